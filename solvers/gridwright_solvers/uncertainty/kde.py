"""A Gaussian kernel density whose far tail can be trusted numerically."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from gridwright_solvers.arrays import Floats

_BINS_PER_BANDWIDTH = 8


@dataclass(frozen=True)
class Kde:
    """A mixture of normals of one width. One centre is a normal; no width is a point mass.

    statsmodels chooses the bandwidth. Its density lives on a grid, which ends long before the
    tail chances that a KL radius asks for, so the mixture is summed here, in logarithms.
    """

    centres: Floats
    weights: Floats
    bandwidth: float

    @classmethod
    def fit(cls, samples: Floats) -> "Kde":
        from statsmodels.nonparametric.bandwidths import bw_normal_reference

        if np.ptp(samples) == 0:
            return cls.normal(float(samples[0]), 0.0)
        bandwidth = float(bw_normal_reference(samples))
        # Merging samples that lie far closer than the bandwidth keeps short slots as quick as long.
        _, bins = np.unique(
            np.floor(samples / bandwidth * _BINS_PER_BANDWIDTH), return_inverse=True
        )
        counts = np.bincount(bins)
        return cls(np.bincount(bins, samples) / counts, counts / len(samples), bandwidth)

    @classmethod
    def normal(cls, mean: float, deviation: float) -> "Kde":
        return cls(np.array([mean]), np.ones(1), deviation)

    def pdf(self, x: Any, /) -> Any:
        return np.exp(-0.5 * self._scores(x) ** 2) @ self.weights / (self.bandwidth * math.tau**0.5)

    def cdf(self, x: Any, /) -> Any:
        return special.ndtr(self._scores(x)) @ self.weights

    def logsf(self, x: Any, /) -> Any:
        return np.logaddexp.reduce(
            special.log_ndtr(-self._scores(x)) + np.log(self.weights), axis=-1
        )

    def isf(self, q: float, /) -> float:
        reach = -self.bandwidth * float(special.ndtri(q)) if self.bandwidth else 0.0
        low, high = self.centres.min() + reach, self.centres.max() + reach
        if low == high or q == 0:
            return float(high)
        slack = self.bandwidth * 1e-6
        level = math.log(q)
        return float(brentq(lambda x: self.logsf(x) - level, low - slack, high + slack, xtol=1e-12))

    def distance_from(self, samples: Floats) -> float | None:
        """The Kolmogorov-Smirnov distance, to within 1/500; None without samples."""
        if not len(samples):
            return None
        ordered = np.sort(samples)
        probes = ordered[:: len(ordered) // 500 + 1]
        at = np.searchsorted(ordered, probes, "right") / len(ordered) - self.cdf(probes)
        below = np.searchsorted(ordered, probes, "left") / len(ordered)
        return float(max(at.max(), (self.cdf(np.nextafter(probes, -np.inf)) - below).max()))

    def _scores(self, x: Any) -> Any:
        distance = np.asarray(x, dtype=float)[..., np.newaxis] - self.centres
        if self.bandwidth == 0:
            return np.where(distance >= 0, np.inf, -np.inf)
        return distance / self.bandwidth
