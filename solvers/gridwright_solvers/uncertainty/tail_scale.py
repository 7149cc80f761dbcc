"""The scale of forecast errors in their upper tail, which is all that a threshold depends on."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_scale import PastValues, expected_sizes

_TAIL = 0.01
_BLENDS = (0.0, 0.3, 0.6)


def standardize_tail(errors: PastValues) -> tuple[Floats, Floats]:
    """Return the errors divided by their scale, and that scale in each hour of the next day.

        scale = ((1 - blend) * hourly[hour] + blend * mean size) * max(level, sqrt(level))[day]

    `hourly` and `level` are those of `standardize`, and describe the usual error. Large errors
    follow them only in part: an oven draws as much in a quiet hour or week as in a busy one. Scaled
    by the usual error, it would exceed the quiet thresholds and inflate the busy ones. So a level
    below 1 counts less, and `blend` is the one whose 99 % quantile has the least pinball loss.
    """
    size = np.abs(errors.values)
    if not size.any():
        return np.zeros(len(size)), np.zeros(24)
    hourly, level = expected_sizes(errors)
    level = np.maximum(level, np.sqrt(level))
    blends = np.array(_BLENDS)[:, np.newaxis]
    blended = (1 - blends) * hourly + blends * size.mean()
    scales = blended[:, errors.hour] * level[errors.day]
    scores, rank = errors.values / scales, int(len(size) * (1 - _TAIL))
    margins = np.partition(scores, rank)[:, [rank]] * scales - errors.values
    best = np.maximum(_TAIL * margins, (_TAIL - 1) * margins).sum(axis=1).argmin()
    return scores[best], blended[best] * level[-1]
