"""Decide which instant a line of measurements refers to. `last` is the previous line's."""

import datetime as dt

from gridwright_solvers.microgrid import Measurement, Site


def stamped_time(
    site: Site, line: Measurement, last: dt.datetime | None, now: dt.datetime
) -> dt.datetime:
    """Return the instant of the line's time stamp.

    When clocks go back, a stamp without an offset is ambiguous. If `now` is near it, the nearer
    instant is taken. Otherwise the one that follows on from `last` is.
    """
    first, *others = line.instants(site)
    if not others:
        return first
    second = others[0]
    half = (second - first) / 2
    if first - half <= now <= second + half:
        return first if now < first + half else second
    if last is None or last >= second + 2 * half:
        return first
    return second if last == first or last >= first + half else first


def unstamped_time(
    site: Site, day: dt.date | None, last: dt.datetime | None, now: dt.datetime
) -> dt.datetime:
    """Return the instant of a line without a time stamp, which is normally `now`.

    While another `day` is rehearsed, it is the slot after `last`, wrapping round at the day's end.
    """
    if day is None or site.calendar.day_of(now) == day:
        return now
    slots = site.calendar.slots(day)
    slot = 0 if last is None else (last - slots.start) // slots.step + 1
    return slots.times[slot % len(slots)].to_pydatetime()
