"""Aligns a user's DataFrame with a site's slots."""

import pandas as pd

from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import Calendar, Slots


def on_slots(calendar: Calendar, frame: pd.DataFrame) -> tuple[Slots, pd.DataFrame]:
    """Return the slots from the frame's first midnight to its last time, and a row for each.

    Raises `InputError` unless the index holds distinct slot starts with a time zone.
    """
    times, step_minutes = frame.index, calendar.step_minutes
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None or times.has_duplicates:
        raise InputError("the history's index must hold distinct times with a zone")
    days = calendar.slots(calendar.day_of(times.min()), calendar.day_of(times.max()))
    if not times.isin(days.times).all():
        raise InputError(f"the history's times must start {step_minutes}-minute slots")
    slots = Slots(days.start, days.ended_by(times.max()) + 1, step_minutes)
    return slots, frame.tz_convert("UTC").reindex(slots.times)
