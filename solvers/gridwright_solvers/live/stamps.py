"""The instant of which a line speaks."""

import datetime as dt

from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.site import Site


def stamped(
    site: Site, line: Measurement, last: dt.datetime | None, now: dt.datetime
) -> dt.datetime:
    """A stamp in the repeated hour, with no offset, goes by the clock, or else by the last line."""
    first, *others = line.instants(site)
    if not others:
        return first
    second = others[0]
    half = (second - first) / 2
    if first - half <= now <= second + half:
        return first if now < first + half else second
    in_either = last is not None and last < second + 2 * half
    return second if last and in_either and (last == first or last >= first + half) else first


def unstamped(
    site: Site, day: dt.date | None, last: dt.datetime | None, now: dt.datetime
) -> dt.datetime:
    """Now; or, while `day` is rehearsed, the slot after the last line's, and then round again."""
    if day is None or site.calendar.day_of(now) == day:
        return now
    slots = site.calendar.slots(day)
    slot = 0 if last is None else (last - slots.start) // slots.step + 1
    return slots.times[slot % len(slots)].to_pydatetime()
