"""Converts a meter's running total to a rate, allowing for resets and stray readings."""

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import HOUR, Ints, iso
from gridwright_assets.readers.series.curve import SampleIntervals, TraceCurve
from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError

_RECENT = 48
"""The number of earlier readings from which the meter's usual advance is taken."""
_IMPLAUSIBLE = 5
"""An advance of this many times the largest recent one is a glitch, not real use."""


def meter_curve(
    times: Ints, totals: Floats, max_gap: float, key: str
) -> tuple[TraceCurve, list[str]]:
    """Return the rate per hour between readings, and warnings of stray readings and long gaps.

    `max_gap` is in microseconds. Raises `InputError`, naming `key`, if the values fall too often to
    be a running total.
    """
    falls = np.flatnonzero(np.diff(totals) < 0)
    if len(falls) > max(5, len(totals) / 4):
        raise InputError(
            f"{key}: the values fall {len(falls)} times, first at {iso(times[falls[0] + 1])}, "
            "so they are not a running total; remove the key, or pick one meter with `where`"
        )
    stray = _stray_readings(totals, falls)
    warnings = []
    if stray.any():
        warnings.append(
            f"the meter's total jumps and comes back at {iso(times[stray][0])}; "
            f"{stray.sum()} such readings are left out"
        )
        times, totals = times[~stray], totals[~stray]
    between = SampleIntervals.between(times, max_gap)
    advance = np.diff(totals)
    hours = (between.end - between.start) / HOUR
    top_rate = _recent_max(np.maximum(advance, 0) / hours)
    # After a restart from zero, the total is the use since then. After any other fall, the use is
    # unknown.
    is_reset = advance < 0
    restarted = is_reset & (totals[1:] > 0) & (totals[1:] < totals[:-1] / 2)
    restarted &= totals[1:] <= _IMPLAUSIBLE * top_rate * hours
    advance = np.where(restarted, totals[1:], advance)
    # A meter that has hardly moved during a gap was idle, however long the gap is.
    was_idle = ~is_reset & (advance <= top_rate * between.step / HOUR)
    rate = advance / hours
    filled = (between.is_gap & (advance != 0)) | is_reset
    curve = TraceCurve(between.start, between.end, rate, rate, filled, between.known)
    keep = (advance >= 0) & (~between.is_long_gap | was_idle)
    if (lost := between.is_long_gap & ~keep & ~is_reset).any():
        warnings.append(
            f"the meter advances by {advance[lost].sum():.6g} in {lost.sum()} long gaps, the first "
            f"from {iso(between.start[lost][0])}; these stay missing unless max_gap_hours is raised"
        )
    return curve.take(keep).bridged(max_gap), warnings


def _recent_max(values: Floats) -> Floats:
    """Return, for each value, the largest of those just before it."""
    return pd.Series(values).rolling(_RECENT, min_periods=1).max().shift(fill_value=0).to_numpy()


def _stray_readings(totals: Floats, falls: Ints) -> Flags:
    """Flag readings that jump away from the total and back, as a zero sent on a restart does."""
    stray = np.zeros(len(totals), dtype=bool)
    for top in falls.tolist():
        if stray[top] or stray[top + 1]:
            continue
        past = slice(max(top - _RECENT, 0), top)
        recent = totals[past][~stray[past]]
        usual = np.diff(recent).max(initial=0)
        is_peak = totals[top] - totals[top + 1] > _IMPLAUSIBLE * usual
        if is_peak and len(recent) > 1 and 0 < recent[-1] <= totals[top + 1]:
            stray[top] = True
            continue
        usual = max(usual, totals[top] - recent[-1]) if len(recent) else usual
        after = totals[top + 1 : top + 1 + _RECENT]
        if not (back := int((after >= totals[top]).argmax())):
            continue
        leaps_back = after[back] - after[back - 1] > _IMPLAUSIBLE * usual
        if leaps_back or after[0] > 0.9 * totals[top]:
            stray[top + 1 : top + 1 + back] = True
    return stray
