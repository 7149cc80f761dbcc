"""Recognises that a source now gives the stored values at other times."""

from collections import Counter

import numpy as np

from gridwright_assets.readers.instants import HOUR, Ints
from gridwright_assets.readers.series.readings import Readings

_WIDEST = 15 * HOUR
"""More than any zone's offset, and less than the day after which profiles repeat."""
_SAMPLES, _LEAST_VOTES = 100, 6


def find_shift(stored: Readings, fresh: Readings) -> int:
    """Return how many microseconds later the fresh readings have the stored values, or 0.

    Only changes of value are compared, since a night of zeros fits any shift. Each of a sample of
    the stored changes votes for its distance to every fresh change to the same value.
    """
    old, new = _changes(stored), _changes(fresh)
    old = old[(stored.start[old] >= fresh.start[0]) & (stored.start[old] <= fresh.start[-1])]
    old = old[:: len(old) // _SAMPLES + 1]
    times = fresh.start[new]
    votes: Counter[int] = Counter()
    for start, value in zip(stored.start[old].tolist(), stored.values[old], strict=True):
        low, high = np.searchsorted(times, [start - _WIDEST, start + _WIDEST])
        distances = (times[low:high][fresh.values[new[low:high]] == value] - start).tolist()
        if 0 not in distances:
            votes.update(distances)
    shift = max(votes, key=lambda it: (votes[it], -abs(it)), default=0)
    # Summer time can split the votes between two shifts.
    return shift if votes[shift] >= max(_LEAST_VOTES, 0.4 * len(old)) else 0


def _changes(readings: Readings) -> Ints:
    return np.flatnonzero(readings.values[1:] != readings.values[:-1]) + 1
