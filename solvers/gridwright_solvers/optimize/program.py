"""A day's mixed-integer program in Pyomo, with targets that give way only when they must."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyomo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.numvalue import as_numeric

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.formulation import Vector
from gridwright_solvers.optimize.highs import Answer, Solver, Verdict
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, Shortfall, Target


@dataclass(frozen=True)
class Solution:
    """`gap` is the share of `cost` by which a better plan might exist; None if unknown."""

    cost: float
    optimal: bool
    gap: float | None


@dataclass(frozen=True)
class _Miss:
    owner: str
    what: Target
    slot: int
    most_kwh: float
    variable: Any


class Program:
    """The `Formulation` that devices write into, on Pyomo."""

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        self.owner = ""
        """The row in whose name misses are reported."""
        self._model = pyomo.ConcreteModel()
        self._model.decisions = pyomo.VarList()
        self._model.rules = pyomo.ConstraintList()
        self._model.goal = pyomo.Objective(expr=0)
        self._costs: list[Any] = []
        self._misses: list[_Miss] = []
        self._exclusive: list[tuple[Any, Any]] = []

    def scalar(self, low: float, high: float, *, whole: bool = False) -> Any:
        variable = self._model.decisions.add()
        variable.bounds = (low, high)
        # A variable that appears in no rule never reaches the solver, and keeps this value.
        variable.set_value(min(max(0.0, low), high), skip_validation=True)
        if whole:
            variable.domain = pyomo.Integers
        return variable

    def variable(self, low: Floats | float, high: Floats | float) -> Vector:
        bounds = zip(self._each_slot(low), self._each_slot(high), strict=True)
        return _vector(self.scalar(least, most) for least, most in bounds)

    def commitment(self, most: int) -> Vector:
        return _vector(self.scalar(0, most, whole=True) for _ in range(len(self.slots)))

    def miss(self, what: Target, most_kwh: Floats) -> Vector:
        missed = np.zeros(len(self.slots), dtype=object)
        for slot in np.flatnonzero(most_kwh > 0).tolist():
            missed[slot] = self.scalar(0, 0)
            self._misses.append(_Miss(self.owner, what, slot, most_kwh.item(slot), missed[slot]))
        return missed

    def equal(self, left: Vector, right: Vector | float) -> None:
        for difference in left - right:
            self._require(0, difference, 0)

    def at_most(self, left: Vector, right: Vector | float) -> None:
        for difference in left - right:
            self._require(None, difference, 0)

    def exclusive(self, one: Vector, other: Vector) -> None:
        self._exclusive += zip(one, other, strict=True)

    def pay(self, cost: Vector) -> None:
        self._costs.extend(cost)

    def highest(self, vector: Vector) -> Floats:
        """The most that each entry can be, by the bounds of its variables."""
        return np.array([compute_bounds_on_expr(as_numeric(x))[1] for x in vector])

    def values(self, vector: Vector) -> Floats:
        """The solved value of each entry."""
        return np.array([pyomo.value(entry) + 0.0 for entry in vector.tolist()])

    def shortfalls(self) -> tuple[Shortfall, ...]:
        return tuple(
            Shortfall(self.slots.times[miss.slot], miss.owner, miss.what, miss.variable.value)
            for miss in self._misses
            if miss.variable.value > 10 * NEGLIGIBLE_KW
        )

    def solve(self, time_limit_seconds: float) -> Solution | None:
        """The cheapest solution that misses the least; None if time ran out before any."""
        solver = Solver(self._model, time_limit_seconds)
        cost = pyomo.quicksum(self._costs)
        answers = [self._minimise(solver, cost, share_of_time=1)]
        if answers[0].verdict is Verdict.INFEASIBLE:
            answers = [*self._give_way(solver), self._minimise(solver, cost, share_of_time=1)]
        optimal = all(answer.verdict is Verdict.OPTIMAL for answer in answers)
        if not any(answer.found for answer in answers) or not self._polish(solver, optimal):
            return None
        value = float(pyomo.value(cost))
        gap = max(value - answers[-1].bound, 0) / max(abs(value), 1e-9)
        return Solution(value, optimal, gap if math.isfinite(gap) else None)

    def _give_way(self, solver: Solver) -> Iterable[Answer]:
        """Miss each target by as little as possible, in order, whatever that costs.

        A penalty price would do this only for some currencies and some sizes of site. A stage that
        runs out of time holds its target at the best solution so far.
        """
        for miss in self._misses:
            miss.variable.setub(miss.most_kwh)
        solved = False
        for what in Target:
            if variables := [miss.variable for miss in self._misses if miss.what is what]:
                missed = pyomo.quicksum(variables)
                answer = self._minimise(solver, missed, share_of_time=0.5)
                yield answer
                if solved := solved or answer.found:
                    least_kwh = pyomo.value(missed)
                    self._require(
                        None, missed, least_kwh * (1 + 1e-9) if least_kwh > NEGLIGIBLE_KW else 0
                    )

    def _minimise(self, solver: Solver, goal: Any, share_of_time: float) -> Answer:
        """Solve, adding the binaries of `exclusive` only if the answer without them needs them.

        If nothing is found, the variables keep the solution that they held.
        """
        self._model.goal.set_value(goal)
        held = [(variable, variable.value) for variable in self._model.decisions.values()]
        answer = solver.solve(share_of_time)
        if not answer.found or not self._exclusive_is_broken():
            return answer
        for variable, value in held:
            variable.set_value(value, skip_validation=True)
        for one, other in self._exclusive:
            first = self.scalar(0, 1, whole=True)
            first.set_value(int(one.value > other.value))
            self._require(None, one - one.ub * first, 0)
            self._require(None, other + other.ub * first, other.ub)
        self._exclusive = []
        return solver.solve(share_of_time)

    def _exclusive_is_broken(self) -> bool:
        return any(min(one.value, other.value) > NEGLIGIBLE_KW for one, other in self._exclusive)

    def _polish(self, solver: Solver, optimal: bool) -> bool:
        """Solve for the continuous variables again, if need be, with the whole ones fixed.

        An incumbent may pay for starts that it does not make, and a binary that is 1e-6 off lets
        that share of a large rating through.
        """
        whole = [variable for variable in self._model.decisions.values() if variable.is_integer()]
        if optimal and all(abs(each.value - round(each.value)) < 1e-10 for each in whole):
            return True
        for variable in whole:
            variable.bounds = (round(variable.value),) * 2
        for pair in self._exclusive:
            min(pair, key=lambda variable: variable.value).setub(0)
        return solver.solve(None).found

    def _require(self, low: float | None, expression: Any, high: float) -> None:
        self._model.rules.add((low, expression, high))

    def _each_slot(self, value: Floats | float) -> list[float]:
        values: list[float] = np.broadcast_to(value, len(self.slots)).astype(float).tolist()
        return values


def _vector(entries: Iterable[Any]) -> Vector:
    return np.fromiter(entries, dtype=object)
