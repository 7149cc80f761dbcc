"""Tells a meter that has dropped to zero from a load that is really off."""

import numpy as np

from gridwright_solvers.arrays import Floats

_RARE_SHARE = 0.1
_BELIEVED_AFTER_DAYS = 3


def without_dropouts(values: Floats) -> Floats:
    """A load by day and time of day, with NaN for zeros at times when it is hardly ever zero.

    Zeros that have lasted for the latest few days are believed: the plant may have shut.
    """
    zero, present = values == 0, np.isfinite(values)
    if not zero.any():
        return values
    rare = zero.sum(axis=0) < _RARE_SHARE * present.sum(axis=0)
    since_last_use = ~np.logical_or.accumulate((present & ~zero)[::-1], axis=0)[::-1]
    lasting = (zero & since_last_use).sum(axis=0) >= _BELIEVED_AFTER_DAYS
    return np.where(zero & rare & ~(since_last_use & lasting), np.nan, values)
