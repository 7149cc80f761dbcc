"""A day's mixed-integer program in Pyomo, as devices write it."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyomo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.numvalue import as_numeric

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.formulation import Vector
from gridwright_solvers.optimize.squares import Square
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.schedule import Target


@dataclass(frozen=True)
class Miss:
    what: Target | None
    slot: int
    variable: Any
    in_scenario: bool


class Program:
    """The `Formulation` that devices write into, on Pyomo. `Search` solves it.

    `committed` holds the `commitments` of another program for the same site and start, as solved.
    """

    def __init__(
        self, slots: Slots, committed: Sequence[Floats] = (), *, is_scenario: bool = False
    ) -> None:
        self.slots = slots
        self.model = pyomo.ConcreteModel()
        self.model.decisions = pyomo.VarList()
        self.model.rules = pyomo.ConstraintList()
        self.model.goal = pyomo.Objective(expr=0)
        self.costs: list[Any] = []
        self.avoided_kwh: list[Any] = []
        self.misses: list[Miss] = []
        self.wholes: list[Any] = []
        self.squares: list[Square] = []
        self.exclusions: list[list[tuple[Any, Any]]] = []
        """Groups of pairs of which at most one may be above zero; not yet in the model."""
        self._tops: dict[int, float] = {}
        self.is_scenario = is_scenario
        self.commitments = [self.variable(units, units) for units in committed]
        self._committed = 0

    def branch(self, *, is_scenario: bool) -> "Program":
        """A part of this program for one more course of the day, with the same commitments.

        Its costs and what it avoids are its own, and count only as they are passed on.
        """
        branch = copy.copy(self)
        branch.costs, branch.avoided_kwh, branch._committed = [], [], 0
        branch.is_scenario = is_scenario
        return branch

    def scalar(self, low: float, high: float, *, whole: bool = False) -> Any:
        variable = self.model.decisions.add()
        variable.bounds = (low, high)
        # A variable that appears in no rule never reaches the solver, and keeps this value.
        variable.set_value(min(max(0.0, low), high), skip_validation=True)
        if whole:
            variable.domain = pyomo.Integers
            self.wholes.append(variable)
        return variable

    def variable(self, low: Floats | float, high: Floats | float) -> Vector:
        return _vector(self.scalar(*bounds) for bounds in self._each_slot(low, high))

    def commitment(self, least: Floats | float, most: Floats | float) -> Vector:
        if self._committed == len(self.commitments):
            each_slot = self._each_slot(least, most)
            self.commitments.append(_vector(self.scalar(*ends, whole=True) for ends in each_slot))
        self._committed += 1
        return self.commitments[self._committed - 1]

    def miss(self, what: Target | None, most_kwh: Floats) -> Vector:
        missed = np.zeros(len(self.slots), dtype=object)
        for slot in np.flatnonzero(most_kwh > 0).tolist():
            missed[slot] = self.scalar(0, 0)
            self._tops[id(missed[slot])] = most_kwh.item(slot)
            self.misses.append(Miss(what, slot, missed[slot], self.is_scenario))
        return missed

    def extra_use_kwh(self) -> Vector:
        return np.zeros(len(self.slots))

    def square(self, flow_kw: Vector, units: Vector, low_kw: float, high_kw: float) -> Vector:
        squares = [
            Square(self.model.rules, self.scalar(0, math.inf), flow, count, (low_kw, high_kw))
            for flow, count in zip(flow_kw, units, strict=True)
        ]
        self.squares += squares
        return _vector(square.scale * square.variable for square in squares)

    def loss_square(self, flow_kw: Vector) -> Vector:
        """A square that must hold exactly, even where more of it would pay."""
        squared = np.zeros(len(flow_kw), dtype=object)
        for slot, flow in enumerate(flow_kw):
            low_kw, high_kw = compute_bounds_on_expr(as_numeric(flow))
            if low_kw == high_kw:
                squared[slot] = high_kw**2
                continue
            variable = self.scalar(0, max(-low_kw, high_kw))
            square = Square(self.model.rules, variable, flow, 1, (low_kw, high_kw))
            square.is_loss = True
            self.squares.append(square)
            squared[slot] = square.scale * variable
        return squared

    def equal(self, left: Vector, right: Vector | float) -> None:
        for difference in left - right:
            self.model.rules.add((0, difference, 0))

    def at_most(self, left: Vector, right: Vector | float) -> None:
        for difference in left - right:
            self.model.rules.add((None, difference, 0))

    def exclusive(self, one: Vector, other: Vector) -> None:
        if pairs := [pair for pair in zip(one, other, strict=True) if min(map(self.top, pair)) > 0]:
            self.exclusions.append(pairs)

    def pay(self, cost: Vector) -> None:
        self.costs.extend(cost)

    def avoid(self, energy_kwh: Vector) -> None:
        self.avoided_kwh.extend(energy_kwh)

    def top(self, variable: Any) -> float:
        """The most that a variable can be, also once targets give way."""
        return float(self._tops.get(id(variable), variable.ub))

    def highest(self, vector: Vector) -> Floats:
        """The most that each entry can be, by the bounds of its variables."""
        return np.array([compute_bounds_on_expr(as_numeric(x))[1] for x in vector], dtype=float)

    def values(self, vector: Vector) -> Floats:
        """The solved value of each entry."""
        values = [pyomo.value(entry) + 0.0 for entry in vector.ravel().tolist()]
        return np.array(values).reshape(vector.shape)

    def solved_commitments(self) -> list[Floats]:
        return [self.values(units).round() for units in self.commitments]

    def _each_slot(self, low: Floats | float, high: Floats | float) -> Iterable[list[float]]:
        bounds = np.empty((len(self.slots), 2))
        bounds[:, 0], bounds[:, 1] = low, high
        pairs: list[list[float]] = bounds.tolist()
        return pairs


def _vector(entries: Iterable[Any]) -> Vector:
    return np.fromiter(entries, dtype=object)
