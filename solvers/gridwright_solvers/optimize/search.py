"""Finds a program's best solution: choose whole numbers, refine the curves for them, and repeat."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyomo

from gridwright_solvers.optimize.highs import Answer, Verdict
from gridwright_solvers.optimize.priorities import Priorities
from gridwright_solvers.optimize.program import Program

CURVE_GAP = 1e-5
"""With squares in the program, the true cost is proven to be within this share of the least."""
_MOST_ROUNDS = 20
_MOST_REFINEMENTS = 60


@dataclass(frozen=True)
class Solution:
    """`gap` is the share of `cost` by which a better plan might exist; None if unknown."""

    cost: float
    optimal: bool
    gap: float | None


@dataclass(frozen=True)
class _Candidate:
    missed_kwh: list[float]
    goal: float
    values: list[tuple[Any, float]]


class Search:
    """`tie_price` is what a kWh that is to be avoided weighs. It stays out of the cost."""

    def __init__(
        self, program: Program, kept_slots: int, tie_price: float, time_limit_seconds: float
    ) -> None:
        self._program, self._squares = program, program.squares
        self._cost = pyomo.quicksum(program.costs)
        self._goal = self._cost + tie_price * pyomo.quicksum(program.avoided_kwh)
        self._priorities = Priorities(program, self._goal, kept_slots, time_limit_seconds)

    def run(self) -> Solution | None:
        """Leaves the solution in the program's variables; None if time ran out before any."""
        best: _Candidate | None = None
        bound, proven, tried = -math.inf, False, set()
        for _ in range(_MOST_ROUNDS):
            if not (answer := self._solve()).found:
                break
            if not any(square.pinned for square in self._squares):
                bound = max(bound, answer.bound)
            in_time, least_kwh = answer.verdict is Verdict.OPTIMAL, self._priorities.missed_kwh()
            choice = tuple(round(variable.value) for variable in self._program.wholes)
            repeated = best is not None and choice in tried
            if not repeated and not _reaches(best, least_kwh, bound):
                tried.add(choice)
                best = _better(best, self._candidate(in_time))
            proven = in_time and (not self._squares or _reaches(best, least_kwh, bound))
            if proven or repeated or not in_time:
                break
            self._priorities.demand_all()
            for square in self._squares:
                square.release()
        if best is None:
            return None
        for variable, value in best.values:
            variable.set_value(value, skip_validation=True)
        cost = float(pyomo.value(self._cost))
        gap = max(best.goal - bound, 0) / max(abs(cost), 1e-9)
        return Solution(cost, proven, gap if math.isfinite(gap) else None)

    def _candidate(self, optimal: bool) -> _Candidate | None:
        """The true solution for the whole numbers that the variables hold.

        An incumbent may pay for starts that it does not make, and a binary that is 1e-6 off lets
        that share of a large rating through, so those too are solved again.
        """
        whole = all(abs(each.value - round(each.value)) < 1e-10 for each in self._program.wholes)
        unsettled = self._refine() or not (optimal and whole)
        if unsettled and not self._settle():
            return None
        for square in self._squares:
            square.make_true()
        values = [(each, each.value) for each in self._program.model.decisions.values()]
        return _Candidate(self._priorities.missed_kwh(), float(pyomo.value(self._goal)), values)

    def _settle(self) -> bool:
        with self._priorities.wholes_fixed():
            for _ in range(_MOST_REFINEMENTS):
                if not self._solve().found:
                    return False
                if not self._refine():
                    return True
        return False

    def _solve(self) -> Answer:
        answer = self._priorities.solve()
        if answer.found or not any(square.pinned for square in self._squares):
            return answer
        for square in self._squares:
            square.restart()
        return self._priorities.solve()

    def _refine(self) -> bool:
        return sum(square.refine() for square in self._squares) > 0


def first_difference_kwh(one: list[float], other: list[float]) -> float:
    pairs = zip(one, other, strict=True)
    return next((a - b for a, b in pairs if not math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-5)), 0)


def is_proven(missed_kwh: list[float], goal: float, least_kwh: list[float], bound: float) -> bool:
    """No solution misses less, or has a goal that is better by more than `CURVE_GAP`."""
    near = goal - bound <= CURVE_GAP * abs(goal) + 1e-6
    return near and first_difference_kwh(missed_kwh, least_kwh) <= 0


def _reaches(best: _Candidate | None, least_kwh: list[float], bound: float) -> bool:
    return best is not None and is_proven(best.missed_kwh, best.goal, least_kwh, bound)


def _better(one: _Candidate | None, other: _Candidate | None) -> _Candidate | None:
    if one is None or other is None:
        return one or other
    worse_by = first_difference_kwh(one.missed_kwh, other.missed_kwh) or one.goal - other.goal
    return other if worse_by > 0 else one
