"""A curve's mean over each slot, which conserves energy and weights prices by time."""

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import MINUTE, Ints, to_utc
from gridwright_assets.readers.series.curve import Curve
from gridwright_solvers.site.calendar import Calendar


def on_slots(curve: Curve, calendar: Calendar) -> pd.DataFrame:
    """The slots from the first to the last that the curve covers in full. Others are NaN."""
    step = calendar.step_minutes * MINUTE
    origin = _slot_start(int(curve.start[0]) if len(curve) else 0, calendar)
    first = (curve.start - origin) // step
    counts = (curve.end - 1 - origin) // step - first + 1
    start, end, mean, slot = curve.start, curve.end, (curve.first + curve.last) / 2, first
    filled, known = curve.filled, curve.known
    if (counts > 1).any():
        piece = np.repeat(np.arange(len(curve)), counts)
        slot = np.arange(len(piece)) + (first - np.cumsum(counts) + counts)[piece]
        start = np.maximum(curve.start[piece], origin + slot * step)
        end = np.minimum(curve.end[piece], origin + (slot + 1) * step)
        slope = (curve.last - curve.first) / (curve.end - curve.start)
        mean = curve.first[piece] + slope[piece] * (start - curve.start[piece] + (end - start) / 2)
        filled, known = filled[piece], known[piece]
    lengths = end - start
    is_whole = np.bincount(slot, lengths) == step
    values = np.where(is_whole, np.bincount(slot, mean * (lengths / step)), np.nan)
    times: Ints = origin + np.arange(len(values), dtype=np.int64) * step
    known_at = times + step
    np.maximum.at(known_at, slot, known)
    frame = pd.DataFrame(
        {
            "time": to_utc(times),
            "value": values,
            "filled": is_whole & (np.bincount(slot, filled) > 0),
            "known_at": to_utc(np.where(is_whole, known_at, times + step)),
        }
    )
    whole = np.flatnonzero(is_whole)
    return frame[whole[0] : whole[-1] + 1].reset_index(drop=True) if len(whole) else frame[:0]


def _slot_start(instant: int, calendar: Calendar) -> int:
    """Slots are counted from local midnight, which in some zones is not on a UTC hour."""
    day = calendar.day_of(pd.Timestamp(instant, unit="us", tz="UTC"))
    midnight = calendar.midnight(day).value // 1000
    return instant - (instant - midnight) % (calendar.step_minutes * MINUTE)
