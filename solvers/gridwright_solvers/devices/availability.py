"""When a store is connected, and what it is owed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots

Span = tuple[float, float]
"""From and until, in slots from the first one's start."""


class Stay(NamedTuple):
    """A time at the plug, in which a store must gain `gain_kwh`."""

    span: Span
    gain_kwh: float


@dataclass(frozen=True)
class Availability:
    """A store's timetable. Within a slot it arrives, charges, is due, and then is used."""

    plugged: Floats
    """The share of the slot in which it is connected."""
    surely_plugged: Floats
    """The same if it leaves as early and returns as late as it may."""
    arrival_kwh: Floats
    """What it holds as a stay begins, whatever it held before; NaN in other slots."""
    ceiling_kwh: Floats
    due_kwh: Floats
    """What it should hold after charging; zero if nothing is due."""
    used_kwh: Floats
    """What a trip takes. If the store lacks some of it, that is made up elsewhere."""
    slack_kwh: Floats
    """By how much that was declared to vary."""
    undriven_kwh: Floats
    """The part of what it takes that the trip has yet to use."""

    @classmethod
    def stationary(cls, count: int, capacity_kwh: float) -> "Availability":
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
        """Each stay gets its own energy and no more.

        `levels_kwh` are the least level, the usual one on arrival, and the capacity.
        `most_gain_kwh` is what a whole slot at full power brings.
        """
        least_kwh, usual_kwh, capacity_kwh = levels_kwh
        availability = cls.stationary(count, capacity_kwh)
        due_kwh = np.zeros(count)
        visits = _visits(stays, most_gain_kwh)
        for visit in visits:
            first, last = math.floor(visit[0].span[0]), _last_slot(visit)
            gain_kwh = sum(stay.gain_kwh for stay in visit)
            arrival_kwh = max(min(usual_kwh, capacity_kwh - gain_kwh), least_kwh)
            if 0 <= first < count:
                availability.arrival_kwh[first] = arrival_kwh
            if 0 <= last < count:
                due_kwh[last] = arrival_kwh + gain_kwh
            during = slice(max(first, 0), max(last + 1, 0))
            availability.ceiling_kwh[during] = full_kwh = min(
                arrival_kwh + gain_kwh, capacity_kwh * len(visit)
            )
            # Until the next stay, the store keeps what a joined visit has left in it.
            availability.ceiling_kwh[during.stop :] = max(full_kwh, capacity_kwh)
        plugged = covered(count, (stay.span for visit in visits for stay in visit))
        return replace(availability, plugged=plugged, surely_plugged=plugged, due_kwh=due_kwh)

    def first(self, count: int) -> "Availability":
        return Availability(*(values[:count] for values in vars(self).values()))


class Foresight(NamedTuple):
    """All that a controller may go by: the declared timetable, its slack, and what has left.

    The first two are the hardest case, in which a trip takes the most and is booked as late as it
    may leave, though the car is not counted on from as early as it may.
    """

    due_kwh: Floats
    used_kwh: Floats
    spent_kwh: Floats
    """At each edge of a slot, the part of the later `used_kwh` whose trips have already left."""
    booked_kwh: Floats
    """What a plan has booked by the slot's end, less the trips that left before its start."""

    @classmethod
    def full(cls, availability: Availability) -> "Foresight":
        """For a timetable that is kept to the letter."""
        return cls(
            availability.due_kwh,
            availability.used_kwh,
            np.zeros(len(availability.used_kwh) + 1),
            availability.used_kwh,
        )


def place_of(seconds: float, slots: Slots) -> float:
    """An instant, given as a POSIX time, in slots from the first one's start."""
    return (seconds - slots.start.timestamp()) / (60 * slots.step_minutes)


def covered(count: int, spans: Iterable[Span]) -> Floats:
    """The share of each slot that lies in at least one of the spans."""
    edges, share, reached = np.arange(count + 1.0), np.zeros(count), 0.0
    for start, end in sorted(spans):
        if end > reached and start < count:
            share += np.diff(np.clip(edges, max(start, reached), end))
            reached = end
    return share.round(12)


def _visits(stays: Iterable[Stay], most_gain_kwh: float) -> list[list[Stay]]:
    """Stays in order, with no slot in two visits.

    Of two stays that share a slot, one that can do without it gives it up. Else they are one visit.
    """

    def suffices(stay: Stay) -> bool:
        length = stay.span[1] - stay.span[0]
        return length > 0 and length * most_gain_kwh >= stay.gain_kwh

    visits: list[list[Stay]] = []
    for stay in sorted(stays):
        start, end = stay.span
        if not visits or (shared := _last_slot(visits[-1])) < math.floor(start):
            visits.append([stay])
            continue
        earlier = visits[-1][-1]._replace(span=(visits[-1][-1].span[0], shared))
        if suffices(later := stay._replace(span=(shared + 1, end))):
            visits.append([later])
        elif len(visits[-1]) == 1 and shared <= start and suffices(earlier):
            visits[-1:] = [earlier], [stay]
        else:
            visits[-1].append(stay)
    return visits


def _last_slot(visit: list[Stay]) -> int:
    return math.ceil(max(stay.span[1] for stay in visit)) - 1
