"""A Gaussian kernel density estimate (KDE) that stays numerically accurate in its far tail."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright_solvers.arrays import Floats

_BINS_PER_BANDWIDTH = 8
_MIN_TAIL, _MAX_TAIL = 1e-290, 0.999


@dataclass(frozen=True)
class Kde:
    """A mixture of normal distributions that share one standard deviation, the bandwidth.

        f(x) = sum over i of weights[i] * phi((x - centres[i]) / bandwidth) / bandwidth

    `phi` is the standard normal density. With one centre this is a normal distribution, and with a
    bandwidth of 0 a point mass. The KDE of statsmodels is evaluated on a grid, which ends long
    before the tail probabilities that a KL radius needs, so the mixture is summed here.
    """

    centres: Floats
    weights: Floats
    bandwidth: float

    @classmethod
    def fit(cls, samples: Floats) -> "Kde":
        """Fit to `samples`, with the bandwidth from the normal reference rule of statsmodels."""
        from statsmodels.nonparametric.bandwidths import bw_normal_reference

        if np.ptp(samples) == 0:
            return cls.normal(float(samples[0]), 0.0)
        ordered = np.sort(samples)
        bandwidth = float(bw_normal_reference(ordered))
        # Merge samples much closer than the bandwidth, so that more samples do not cost more time.
        bins = np.floor(ordered / bandwidth * _BINS_PER_BANDWIDTH)
        edges = np.flatnonzero(np.concatenate([[True], bins[1:] != bins[:-1], [True]]))
        counts = np.diff(edges)
        return cls(np.add.reduceat(ordered, edges[:-1]) / counts, counts / len(samples), bandwidth)

    @classmethod
    def normal(cls, mean: float, deviation: float) -> "Kde":
        """Return the normal distribution with this mean and standard deviation."""
        return cls(np.array([mean]), np.ones(1), deviation)

    def pdf(self, x: Any, /) -> Any:
        """Return the density at `x`."""
        return np.exp(-0.5 * self._scores(x) ** 2) @ self.weights / (self.bandwidth * math.tau**0.5)

    def cdf(self, x: Any, /) -> Any:
        """Return `P(X <= x)`."""
        from scipy.special import ndtr

        return ndtr(self._scores(x)) @ self.weights

    def logsf(self, x: Any, /) -> Any:
        """Return `ln P(X > x)`, accurately even where the probability itself underflows."""
        from scipy.special import log_ndtr, ndtr

        scores = -self._scores(x)
        tails = (ndtr(scores) * self.weights).sum(axis=-1)
        logs = np.array(np.log(np.maximum(tails, _MIN_TAIL)))
        # Summing in log space is slow, and is needed only where the probability is near 0 or 1.
        if (far := (tails < _MIN_TAIL) | (tails > _MAX_TAIL)).any():
            logs[far] = np.logaddexp.reduce(log_ndtr(scores[far]) + np.log(self.weights), axis=-1)
        return logs[()]

    def isf(self, q: float, /) -> float:
        """Return the value that is exceeded with the probability `q`."""
        from scipy.optimize import brentq
        from scipy.special import ndtri

        offset = -self.bandwidth * float(ndtri(q)) if self.bandwidth else 0.0
        low, high = self.centres.min() + offset, self.centres.max() + offset
        if low == high or q == 0:
            return float(high)
        slack = self.bandwidth * 1e-6
        level = math.log(q)
        return float(brentq(lambda x: self.logsf(x) - level, low - slack, high + slack, xtol=1e-12))

    def distance_from(self, samples: Floats) -> float | None:
        """Return the Kolmogorov-Smirnov distance to `samples`, within 1/500; None without any."""
        if not len(samples):
            return None
        ordered = np.sort(samples)
        probes = ordered[:: len(ordered) // 500 + 1]
        up_to = self.cdf(probes)
        before = up_to if self.bandwidth else self.cdf(np.nextafter(probes, -np.inf))
        at, below = (np.searchsorted(ordered, probes, side) for side in ("right", "left"))
        return float(max((at / len(ordered) - up_to).max(), (before - below / len(ordered)).max()))

    def _scores(self, x: Any) -> Any:
        """Return the z-score of `x` for each centre, along a new last axis."""
        distance = np.asarray(x, dtype=float)[..., np.newaxis] - self.centres
        if self.bandwidth == 0:
            return np.where(distance >= 0, np.inf, -np.inf)
        return distance / self.bandwidth
