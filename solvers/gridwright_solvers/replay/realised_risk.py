"""The share of slots in which a limit was exceeded, with a confidence interval.

Exceedances are rare and come in spells, so a binomial interval is far too narrow, and resampling
says nothing if there were none. This is the gamma interval for a weighted sum of rare events (Fay
and Feuer, Statistics in Medicine 16, 1997). An event is a day, weighted by its slots that exceeded:

    low  = the 2.5 % quantile of the gamma distribution with mean p     and variance v
    high = the 97.5 % quantile of the gamma distribution with mean p + w and variance v + w^2

    p   the share of all slots that exceeded
    w   one day's share of all slots: the next event might have been a whole day
    v   the variance of p

With no exceedance in n days, the interval is 0 to 3.69 / n.
"""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import LEVEL, Estimate

_TAIL = (1 - LEVEL) / 2


def realised_risk(exceeded: Floats, slots: Floats) -> Estimate:
    """Return sum(`exceeded`) / sum(`slots`), with an interval that allows for spells.

    Both hold a count for each day, in order of time. Days with no slots are ignored, and there must
    be one with some.
    """
    exceeded, slots = exceeded[slots > 0], slots[slots > 0]
    share, whole_day = float(exceeded.sum() / slots.sum()), float(slots.max() / slots.sum())
    # The first is the variance if days are independent rare events, and needs no long record.
    count_variance = max(exceeded @ exceeded, _batch_variance(exceeded - share * slots))
    variance = count_variance / slots.sum() ** 2
    low = _gamma_quantile(_TAIL, share, variance) if share else 0.0
    high = _gamma_quantile(1 - _TAIL, share + whole_day, variance + whole_day**2)
    return Estimate(share, (low, min(high, 1.0)))


def _batch_variance(residuals: Floats) -> float:
    """Estimate the variance of a sum of n correlated days, from sqrt(n) batches of adjacent ones.

    It is enlarged by Student's t, since few batches give an uncertain estimate.
    """
    from scipy.special import ndtri, stdtrit

    if (count := math.isqrt(len(residuals))) < 3:
        return 0.0
    sums = [batch.sum() for batch in np.array_split(residuals, count)]
    return float(count * np.var(sums, ddof=1) * (stdtrit(count - 1, _TAIL) / ndtri(_TAIL)) ** 2)


def _gamma_quantile(level: float, mean: float, variance: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(mean**2 / variance, level) * variance / mean)
