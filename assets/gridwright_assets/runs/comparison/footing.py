"""Which methods can be compared, and on which days."""

import datetime as dt
from collections.abc import Sequence
from itertools import combinations

from gridwright_assets.runs.comparison.record import Record


def shared_days(records: Sequence[Record]) -> list[dt.date]:
    """The days that all have settled: all with the present site file, or all with an older one."""
    marked = (
        set(zip(each.days, each.rows["is_current"].tolist(), strict=True)) for each in records
    )
    return sorted(day for day, _ in set.intersection(*marked))


def comparable(records: Sequence[Record]) -> list[Record]:
    """As many methods as can be kept, each cut to the days that they share.

    A brief trial of one method must not cut a year's comparison of the others to a week. So those
    kept must share at least half as many days as the two that share the most.
    """
    most = max((len(shared_days(pair)) for pair in combinations(records, 2)), default=0)
    for count in range(len(records), 1 if most else len(records), -1):
        best = max(combinations(records, count), key=lambda group: len(shared_days(group)))
        if 2 * len(days := shared_days(best)) >= most:
            return [each.on(days) for each in best]
    return [max(records, key=lambda each: len(each.days))]
