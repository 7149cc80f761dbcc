"""A day's mixed-integer program, as devices write it."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.problem import Point, Problem
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import Target

_TARGET_RANKS = {target: rank for rank, target in enumerate(Target)}


class Program(ABC):
    """The `Formulation` that devices write into, whatever holds its expressions and rows.

    `committed` holds the `commitments` of another program for the same site and start, as solved.
    """

    def __init__(
        self, conditions: Conditions, problem: Problem, committed: Sequence[Floats] = ()
    ) -> None:
        self.slots, self.problem = conditions.slots, problem
        self._kept_slots = conditions.day_parts[0].stop
        self.costs: list[Any] = []
        self.avoided_kwh: list[Any] = []
        self.is_scenario = False
        self.solution: Point | None = None
        """What `values` reads, also in a branch."""
        self._trunk: Program | None = None
        self.commitments = [self.variable(units, units) for units in committed]
        self._committed = 0

    @abstractmethod
    def scalar(self, low: float, high: float, *, whole: bool = False) -> Any: ...

    @abstractmethod
    def affine(self, entry: Any) -> Affine:
        """A number or an expression, over the indices of `problem`."""

    @abstractmethod
    def square(self, flow_kw: Vector, units: Vector, low_kw: float, high_kw: float) -> Vector: ...

    @abstractmethod
    def loss_square(self, flow_kw: Vector) -> Vector:
        """A square that must hold exactly, even where more of it would pay."""

    @abstractmethod
    def equal(self, left: Vector, right: Vector | float, *, name: str = "") -> None: ...

    @abstractmethod
    def at_most(self, left: Vector, right: Vector | float, *, name: str = "") -> None: ...

    def branch(self, *, is_scenario: bool) -> Self:
        """A part of this program for one more course of the day, with the same commitments.

        Its costs and what it avoids are its own, and count only as they are passed on.
        """
        branch = copy.copy(self)
        branch.costs, branch.avoided_kwh, branch._committed = [], [], 0
        branch.is_scenario, branch._trunk = is_scenario, self
        return branch

    def variable(self, low: Floats | float, high: Floats | float) -> Vector:
        return vector_of(self.scalar(*bounds) for bounds in self._each_slot(low, high))

    def commitment(self, least: Floats | float, most: Floats | float) -> Vector:
        if self._committed == len(self.commitments):
            each_slot = self._each_slot(least, most)
            self.commitments.append(vector_of(self.scalar(*ends, whole=True) for ends in each_slot))
        self._committed += 1
        return self.commitments[self._committed - 1]

    def miss(self, what: Target | None, most_kwh: Floats) -> Vector:
        # A miss in a scenario or in the lookahead is no reason for one in the day itself.
        rank = what is None, self.is_scenario, _TARGET_RANKS[what] if what else 0
        missed = np.zeros(len(self.slots), dtype=object)
        for slot in np.flatnonzero(most_kwh > 0).tolist():
            missed[slot] = self.scalar(0, most_kwh.item(slot))
            self.problem.miss((*rank, slot >= self._kept_slots), self.affine(missed[slot]))
        return missed

    def extra_use_kwh(self) -> Vector:
        return np.zeros(len(self.slots))

    def exclusive(self, one: Vector, other: Vector) -> None:
        self.problem.exclusive(zip(map(self.affine, one), map(self.affine, other), strict=True))

    def pay(self, cost: Vector) -> None:
        self.costs.extend(cost)

    def avoid(self, energy_kwh: Vector) -> None:
        self.avoided_kwh.extend(energy_kwh)

    def highest(self, vector: Vector) -> Floats:
        """The most that each entry can be, by the ranges of its variables."""
        return np.array([self._highest(self.affine(entry)) for entry in vector], dtype=float)

    def values(self, vector: Vector) -> Floats:
        """The solved value of each entry."""
        if vector.dtype != object:
            return vector + 0.0
        solution = (self._trunk or self).solution
        assert solution is not None
        return solution.nominal(map(self.affine, vector.ravel())).reshape(vector.shape) + 0.0

    def solved_commitments(self) -> list[Floats]:
        return [self.values(units).round() for units in self.commitments]

    def _range(self, index: int) -> tuple[float, float]:
        return self.problem.low[index], self.problem.high[index]

    def _highest(self, entry: Affine) -> float:
        weights = entry.weights.items()
        return entry.constant + math.fsum(w * self._range(i)[w > 0] for i, w in weights if w)

    def _each_slot(self, low: Floats | float, high: Floats | float) -> Iterable[list[float]]:
        bounds = np.empty((len(self.slots), 2))
        bounds[:, 0], bounds[:, 1] = low, high
        pairs: list[list[float]] = bounds.tolist()
        return pairs


def vector_of(entries: Iterable[Any]) -> Vector:
    return np.fromiter(entries, dtype=object)
