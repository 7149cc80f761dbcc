"""The clearness index, and its distribution.

The index k is irradiance as a share of that above the atmosphere. With the upper bound `ku`:

    f(k)   = C * (ku - k) / ku * exp(lambda * k),    0 <= k <= ku
    lambda = (2 * G - 17.519 * exp(-1.3118 * G) - 1062 * exp(-5.0426 * G)) / ku
    G      = ku / (ku - mean of k)

C makes the density f integrate to 1. Source: equations 40 to 46 of the stochastic dynamic
programming paper (`studies.stochastic_dp`). Its equation 41 is printed as the density, but is the
cumulative distribution.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.sun import Sun
from gridwright_solvers.uncertainty.ks import ks_distance

MAX_CLEARNESS = 0.864
"""`ku`. It is fixed, because one bad reading would set the largest index observed."""
MIN_SAMPLES = 10
MIN_ELEVATION_DEG = 5.0


@dataclass(frozen=True)
class ClearnessDistribution:
    """The distribution of the clearness index, with the methods of a frozen SciPy distribution."""

    mean: float
    upper: float
    """`ku`."""
    rate: float
    """`lambda`."""
    count: int = 0
    """The number of samples fitted."""
    ks: float = 0.0
    """The Kolmogorov-Smirnov distance between the distribution and those samples."""

    @classmethod
    def with_mean(cls, mean: float, upper: float = MAX_CLEARNESS) -> "ClearnessDistribution":
        """Return the distribution with about this mean. Equation 45 is an approximation."""
        # Without the floor, gamma would be infinite for a sky that is always at the bound.
        gamma = upper / max(upper - mean, 1e-3 * upper)
        tails = 17.519 * math.exp(-1.3118 * gamma) + 1062 * math.exp(-5.0426 * gamma)
        return cls(mean, upper, (2 * gamma - tails) / upper)

    def cdf(self, index: ArrayLike) -> Floats:
        """Return `P(k <= index)`."""
        return -np.expm1(self.logsf(index))

    def logsf(self, index: ArrayLike) -> Floats:
        """Return `ln P(k > index)`."""
        gap = np.clip(self.upper - np.asarray(index, dtype=float), 0, self.upper)
        with np.errstate(divide="ignore"):
            return np.log(self._mass_within(gap) / self._mass_within(np.array(self.upper)))

    def isf(self, probability: ArrayLike) -> Floats:
        """Return the index that is exceeded with this probability."""
        return self.ppf(1 - np.asarray(probability, dtype=float))

    def pdf(self, index: ArrayLike) -> Floats:
        """Return the density."""
        indices = np.asarray(index, dtype=float)
        gap = np.clip(self.upper - indices, 0, self.upper)
        density = gap * np.exp(-self.rate * gap) / self._mass_within(np.array(self.upper))
        return np.where(indices < 0, 0.0, density)

    def ppf(self, probability: ArrayLike) -> Floats:
        """Return the quantile, found by bisection."""
        levels = np.asarray(probability, dtype=float)
        index = np.zeros_like(levels)
        for halvings in range(1, 41):
            higher = index + self.upper / 2**halvings
            index = np.where(self.cdf(higher) <= levels, higher, index)
        return index

    def _mass_within(self, gap: Floats) -> Floats:
        """Return the integral of `s * exp(-rate * s)` from 0 to `gap`.

        `s` is the distance below the upper bound. Measured from there, nothing overflows.
        """
        x = self.rate * gap
        # The closed form loses all precision near a rate of 0 (a mean of 0.29), so use a series.
        small = np.abs(x) < 1e-3
        y = np.where(small, 1.0, x)
        closed = (-np.expm1(-y) - y * np.exp(-y)) / y**2
        return np.asarray(gap**2 * np.where(small, 1 / 2 - x / 3 + x**2 / 8, closed))


def clearness_index(ghi_w_m2: Floats, sun: Sun) -> Floats:
    """Return each slot's clearness index, or NaN where the sun is less than 5 degrees high."""
    high = sun.extraterrestrial_w_m2 > sun.normal_w_m2 * math.sin(math.radians(MIN_ELEVATION_DEG))
    return np.clip(ghi_w_m2 / np.where(high, sun.extraterrestrial_w_m2, np.nan), 0, 1)


def fit_clearness(indices: Floats) -> ClearnessDistribution | None:
    """Fit to the mean of the samples, each clipped to the bounds; None with fewer than 10."""
    indices = indices[np.isfinite(indices)]
    if len(indices) < MIN_SAMPLES:
        return None
    fitted = ClearnessDistribution.with_mean(float(np.clip(indices, 0, MAX_CLEARNESS).mean()))
    return replace(fitted, count=len(indices), ks=ks_distance(fitted.cdf(indices)))
