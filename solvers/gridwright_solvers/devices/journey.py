"""A car's trips on given days, their random draws, and the timetable that follows from them."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridwright_solvers.devices.availability import Availability, TripKnowledge, covered, place_of
from gridwright_solvers.devices.trip import Trip, names_of
from gridwright_solvers.site import Calendar, Slots


class Ranged(NamedTuple):
    """A time or an energy of a journey: its declared value, its bounds, and its actual value."""

    declared: float
    least: float
    most: float
    value: float

    @classmethod
    def around(cls, declared: float, slack: float = 0.0) -> "Ranged":
        """Return a value that may deviate from `declared` by up to `slack`."""
        return cls(declared, declared - slack, declared + slack, declared)

    def within(self, least: float = -math.inf, most: float = math.inf) -> "Ranged":
        """Tighten the bounds, but never past the declared value, which a clock change can move."""
        return self._replace(
            least=min(max(self.least, least), self.declared),
            most=max(min(self.most, most), self.declared),
        )

    def at(self, share: float) -> "Ranged":
        """Set the actual value to `share` of the way from the lower bound to the upper."""
        return self._replace(value=self.least + share * (self.most - self.least))


class Journey(NamedTuple):
    """One trip on one day. Times are POSIX times."""

    trip: Trip
    day: dt.date
    leave: Ranged
    back: Ranged
    energy_kwh: Ranged

    def drawn(self, seed: Sequence[int]) -> "Journey":
        """Draw each value uniformly within its bounds. Only seed, trip and day affect the draw."""
        if not (self.trip.slack_minutes or self.trip.slack_kwh):
            return self
        minute = 60 * self.trip.leave.hour + self.trip.leave.minute
        random = np.random.default_rng([self.day.toordinal(), minute, *seed])
        first, second, third = random.random(3).tolist()
        # A share can be 0 and never 1, so the car is back after it left.
        return self._replace(
            leave=self.leave.at(first),
            back=self.back.at(1 - second),
            energy_kwh=self.energy_kwh.at(third),
        )

    def known_at(self, instant: float) -> "Journey":
        """Return the journey as expected at `instant`: as declared, or at once if overdue."""
        leave, back = (
            time if time.value < instant else time._replace(value=max(time.declared, instant))
            for time in (self.leave, self.back)
        )
        used = self.energy_kwh
        if self.back.value >= instant:
            used = used._replace(value=used.declared)
        return self._replace(leave=leave, back=back, energy_kwh=used)

    def foreseen(self) -> "Journey":
        """Return the journey with its actual values as the declared ones, and no slack."""
        figures = self.leave, self.back, self.energy_kwh
        return Journey(self.trip, self.day, *(Ranged.around(each.value) for each in figures))


def journeys_of(
    trips: Sequence[Trip], calendar: Calendar, days: Iterable[dt.date]
) -> list[Journey]:
    """Return the journeys on `days`, in order, with bounds that keep any draw in that order.

    A trip's departure and return do not cross its midpoint. Two trips share the gap between them in
    proportion to their slack.
    """
    journeys = []
    by_day: dict[str | None, list[Trip]] = defaultdict(list)
    for trip in trips:
        for name in dict.fromkeys(trip.days or [None]):
            by_day[name].append(trip)
    for day in days:
        # By identity: a trip may name both the date and its weekday, and two trips may be equal.
        leaving = {id(trip): trip for name in (None, *names_of(day)) for trip in by_day[name]}
        for trip in leaving.values():
            span = calendar.span(day, trip.leave, trip.back)
            leave, back = (Ranged.around(time, 60 * trip.slack_minutes) for time in span)
            middle, used = sum(span) / 2, Ranged.around(trip.energy_kwh, trip.slack_kwh)
            leave, back = leave.within(most=middle), back.within(least=middle)
            journeys.append(Journey(trip, day, leave, back, used))
    journeys.sort(key=lambda journey: (journey.leave.declared, journey.back.declared))
    for index in range(1, len(journeys)):
        one, other = journeys[index - 1 : index + 1]
        slack = one.trip.slack_minutes + other.trip.slack_minutes
        if slack and one.back.most > other.leave.least:
            gap = other.leave.declared - one.back.declared
            between = one.back.declared + gap * one.trip.slack_minutes / slack
            journeys[index - 1] = one._replace(back=one.back.within(most=between))
            journeys[index] = other._replace(leave=other.leave.within(least=between))
    return journeys


def timetable_of(
    journeys: Iterable[Journey], slots: Slots, min_kwh: float, capacity_kwh: float
) -> tuple[Availability, TripKnowledge]:
    """Return when the car is connected and what its trips use, and what a controller knows."""
    count, away, maybe_away = len(slots), [], []
    used_kwh, slack_kwh, undriven_kwh, most_kwh, booked_kwh = np.zeros((5, count))
    edges, spent_kwh = np.arange(count + 1), np.zeros(count + 1)
    index, ends = edges[:-1], edges[1:]
    for _, _, leave, back, energy in journeys:
        declared, earliest, latest, start = (place_of(time, slots) for time in leave)
        end, latest_end = place_of(back.value, slots), place_of(back.most, slots)
        slot, latest_slot = math.floor(start), math.floor(latest)
        if earliest > count or latest_end < -1:
            continue
        # It counts as away for the rest of the slot: later charging could not serve the trip.
        away.append((start, max(end, slot + 1)))
        maybe_away.append((earliest, max(latest_end, latest_slot + 1)))
        used_kwh[index == slot] += energy.value
        slack_kwh[index == slot] += energy.most - energy.declared
        on_the_road = (start < ends) & (ends < end)
        undriven_kwh[on_the_road] += energy.value * (end - ends[on_the_road]) / (end - start)
        most_kwh[index == latest_slot] += energy.most
        spent_kwh[(slot < edges) & (edges <= latest_slot)] += energy.most
        booked_kwh += energy.declared * (1.0 * (math.floor(declared) <= index) - (slot < index))
    availability = replace(
        Availability.stationary(count, capacity_kwh),
        plugged=1 - covered(count, away),
        surely_plugged=1 - covered(count, maybe_away),
        due_kwh=np.where(used_kwh > 0, min_kwh + used_kwh, 0),
        used_kwh=used_kwh,
        slack_kwh=slack_kwh,
        undriven_kwh=undriven_kwh,
    )
    due_kwh = np.where(most_kwh > 0, min_kwh + most_kwh, 0)
    return availability, TripKnowledge(due_kwh, most_kwh, spent_kwh, booked_kwh)
