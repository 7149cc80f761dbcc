"""The Weibull distribution of wind speed, with calms as a point mass at zero.

    P(speed <= v) = calm_share + (1 - calm_share) * (1 - exp(-(v / scale) ** shape))

Source: equation 35 of the stochastic dynamic programming paper (`studies.stochastic_dp`), which has
no calms.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gridwright_solvers.arrays import Floats
from gridwright_solvers.uncertainty.ks import ks_distance

MIN_SAMPLES = 10
_SHAPE_BOUNDS = (0.05, 200.0)
"""Real winds have shapes of 1 to 4. For one repeated speed, the likelihood has no maximum."""


@dataclass(frozen=True)
class WeibullWind:
    """The distribution of wind speed, with the methods of a frozen SciPy distribution."""

    shape: float
    scale: float
    """In the unit of the speeds. 0 if every sample was calm."""
    calm_share: float = 0.0
    count: int = 0
    """The number of samples fitted, calms included."""
    ks: float = 0.0
    """The Kolmogorov-Smirnov distance between the distribution and those samples."""

    def cdf(self, speed: ArrayLike) -> Floats:
        """Return the probability of at most this speed."""
        speeds = np.asarray(speed, dtype=float)
        faster = (1 - self.calm_share) * np.exp(-self._hazard(speeds))
        return np.where(speeds < 0, 0.0, 1 - faster)

    def pdf(self, speed: ArrayLike) -> Floats:
        """Return the density of the continuous part, which integrates to `1 - calm_share`."""
        speeds = np.asarray(speed, dtype=float)
        hazard = self._hazard(speeds)
        slope = self.shape * hazard / np.where(speeds > 0, speeds, 1.0)
        return np.asarray((1 - self.calm_share) * np.exp(-hazard) * slope)

    def ppf(self, probability: ArrayLike) -> Floats:
        """Return the quantile."""
        return self.isf(1 - np.asarray(probability, dtype=float))

    def isf(self, probability: ArrayLike) -> Floats:
        """Return the speed that is exceeded with this probability."""
        levels = np.asarray(probability, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = np.log1p(-self.calm_share) - np.log(levels)
            speeds = self.scale * hazard ** (1 / self.shape)
        return np.where(levels >= 1 - self.calm_share, 0.0, speeds)

    def logsf(self, speed: ArrayLike) -> Floats:
        """Return the logarithm of the probability of a higher speed."""
        speeds = np.asarray(speed, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            hazard = (speeds.clip(min=0) / (self.scale or 1.0)) ** self.shape
            return np.where(speeds < 0, 0.0, np.log1p(-self.calm_share) - hazard)

    def _hazard(self, speeds: Floats) -> Floats:
        """Return the cumulative hazard, capped at 1,000 so that a large shape cannot overflow."""
        cap = 1e3 ** (1 / self.shape)
        return np.asarray(np.clip(speeds / (self.scale or 1.0), 0, cap) ** self.shape)


def fit_weibull(speeds: Floats) -> WeibullWind | None:
    """Fit the positive speeds by maximum likelihood, and count the others as calms.

    Skips NaN, and returns None with fewer than 10 samples.
    """
    speeds = speeds[np.isfinite(speeds)]
    if len(speeds) < MIN_SAMPLES:
        return None
    moving = speeds[speeds > 0]
    if not len(moving):
        return WeibullWind(shape=1.0, scale=0.0, calm_share=1.0, count=len(speeds))
    logs = np.log(moving / moving.max())
    shape = _max_likelihood_shape(logs)
    fitted = WeibullWind(shape, float(moving.max() * np.exp(shape * logs).mean() ** (1 / shape)))
    # The point mass matches the calms exactly, so only the positive speeds add to the distance.
    share = len(moving) / len(speeds)
    distance = share * ks_distance(fitted.cdf(moving))
    return replace(fitted, calm_share=1 - share, count=len(speeds), ks=distance)


def _max_likelihood_shape(logs: Floats) -> float:
    """Return the shape k at which the derivative of the profile log-likelihood is zero.

        1 / k + mean(ln v) - sum(v ** k * ln v) / sum(v ** k) = 0

    `logs` is `ln v`, with the speeds v divided by the largest so that no power overflows.
    """
    from scipy.optimize import brentq

    mean = logs.mean()

    def slope(shape: float) -> float:
        powers = np.exp(shape * logs)
        return float(1 / shape + mean - (logs * powers).sum() / powers.sum())

    flattest, steepest = _SHAPE_BOUNDS
    if slope(steepest) >= 0:
        return steepest
    if slope(flattest) <= 0:
        return flattest
    return float(brentq(slope, flattest, steepest))
