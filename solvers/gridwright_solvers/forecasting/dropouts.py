"""Separates a meter that has dropped to zero from a load that is really off."""

import numpy as np

from gridwright_solvers.arrays import Floats

_RARE_SHARE = 0.1
_SHUTDOWN_DAYS = 3


def without_dropouts(values: Floats) -> Floats:
    """Replace a load's zeros by NaN, at times of day when it is zero on under a tenth of days.

    `values` has a row for each day. Zeros that have lasted for the latest three days are kept,
    because the plant may have shut down.
    """
    zero, present = values == 0, np.isfinite(values)
    if not zero.any():
        return values
    rare = zero.sum(axis=0) < _RARE_SHARE * present.sum(axis=0)
    since_last_use = ~np.logical_or.accumulate((present & ~zero)[::-1], axis=0)[::-1]
    shut_down = (zero & since_last_use).sum(axis=0) >= _SHUTDOWN_DAYS
    return np.where(zero & rare & ~(since_last_use & shut_down), np.nan, values)
