"""Seeded random outcomes of a community's budget sets, and of its cars' trip times."""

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
class OutcomeDraws:
    """Random outcomes. Each array is (draw, slot)."""

    values: Mapping[str, Floats]
    """The uncertain values, by the name of their budget set."""
    away: Mapping[str, Flags]
    """For each car, true where it is away for any part of the slot."""

    def outcomes(self) -> Iterator[dict[str, Floats]]:
        """Yield each draw's values, by the name of their budget set."""
        for rows in zip(*self.values.values(), strict=True):
            yield dict(zip(self.values, rows, strict=True))


def draws_of(community: Community, *, corners: bool = False, stretch: float = 1.0) -> OutcomeDraws:
    """Return `community.draws` outcomes. The paper does not say how it samples.

    Here a set's slots deviate in random order until its budget is spent. Each deviation is uniform
    within its bounds, or at one of them if `corners`. `stretch` multiplies every deviation.
    Relative to their bounds, the draws are the same in all scenarios.
    """
    random = np.random.default_rng(_SEED)

    def shares(count: int) -> Floats:
        uniform = random.uniform(-1, 1, (community.draws, count))
        return np.sign(uniform) if corners else uniform

    values = {}
    for each in community.inputs.sets:
        within = _within_budget(each, shares(len(each.rise.nonzero()[0])), random)
        values[each.name] = each.nominal + stretch * each.rise * within
    away = {
        name: _away(car.trips[0], community.hours, stretch * shares(2 * community.days))
        for name, car in community.site.vehicles.items()
    }
    return OutcomeDraws(values, away)


def _within_budget(each: BudgetSet, shares: Floats, random: np.random.Generator) -> Floats:
    """Truncate relative deviations at the set's budget, and assign them to random slots."""
    spent = np.minimum(np.abs(shares).cumsum(axis=1), each.budget_slots)
    kept = np.sign(shares) * np.diff(spent, axis=1, prepend=0)
    by_slot = np.zeros((len(shares), len(each.nominal)))
    by_slot[:, each.rise > 0] = random.permuted(kept, axis=1)
    return by_slot


def _away(trip: Trip, hours: Floats, shares: Floats) -> Flags:
    """Return where a car is away, if each departure and return moves by `shares` of the slack."""
    day, clock = (hours // 24).astype(int), hours % 24
    leave, back = (
        time.hour + (time.minute + trip.slack_minutes * shares[:, 2 * day + end]) / 60
        for end, time in enumerate((trip.leave, trip.back))
    )
    return np.asarray((leave < clock + published.SLOT_HOURS) & (clock < back))
