"""A plan's rules as functions of the deviations, and how far they can range over its sets."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.conditions import Conditions


@dataclass(frozen=True)
class Moving:
    """A value in each slot: at the forecast, and by set its slope on each slot's deviation."""

    nominal: Floats
    slopes: dict[str, Floats]

    def __add__(self, other: "Moving | Floats | float") -> "Moving":
        if not isinstance(other, Moving):
            return replace(self, nominal=self.nominal + other)
        slopes = dict(self.slopes)
        for name, each in other.slopes.items():
            slopes[name] = slopes[name] + each if name in slopes else each
        return Moving(self.nominal + other.nominal, slopes)

    def __mul__(self, factor: Floats | float) -> "Moving":
        by_slot = np.reshape(factor, (-1, 1))
        return Moving(self.nominal * factor, {n: by_slot * x for n, x in self.slopes.items()})

    def __sub__(self, other: "Moving") -> "Moving":
        return self + other * -1.0

    def mixed(self, weights: Floats) -> "Moving":
        """Each row of `weights` makes a new value from those of the slots."""
        return Moving(weights @ self.nominal, {n: weights @ x for n, x in self.slopes.items()})


class Ranges:
    def __init__(self, sets: list[BudgetSet], conditions: Conditions) -> None:
        self.sets, self._days = {each.name: each for each in sets}, conditions.day_parts
        self.zero = Moving(np.zeros(len(conditions.slots)), {})

    def deviation(self, name: str) -> Moving:
        count = len(self.zero.nominal)
        return replace(self.zero, slopes={name: np.eye(count)} if name in self.sets else {})

    def highest(self, value: Moving) -> Floats:
        """Each budget goes to the slots in which it does most."""
        highest = value.nominal.copy()
        for name, slopes in value.slopes.items():
            each = self.sets[name]
            gains = np.maximum(slopes * each.rise, -slopes * each.fall)
            for day in self._days if each.daily else [slice(None)]:
                ranked = -np.sort(-gains[:, day], axis=1)
                highest += ranked @ np.clip(each.budget_slots - np.arange(ranked.shape[1]), 0, 1)
        return highest

    def lowest(self, value: Moving) -> Floats:
        return -self.highest(value * -1.0)
