"""Decides which methods can be compared fairly, and on which days."""

import datetime as dt
from collections.abc import Sequence
from itertools import combinations

from gridwright_assets.runs.comparison.record import MethodRecord


def shared_days(records: Sequence[MethodRecord]) -> list[dt.date]:
    """Return the days that all have settled: all with the current site file, or none with it."""
    marked = (set(zip(r.days, r.rows["is_current"].tolist(), strict=True)) for r in records)
    return sorted(day for day, _ in set.intersection(*marked))


def comparable(records: Sequence[MethodRecord]) -> list[MethodRecord]:
    """Return as many of the records as can be compared, each cut to the days that they share.

    A brief trial of one method must not cut a year's comparison of the others to a week. So those
    kept must share at least half as many days as the two that share the most. If no two share a
    day, only the longest record is kept.
    """
    most = max((len(shared_days(pair)) for pair in combinations(records, 2)), default=0)
    group_sizes = range(len(records), 1, -1) if most else ()
    for count in group_sizes:
        best = max(combinations(records, count), key=lambda group: len(shared_days(group)))
        days = shared_days(best)
        if 2 * len(days) >= most:
            return [each.on(days) for each in best]
    return [max(records, key=lambda each: len(each.days))]
