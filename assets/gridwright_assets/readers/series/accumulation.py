"""Merges a trace's fresh readings with those stored earlier."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.readers.series.steps import GAP_FROM, steps_in_force


def accumulate(
    earlier: Readings, fresh: Readings, *, cumulative: bool, is_amount: Callable[[str], bool]
) -> Readings:
    """Return the fresh readings, and the earlier ones for times that the fresh do not cover.

    `cumulative` says that values are a meter's total. `is_amount` tells whether a unit is an
    amount, such as kWh, which is prorated when only part of an earlier interval is kept.
    """
    if fresh.are_instants:
        kept = _instants_left(earlier, fresh, cumulative)
    else:
        kept = _intervals_left(earlier, fresh, is_amount)
    units = tuple(dict.fromkeys(fresh.units + kept.units))
    recoded = np.array([units.index(unit) for unit in kept.units], np.int32)[kept.unit_codes]
    start, end = np.append(kept.start, fresh.start), np.append(kept.end, fresh.end)
    values = np.append(kept.values, fresh.values)
    joined = Readings(start, end, values, np.append(recoded, fresh.unit_codes), units)
    return joined.take(np.argsort(joined.start, kind="stable"))


def _instants_left(earlier: Readings, fresh: Readings, cumulative: bool) -> Readings:
    """Return the earlier samples that lie before, after or in a gap of the fresh ones."""
    keep = (earlier.start < fresh.start[0]) | (earlier.start > fresh.start[-1])
    if len(fresh) > 1:
        distances = np.diff(fresh.start)
        is_gap = distances >= GAP_FROM * steps_in_force(distances)
        left = (np.searchsorted(fresh.start, earlier.start) - 1).clip(0, len(fresh) - 2)
        inside = is_gap[left] & (earlier.start > fresh.start[left])
        inside &= earlier.start < fresh.start[left + 1]
        if cumulative:
            # A total that does not lie between its corrected neighbours was corrected too.
            low, high = fresh.values[left], fresh.values[left + 1]
            inside &= (high < low) | ((earlier.values >= low) & (earlier.values <= high))
        keep |= inside
    return earlier.take(keep)


def _intervals_left(
    earlier: Readings, fresh: Readings, is_amount: Callable[[str], bool]
) -> Readings:
    """Return the earlier intervals, cut to the gaps before, between and after the fresh ones."""
    limit = np.iinfo(np.int64)
    opens, closes = np.append(limit.min, fresh.end), np.append(fresh.start, limit.max)
    opens, closes = opens[opens < closes], closes[opens < closes]
    first = np.searchsorted(closes, earlier.start, "right")
    counts = np.searchsorted(opens, earlier.end, "left") - first
    rows = np.repeat(np.arange(len(earlier)), counts)
    gaps = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    whole = earlier.take(rows)
    start, end = np.maximum(whole.start, opens[gaps]), np.minimum(whole.end, closes[gaps])
    shared = np.array([is_amount(unit) for unit in whole.units], dtype=bool)[whole.unit_codes]
    share = np.where(shared, (end - start) / (whole.end - whole.start), 1.0)
    return replace(whole, start=start, end=end, values=whole.values * share)
