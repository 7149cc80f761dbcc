"""Thresholds that hold for every distribution within a KL divergence of a reference.

The threshold is the least supply that demand exceeds with a probability of at most `risk`, for
every distribution within the Kullback-Leibler divergence `radius` of the reference. It is the
reference's upper `p` quantile, where `p < risk` solves

    risk * ln(risk / p) + (1 - risk) * ln((1 - risk) / (1 - p)) = radius

Source: R. Wang, P. Wang and G. Xiao (2015), A robust optimization approach for energy generation
scheduling in microgrids, Energy Conversion and Management 106, 597-607. The worst distribution
moves probability above the threshold and keeps its shape on both sides, so the paper's equations 24
to 26 reduce to this one scalar equation.
"""

import math
from typing import Any, Protocol

import numpy as np

from gridwright_solvers.errors import InputError


class TailDistribution(Protocol):
    """The two methods that a threshold needs. Frozen SciPy distributions have both."""

    def isf(self, q: Any, /) -> Any:
        """Return the value that is exceeded with the probability `q`."""

    def logsf(self, x: Any, /) -> Any:
        """Return `ln P(X > x)`."""


def radius_at(risk: float, log_level: float) -> float:
    """Return the radius that solves the module's equation for `p = exp(log_level)`."""
    rest = math.log1p(-risk) - math.log1p(-math.exp(log_level))
    return risk * (math.log(risk) - log_level) + (1 - risk) * rest


def log_level(risk: float, radius: float) -> float:
    """Solve the module's equation for `p`, and return `ln p`, since `p` itself can underflow."""
    from scipy.optimize import brentq

    if not 0 < risk < 1:
        raise InputError(f"risk must lie between 0 and 1, but is {risk}")
    if not 0 <= radius < math.inf:
        raise InputError(f"radius must be a number from 0 up, but is {radius}")
    highest = math.log(risk)
    if radius <= radius_at(risk, highest) or radius == 0:
        return highest
    lowest = highest - (radius - (1 - risk) * math.log1p(-risk)) / risk - 1
    return float(brentq(lambda level: radius_at(risk, level) - radius, lowest, highest, xtol=1e-14))


def robust_threshold(distribution: TailDistribution, risk: float, radius: float) -> Any:
    """Return the least supply whose worst-case probability of falling short is `risk`.

    The worst case is taken over all distributions within the KL divergence `radius` of
    `distribution`, which is a frozen SciPy distribution or one of Gridwright's fitted ones. The
    result is a float, or an array if the distribution's parameters are arrays. Raises `InputError`
    unless `0 < risk < 1` and `radius` is finite and at least 0.
    """
    level = log_level(risk, radius)
    with np.errstate(all="ignore"):
        threshold = np.asarray(distribution.isf(math.exp(level)), dtype=float)
        # Some distributions compute `isf` from 1 - p, which rounds to 1 this far into the tail.
        if not np.allclose(distribution.logsf(threshold), level, rtol=1e-7, atol=0):
            threshold = _search_tail(distribution, level)
    return float(threshold) if threshold.ndim == 0 else threshold


def _search_tail(distribution: TailDistribution, level: float) -> Any:
    """Return the least x with `logsf(x) <= level`, by bisection."""
    low = np.asarray(distribution.isf((1 + math.exp(level)) / 2), dtype=float)
    reached = distribution.logsf(low) <= level
    width = np.where(reached, 0.0, np.maximum(np.abs(low), 1e-6))
    while (short := np.isfinite(width) & (distribution.logsf(low + width) > level)).any():
        width = np.where(short, 2 * width, width)
    high = low + width
    for _ in range(100):
        middle = low / 2 + high / 2
        enough = distribution.logsf(middle) <= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
