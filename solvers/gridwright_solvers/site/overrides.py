"""Events that override the site file for a time: outages, absences, charge targets and holds."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from zoneinfo import ZoneInfo

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots


class OverrideKey(StrEnum):
    """What an override sets, named as in a measurement."""

    AVAILABLE = "available"
    """The number of units that can run. Zero for any device that is out."""
    PLUGGED_IN = "plugged_in"
    """1 if a car is connected, and 0 if it is away, whatever its timetable says."""
    TARGET = "target_kwh"
    """The energy that storage should hold when the override ends."""
    HOLD = "hold_kw"
    """The power at which a device runs, with supply positive."""


@dataclass(frozen=True)
class Override:
    """One event. It is stored as JSON under these field names, with times in UTC."""

    device: str
    key: OverrideKey
    value: float
    start: dt.datetime
    """When it was reported."""
    until: dt.datetime | None = None
    """When it expires, which for a target is its deadline. None lasts until it is cancelled."""
    cancelled: dt.datetime | None = None
    """When it was cancelled or replaced."""

    def has_ended(self, instant: dt.datetime) -> bool:
        """Return whether it has expired or been cancelled by `instant`."""
        return any(end is not None and end <= instant for end in (self.until, self.cancelled))

    def part_of(self, slots: Slots) -> slice:
        """Return the slots in which it binds.

        It binds from the slot in which it is reported, and in all of the slot in which it expires.
        A cancellation, like a report, counts for its whole slot. A car is not counted on in the
        slot in which it leaves again. A target binds in one slot: the last that ends by its
        deadline, or else the slot in which it is reported.
        """

        def place(time: dt.datetime) -> float:
            return (time.timestamp() - slots.start_seconds) / (60 * slots.step_minutes)

        first, end = math.floor(place(self.start)), len(slots)
        if self.until is not None and self.key is OverrideKey.TARGET:
            first = max(first, math.floor(place(self.until)) - 1)
            end = first + 1
        elif self.until is not None:
            is_here = self.key is OverrideKey.PLUGGED_IN and self.value
            end = (math.floor if is_here else math.ceil)(place(self.until))
        if self.cancelled is not None:
            end = min(end, math.floor(place(self.cancelled)))
        return slice(max(first, 0), max(end, 0))

    def describe(self, zone: str) -> str:
        """Return the event in words, with times in `zone`."""
        end = f"{self.until.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" if self.until else ""
        if self.key is OverrideKey.TARGET:
            return f"{self.device} is to hold {self.value:g} kWh by {end}"
        if self.key is OverrideKey.HOLD:
            what = f"is held at {self.value:g} kW"
        elif self.key is OverrideKey.PLUGGED_IN:
            what = "is plugged in" if self.value else "is away"
        else:
            units = "1 unit" if self.value == 1 else f"{self.value:g} units"
            what = f"has {units} available" if self.value else "is unavailable"
        return f"{self.device} {what} until {end or 'further notice'}"


@dataclass(frozen=True)
class Overrides:
    """The events reported at a site, oldest first. It is false if there are none.

    Events that have ended are kept, so that a day can be replayed with each in its own slots.
    """

    events: tuple[Override, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.events)

    def in_force(self, instant: dt.datetime) -> "Overrides":
        """Return the events that have not ended by `instant`."""
        return Overrides(tuple(each for each in self.events if not each.has_ended(instant)))

    def known_by(self, instant: dt.datetime) -> "Overrides":
        """Return the events in force at `instant`, without later reports and cancellations."""
        reported = (each for each in self.in_force(instant).events if each.start <= instant)
        return Overrides(tuple(replace(each, cancelled=None) for each in reported))

    def between(self, start: dt.datetime, end: dt.datetime) -> "Overrides":
        """Return the events that bind between two instants, as they were known at the second."""
        events = (each for each in self.in_force(start).events if each.start < end)
        return Overrides(
            tuple(replace(e, cancelled=None) if (e.cancelled or end) >= end else e for e in events)
        )

    def merged(self, other: "Overrides") -> "Overrides":
        """Return the events of both records, each ended by the next report of its kind."""
        events = list(self.events)
        for event in other.events:
            reports = [replace(each, cancelled=event.cancelled) for each in events]
            if event not in reports:
                events.append(event)
            elif event.cancelled and event not in events:
                index = len(reports) - 1 - reports[::-1].index(event)
                ends = filter(None, (event.cancelled, events[index].cancelled))
                events[index] = replace(event, cancelled=min(ends))
        merged = NO_OVERRIDES
        for event in sorted(events, key=lambda each: each.start):
            never_applied = event.has_ended(event.start)
            merged = Overrides((*merged.events, event)) if never_applied else merged.adding(event)
        return merged

    def standing(self, device: str, key: OverrideKey, instant: dt.datetime) -> Override | None:
        """Return the device's event of this kind that applies at `instant`, if any."""
        found = (
            e for e in self._of(device, key) if e.start <= instant and not e.has_ended(instant)
        )
        return max(found, key=lambda each: each.start, default=None)

    def cancelling(self, device: str, key: OverrideKey, instant: dt.datetime) -> "Overrides":
        """Return these overrides with the device's event of this kind ended at `instant`."""
        ending = self.standing(device, key, instant)
        events = (replace(e, cancelled=instant) if e == ending else e for e in self.events)
        return Overrides(tuple(events))

    def adding(self, event: Override) -> "Overrides":
        """Return these overrides with `event` in place of its device's event of that kind."""
        return Overrides((*self.cancelling(event.device, event.key, event.start).events, event))

    def values(self, device: str, key: OverrideKey, slots: Slots) -> Floats:
        """Return the value that is set for the device in each slot, and NaN where none is."""
        values = np.full(len(slots), np.nan)
        for each in self._of(device, key):
            values[each.part_of(slots)] = each.value
        return values

    def describe(self, zone: str) -> str:
        """Return the events in words, with times in `zone`."""
        return "; ".join(each.describe(zone) for each in self.events)

    def _of(self, device: str, key: OverrideKey) -> Iterator[Override]:
        return (each for each in self.events if each.device == device and each.key is key)


NO_OVERRIDES = Overrides()
