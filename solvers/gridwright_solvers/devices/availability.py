"""When storage is connected, and how much energy it must hold by when."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.site import Slots

Span = tuple[float, float]
"""A start and an end, in slots from the start of the first slot."""


class Stay(NamedTuple):
    """A period of connection, in which the storage must gain `gain_kwh`."""

    span: Span
    gain_kwh: float


@dataclass(frozen=True)
class Availability:
    """The timetable of a storage device, with a value for each slot.

    Within a slot the order is: it arrives, it charges, `due_kwh` is checked, and `used_kwh` leaves.
    """

    plugged: Floats
    """The share of the slot in which it is connected."""
    surely_plugged: Floats
    """That share if it leaves as early and returns as late as it may."""
    arrival_kwh: Floats
    """The energy to which it is reset as a stay begins. NaN in other slots."""
    ceiling_kwh: Floats
    """The most that it may hold."""
    due_kwh: Floats
    """The least that it must hold after charging. Zero if there is no deadline."""
    used_kwh: Floats
    """The energy of a trip that leaves. What the battery lacks of it is charged elsewhere."""
    slack_kwh: Floats
    """By how much that energy may exceed its declared value."""
    undriven_kwh: Floats
    """The part of a trip's energy that is already deducted, but not yet driven."""

    @classmethod
    def stationary(cls, count: int, capacity_kwh: float) -> "Availability":
        """Return the timetable of storage that is always connected and has no deadline."""
        always, nothing = np.ones(count), np.zeros(count)
        return cls(always, always, np.full(count, np.nan), capacity_kwh * always, *[nothing] * 4)

    @classmethod
    def of_stays(
        cls,
        count: int,
        stays: Iterable[Stay],
        levels_kwh: tuple[float, float, float],
        most_gain_kwh: float,
    ) -> "Availability":
        """Return a timetable in which each stay gets its own energy and no more.

        `levels_kwh` are the minimum level, the usual level on arrival, and the capacity.
        `most_gain_kwh` is what a whole slot at full power stores.
        """
        least_kwh, usual_kwh, capacity_kwh = levels_kwh
        availability = cls.stationary(count, capacity_kwh)
        due_kwh = np.zeros(count)
        groups = _grouped(stays, most_gain_kwh)
        for group in groups:
            first, last = math.floor(group[0].span[0]), _last_slot(group)
            gain_kwh = sum(stay.gain_kwh for stay in group)
            arrival_kwh = max(min(usual_kwh, capacity_kwh - gain_kwh), least_kwh)
            if 0 <= first < count:
                availability.arrival_kwh[first] = arrival_kwh
            if 0 <= last < count:
                due_kwh[last] = arrival_kwh + gain_kwh
            during = slice(max(first, 0), max(last + 1, 0))
            full_kwh = min(arrival_kwh + gain_kwh, capacity_kwh * len(group))
            availability.ceiling_kwh[during] = full_kwh
            # Until the next stay, the store keeps what a group of stays has left in it.
            availability.ceiling_kwh[during.stop :] = max(full_kwh, capacity_kwh)
        plugged = covered(count, (stay.span for group in groups for stay in group))
        return replace(availability, plugged=plugged, surely_plugged=plugged, due_kwh=due_kwh)

    def overridden(self, here: Flags, away: Flags, target_kwh: Floats) -> "Availability":
        """Return the timetable with the storage connected where `here`, and not where `away`.

        No trip leaves while it is here. A stay may hold its `target_kwh`, if that is more than the
        stay's own energy.
        """
        plugged, surely_plugged = (
            np.where(here, 1.0, each) * ~away for each in (self.plugged, self.surely_plugged)
        )
        stays, ceiling_kwh = np.cumsum(~np.isnan(self.arrival_kwh)), self.ceiling_kwh
        for slot in np.flatnonzero(target_kwh):
            ceiling_kwh = np.maximum(ceiling_kwh, target_kwh[slot] * (stays == stays[slot]))
        return replace(
            self,
            plugged=plugged,
            surely_plugged=surely_plugged,
            ceiling_kwh=ceiling_kwh,
            due_kwh=self.due_kwh * ~(here & (self.used_kwh > 0)),
            used_kwh=self.used_kwh * ~here,
            slack_kwh=self.slack_kwh * ~here,
            undriven_kwh=self.undriven_kwh * ~here,
        )

    def first(self, count: int) -> "Availability":
        """Return the timetable of the first `count` slots."""
        return Availability(*(values[:count] for values in vars(self).values()))


class TripKnowledge(NamedTuple):
    """What a controller may know of trips: their declared values, slack, and which have left.

    `due_kwh` and `used_kwh` are the worst case, in which a trip uses the most and is booked as late
    as it may leave, although the car is not counted on from as early as it may leave.
    """

    due_kwh: Floats
    used_kwh: Floats
    spent_kwh: Floats
    """At each slot boundary, the part of later `used_kwh` whose trips have already left."""
    booked_kwh: Floats
    """Trip energy that a plan has deducted by the slot's end, less that of trips that had left."""

    def overridden(self, here: Flags, target_kwh: Floats) -> "TripKnowledge":
        """Return this without the trips in the slots `here`, and with `target_kwh` as deadlines."""
        return TripKnowledge(
            np.maximum(self.due_kwh * ~(here & (self.used_kwh > 0)), target_kwh),
            self.used_kwh * ~here,
            self.spent_kwh * ~np.append(here, False),
            self.booked_kwh * ~here,
        )


def place_of(seconds: float, slots: Slots) -> float:
    """Convert a POSIX time to slots from the start of the first slot."""
    return (seconds - slots.start.timestamp()) / (60 * slots.step_minutes)


def covered(count: int, spans: Iterable[Span]) -> Floats:
    """Return the share of each slot that lies in at least one of the spans."""
    edges, share, reached = np.arange(count + 1.0), np.zeros(count), 0.0
    for start, end in sorted(spans):
        if end > reached and start < count:
            share += np.diff(np.clip(edges, max(start, reached), end))
            reached = end
    return share.round(12)


def _grouped(stays: Iterable[Stay], most_gain_kwh: float) -> list[list[Stay]]:
    """Group the stays, in order, so that no slot belongs to two groups.

    If two stays share a slot, one that can reach its energy without that slot gives it up.
    Otherwise they form one group.
    """

    def suffices(stay: Stay) -> bool:
        length = stay.span[1] - stay.span[0]
        return length > 0 and length * most_gain_kwh >= stay.gain_kwh

    groups: list[list[Stay]] = []
    for stay in sorted(stays):
        start, end = stay.span
        if not groups or (shared := _last_slot(groups[-1])) < math.floor(start):
            groups.append([stay])
            continue
        earlier = groups[-1][-1]._replace(span=(groups[-1][-1].span[0], shared))
        if suffices(later := stay._replace(span=(shared + 1, end))):
            groups.append([later])
        elif len(groups[-1]) == 1 and shared <= start and suffices(earlier):
            groups[-1:] = [earlier], [stay]
        else:
            groups[-1].append(stay)
    return groups


def _last_slot(group: list[Stay]) -> int:
    return math.ceil(max(stay.span[1] for stay in group)) - 1
