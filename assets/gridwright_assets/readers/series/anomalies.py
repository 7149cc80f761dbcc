"""Warnings of values that suggest a failed meter or download. No check changes a value."""

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import HOUR, iso
from gridwright_assets.readers.series.curve import TraceCurve
from gridwright_assets.readers.series.readings import Readings
from gridwright_solvers.arrays import Floats
from gridwright_solvers.site import Calendar
from gridwright_solvers.site.keys import Dimension

_FEWEST = 12
"""Fewer readings than this do not show what is usual."""
_STUCK_HOURS = 6
_SENTINELS = (-999, -999.9, -9999, -99999, -999999, 9999, 9999.9, 99999, 999999)


def stuck(curve: TraceCurve, dimension: Dimension) -> list[str]:
    """Warn of a value that repeats for hours in a trace that otherwise varies.

    Tariffs and switches are constant by nature. So are PV at night and a turbine at its rating,
    which is why a value that the trace often has is not reported.
    """
    if dimension in (Dimension.PRICE, Dimension.NUMBER) or len(curve) < _FEWEST:
        return []
    values = curve.first
    # Differences of a meter's totals carry rounding noise.
    coarse = values.astype(np.float32)
    moves = (coarse[1:] != coarse[:-1]) | (curve.start[1:] != curve.end[:-1])
    if not (~moves[:-2] & ~moves[1:-1] & ~moves[2:]).any():
        return []
    firsts = np.flatnonzero(np.append(True, moves))
    counts = np.diff(firsts, append=len(values))
    runs = np.flatnonzero(counts >= 6)
    hours = (curve.end[firsts[runs] + counts[runs] - 1] - curve.start[firsts[runs]]) / HOUR
    runs, hours = runs[hours >= _STUCK_HOURS], hours[hours >= _STUCK_HOURS]
    if not len(runs):
        return []
    levels = values[firsts]
    is_ordinary = np.ones(len(firsts), dtype=bool)
    is_ordinary[runs] = False
    moving = counts[is_ordinary & (levels != 0)]
    if len(moving) < _FEWEST / 2:
        return []
    # The chance that an ordinary reading repeats the one before, as coarse meters often do.
    repeats = max(1 - len(moving) / moving.sum(), 0.01)
    seen = pd.Series(levels).value_counts()
    long_runs = pd.Series(levels[runs]).value_counts()
    days = (curve.end[-1] - curve.start[0]) / (24 * HOUR)
    found = []
    for run, length in zip(runs.tolist(), hours.tolist(), strict=True):
        level = levels[run]
        is_chance = (counts[run] - 1) * np.log10(repeats) + np.log10(len(values)) > -6
        if level == 0:
            is_normal = seen[level] > max(2, days / 30) or dimension is not Dimension.POWER
            is_normal |= length < 24 and days < 3
        else:
            is_normal = length < 24 and (long_runs[level] > 2 or level == levels.max())
        if not is_chance and not is_normal:
            found.append((length, run))
    if not found:
        return []
    length, run = max(found)
    return [
        f"stuck at {levels[run]:.6g} {dimension.value} for {length:.3g} hours from "
        f"{iso(curve.start[firsts[run]])}{_others(len(found))}; check the meter"
    ]


def spikes(curve: TraceCurve, dimension: Dimension) -> list[str]:
    """Warn of values far outside the trace's usual range."""
    values = curve.first
    sample = values[:: len(values) // 200_000 * 2 + 1]
    sample = sample[sample != 0]
    if dimension is Dimension.NUMBER or len(sample) < _FEWEST:
        return []
    if dimension is Dimension.PRICE:
        # Scarcity takes real markets to some two hundred times their usual price.
        high = 250 * float(np.quantile(np.abs(sample), 0.75))
        low = -high
    else:
        low = float(np.quantile(sample, 0.01, method="higher"))
        high = float(np.quantile(sample, 0.99, method="lower"))
        room = 2 * max(high - low, abs(high), abs(low))
        low, high = low - room, high + room
    found = np.flatnonzero((values < low) | (values > high))
    if not len(found):
        return []
    worst = found[np.abs(values[found]).argmax()]
    return [
        f"a spike to {values[worst]:.6g} {dimension.value} at {iso(curve.start[worst])}"
        f"{_others(len(found))}; if it is a fault, set `valid` to leave it out"
    ]


def sentinel_values(readings: Readings) -> list[str]:
    """Warn of numbers such as -9999, which loggers write for no value, if no other comes near."""
    least, most = readings.values.min(initial=0), readings.values.max(initial=0)
    is_suspect = np.isin(readings.values, [it for it in _SENTINELS if least <= it <= most])
    if not is_suspect.any() or is_suspect.all():
        return []
    others = readings.values[~is_suspect]
    low, high = 2 * min(others.min(), 0), 2 * max(others.max(), 0)
    found = np.flatnonzero(is_suspect & ((readings.values < low) | (readings.values > high)))
    if not len(found):
        return []
    first = f"{readings.values[found[0]]:g} at {iso(readings.start[found[0]])}{_others(len(found))}"
    return [f"{first} looks like a mark for no value; if it is, set `valid` to leave it out"]


def running_total(amounts: Floats, first: int) -> list[str]:
    """Warn of energy per interval that only ever rises, as a meter's running total does."""
    if len(amounts) < 2 * _FEWEST or (amounts[1:] < amounts[:-1]).any():
        return []
    if (amounts[1:] > amounts[:-1]).sum() < _FEWEST:
        return []
    hint = "if they are a meter's total, set `cumulative`"
    return [f"the values from {iso(first)} only rise; {hint}"]


def zero_price_days(slots: pd.DataFrame, calendar: Calendar) -> list[str]:
    """Warn of days of zero prices, which some publishers write until the auction is held."""
    if not (slots["value"] == 0).any():
        return []
    known = slots.dropna()
    days = pd.DatetimeIndex(known["time"]).tz_convert(calendar.zone).tz_localize(None).normalize()
    is_zero = (known["value"] == 0).groupby(days)
    is_blank = is_zero.all() & (is_zero.size() * calendar.step_minutes >= 12 * 60)
    blank = is_blank.index[is_blank]
    if not len(blank):
        return []
    finding = f"every price on {blank[-1]:%Y-%m-%d} is zero{_others(len(blank))}"
    return [f"{finding}; the prices may be unpublished, so download them again"]


def _others(count: int) -> str:
    return f" (one of {count} such)" if count > 1 else ""
