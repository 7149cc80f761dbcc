"""A deterministic program, written in Pyomo and passed to HiGHS as one matrix."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core import quicksum
from pyomo.core.kernel.block import block
from pyomo.core.kernel.constraint import constraint, constraint_dict, constraint_tuple
from pyomo.core.kernel.objective import objective
from pyomo.core.kernel.set_types import IntegerSet, RealSet
from pyomo.core.kernel.variable import variable, variable_tuple

from gridwright_solvers.arrays import Floats
from gridwright_solvers.model.program import SearchLimits, SiteProgram, vector_of
from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.problem import MipProblem, MipSolution, Square, scale_of
from gridwright_solvers.optimize.pyomo_terms import affine_of
from gridwright_solvers.optimize.search import Search, SearchResult
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.formulation import Vector


class PyomoProgram(SiteProgram):
    """A `SiteProgram` whose data are certain.

    It builds the matrix itself, because Pyomo's interface to HiGHS passes constraints one by one,
    which takes longer than the solve.
    """

    def __init__(self, conditions: Conditions, committed: Sequence[Floats] = ()) -> None:
        self._variables: list[Any] = []
        self._constraints: dict[tuple[str, int], Any] = {}
        self._indices: dict[int, int] = {}
        self.limits = SearchLimits()
        super().__init__(conditions, MipProblem(), committed)

    def model(self) -> Any:
        """Return the Pyomo model, whose constraints are keyed by their name and a running number.

        It lacks what `Search` adds while solving: the priorities of soft constraints, the mutual
        exclusions, the squares, the credits and the tie-break.
        """
        model = block()
        model.variables = variable_tuple(self._variables)
        model.constraints = constraint_dict(self._constraints)
        model.cost = objective(quicksum(self.costs))
        return model

    def solve(
        self, tie_price: float, time_limit_seconds: float
    ) -> SearchResult[MipSolution] | None:
        """Solve the program, which can be done once. Return None if time ran out with no solution.

        `tie_price` is the weight of a kWh that was passed to `avoid`. That and the `credits` are
        left out of the reported cost.
        """
        model, lp = self.model(), Lp(time.monotonic() + time_limit_seconds)
        constraints = list(itertools.chain(*model.constraints.values()))
        rows = [self.affine(each.body) for each in constraints]
        cost = self.affine(model.cost.expr)
        unpaid = tie_price * self.affine(quicksum(self.avoided_kwh))
        unpaid -= self.affine(quicksum(self.credits))
        columns = _column_order([*rows, cost, unpaid], len(model.variables))
        problem = self.problem.renumbered(columns)
        lp.add_columns(len(columns), problem.low, problem.high)
        lows = [0.0 if each.equality else -math.inf for each in constraints]
        lp.require([row.renumbered(columns) for row in rows], lows)
        objective_parts = cost.renumbered(columns), unpaid.renumbered(columns)
        search = Search(_CompleteLp(problem, lp), *objective_parts)
        lp.max_nodes, lp.relative_gap = self.limits.max_nodes, self.limits.relative_gap
        if guess := self._guess(columns, first_slot=0):
            search.start_from(guess, self._guess(columns, self.limits.free_slots))
        if (result := search.choose_integers()) is None:
            return None
        self.solution = MipSolution(self.problem, result.solution.values[columns])
        return replace(result, solution=self.solution)

    def scalar(self, low: float, high: float, *, integer: bool = False) -> Any:
        """Add a variable, unless it can only be zero, like PV at night or a car that is away."""
        if low == high == 0:
            return 0.0
        added = variable(IntegerSet if integer else RealSet, lb=low, ub=high)
        self._indices[id(added)] = self.problem.variable(low, high, integer=integer).index
        self._variables.append(added)
        return added

    def affine(self, entry: Any) -> Affine:
        return affine_of(entry, self._indices)

    def square(self, flow_kw: Vector, units: Vector, low_kw: float, high_kw: float) -> Vector:
        each_slot = zip(flow_kw, units, strict=True)
        return vector_of(self._square(*each, (low_kw, high_kw), exact=False) for each in each_slot)

    def loss_square(self, flow_kw: Vector) -> Vector:
        low_kw, high_kw = -self.highest(-flow_kw), self.highest(flow_kw)
        squared = (high_kw**2).astype(object)
        for slot in np.flatnonzero(low_kw < high_kw).tolist():
            span = low_kw.item(slot), high_kw.item(slot)
            squared[slot] = self._square(flow_kw[slot], 1, span, exact=True)
        return squared

    def equal(self, left: Vector, right: Vector | float, *, name: str = "") -> None:
        self._add(name, [constraint(body=excess, rhs=0) for excess in left - right])

    def at_most(self, left: Vector, right: Vector | float, *, name: str = "") -> None:
        self._add(name, [constraint(body=excess, ub=0) for excess in left - right])

    def _guess(self, columns: list[int], first_slot: int) -> dict[int, float]:
        """Return the guessed commitments from `first_slot` on, by column."""
        return {
            columns[index]: value
            for units, guessed in zip(self.commitments, self.limits.guess, strict=False)
            for entry, value in zip(units[first_slot:], guessed[first_slot:].tolist(), strict=True)
            for index in self.affine(entry).weights
        }

    def _add(self, name: str, constraints: list[Any]) -> None:
        self._constraints[name, len(self._constraints)] = constraint_tuple(constraints)

    def _square(self, flow: Any, units: Any, span: tuple[float, float], *, exact: bool) -> Any:
        squared = self.scalar(0, scale_of(span) if exact else math.inf)
        flow = self.affine(flow)
        square = Square(self.affine(squared), flow, flow, self.affine(units), span, exact)
        self.problem.squares.append(square)
        return square.scale * squared


def _column_order(rows: list[Affine], count: int) -> list[int]:
    """Return each variable's column, in order of first appearance as in Pyomo's own interface.

    The order decides between plans of equal cost, such as which store charges first. Those can
    settle differently, so a change here moves the results of backtests.
    """
    order = dict.fromkeys(itertools.chain(*(row.weights for row in rows), range(count)))
    columns: list[int] = np.argsort(list(order)).tolist()
    return columns


@dataclass(frozen=True)
class _CompleteLp:
    """What `Search` solves here: an LP that has all its constraints, and so needs no refining."""

    problem: MipProblem
    lp: Lp

    def refine(self) -> bool:
        return False

    def solution(self) -> MipSolution:
        return MipSolution(self.problem, self.lp.values)
