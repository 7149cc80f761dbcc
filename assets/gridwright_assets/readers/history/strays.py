"""Finds stamps with a mistyped date: a few readings that lie far from all the others.

The clock alone cannot tell, since forecasts reach into the future and generated data may have any
date. So the stamps are split into clusters at long gaps, and small outer clusters are strays.
"""

import time
from itertools import pairwise

import numpy as np

from gridwright_assets.readers.instants import DAY, HOUR, SECOND, YEAR, Ints
from gridwright_assets.readers.series.steps import GAP_FROM
from gridwright_solvers.arrays import Flags

FEW = 3
"""The most rows that count as a slip of the hand. More are data that resumes after an outage."""
LONG_GAP = 3 * DAY
_MONTH = 27 * DAY
"""The least gap that a mistyped month leaves."""
_FAR = 5 * YEAR


def find_strays(starts: Ints, *, is_measured: bool, least_past_gap: int = _MONTH) -> Flags:
    """Flag the strays among sorted stamps.

    `is_measured` says that readings cannot lie in the future, and keep coming. An early stray does
    not move the end of the data, so it must lie at least `least_past_gap` before the rest.
    """
    is_stray = np.zeros(len(starts), dtype=bool)
    distances = np.diff(starts)
    if len(starts) < 3 or distances.max() <= 12 * HOUR:
        return is_stray
    if is_measured and (future := _first_in_future(starts, distances)) is not None:
        is_stray[future:] = True
        is_stray[:future] = find_strays(
            starts[:future], is_measured=True, least_past_gap=least_past_gap
        )
        return is_stray
    edges = np.flatnonzero(distances > _long_gap(distances, is_measured=is_measured)) + 1
    clusters = list(pairwise([0, *edges.tolist(), len(starts)]))
    largest = max(end - first for first, end in clusters)
    solid = [(first, end) for first, end in clusters if end - first >= min(FEW + 1, largest)]
    first, end = solid[0][0], solid[-1][1]
    # A whole day or week may carry the wrong year, but no outage lasts that long.
    last = solid[-1][0]
    if last > first and distances[last - 1] > _FAR and 4 * (end - last) <= largest:
        end = solid[-2][1]
    is_stray[end:] = True
    is_stray[:first] = starts[:first] < starts[first] - least_past_gap
    return is_stray


def _first_in_future(starts: Ints, distances: Ints) -> int | None:
    """Return where the stamps jump from the present into the future, if a minority of them do."""
    first = int(np.searchsorted(starts, int(time.time()) * SECOND + DAY))
    if not len(starts) / 2 < first < len(starts):
        return None
    is_jump = distances[first - 1] > max(12 * HOUR, 2 * float(np.median(distances)))
    return first if is_jump else None


def _long_gap(distances: Ints, *, is_measured: bool) -> float:
    """Return the distance beyond which two stamps belong to different clusters."""
    step = float(np.quantile(distances, 0.5, method="lower"))
    if (distances >= GAP_FROM * step).sum() <= max(len(distances) / 5, 1):
        return max(LONG_GAP, 24 * step)
    # Values that are logged on change have no step, and a tariff or a calendar may skip years.
    if not is_measured or len(distances) <= 2 * FEW:
        return np.inf
    return max(_MONTH, 10 * float(np.sort(distances)[-FEW - 1]))
