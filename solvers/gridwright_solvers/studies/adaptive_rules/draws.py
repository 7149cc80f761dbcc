"""Seeded outcomes of a community's budget sets and of its cars' times."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.devices.trip import Trip
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community

_SEED = 1


@dataclass(frozen=True)
class Draws:
    """Each array is by draw and slot."""

    values: Mapping[str, Floats]
    """By the name of the set."""
    away: Mapping[str, Flags]
    """By car: it is gone for some or all of the slot."""

    def outcomes(self) -> Iterator[dict[str, Floats]]:
        for rows in zip(*self.values.values(), strict=True):
            yield dict(zip(self.values, rows, strict=True))


def draws_of(community: Community, *, corners: bool = False, stretch: float = 1.0) -> Draws:
    """The paper does not say how it draws. Here a set's slots deviate in a random order.

    Each falls evenly within its bounds, or for `corners` on one of them, until the budget is spent.
    `stretch` multiplies every deviation. All scenarios have the same shares of their bounds.
    """
    random = np.random.default_rng(_SEED)

    def shares(count: int) -> Floats:
        even = random.uniform(-1, 1, (community.draws, count))
        return np.sign(even) if corners else even

    values = {}
    for each in community.inputs.sets:
        within = _within_budget(each, shares(len(each.rise.nonzero()[0])), random)
        values[each.name] = each.nominal + stretch * each.rise * within
    away = {
        name: _away(car.trips[0], community.hours, stretch * shares(2 * community.days))
        for name, car in community.site.vehicles.items()
    }
    return Draws(values, away)


def _within_budget(each: BudgetSet, shares: Floats, random: np.random.Generator) -> Floats:
    spent = np.minimum(np.abs(shares).cumsum(axis=1), each.budget_slots)
    kept = np.sign(shares) * np.diff(spent, axis=1, prepend=0)
    by_slot = np.zeros((len(shares), len(each.nominal)))
    by_slot[:, each.rise > 0] = random.permuted(kept, axis=1)
    return by_slot


def _away(trip: Trip, hours: Floats, shares: Floats) -> Flags:
    """`shares` of the slack move each day's two times."""
    day, clock = (hours // 24).astype(int), hours % 24
    leave, back = (
        time.hour + (time.minute + trip.slack_minutes * shares[:, 2 * day + end]) / 60
        for end, time in enumerate((trip.leave, trip.back))
    )
    return np.asarray((leave < clock + published.SLOT_HOURS) & (clock < back))
