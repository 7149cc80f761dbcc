"""Finds a problem's best solution: choose whole numbers, refine the curves for them, and repeat."""

import math
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.answer import SolveResult, SolveStatus
from gridwright_solvers.optimize.priorities import Priorities, Statement
from gridwright_solvers.optimize.problem import Point
from gridwright_solvers.optimize.squares import Curve

P = TypeVar("P", bound=Point)

CURVE_GAP = 1e-5
"""With squares in the program, the true cost is proven to be within this share of the least."""
MOST_REFINEMENTS = 60
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Result(Generic[P]):
    """`gap` is the share of `cost` by which a better solution might exist; None if unknown."""

    solution: P
    cost: float
    goal: float
    missed: list[float]
    optimal: bool = False
    gap: float | None = None

    def misses_more_by(self, other: list[float]) -> float:
        """At the first rank where there is a difference."""
        pairs = zip(self.missed, other, strict=True)
        return next(
            (a - b for a, b in pairs if not math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-5)), 0
        )

    def reaches(self, least: list[float], bound: float) -> bool:
        """No solution misses less, or has a goal that is better by more than `CURVE_GAP`."""
        near = self.goal - bound <= CURVE_GAP * abs(self.goal) + 1e-6
        return near and self.misses_more_by(least) <= 0

    def gap_to(self, bound: float) -> float | None:
        gap = max(self.goal - bound, 0) / max(abs(self.cost), 1e-9)
        return gap if math.isfinite(gap) else None


class Search(Generic[P]):
    """The goal is `cost` plus `tie`, which is small and stays out of the result's cost."""

    def __init__(self, statement: Statement[P], cost: Affine, tie: Affine | float) -> None:
        self._statement, self._problem, self._lp = statement, statement.problem, statement.lp
        self._cost, self._goal = cost, cost + tie
        self._priorities = Priorities(statement)
        self._exclusions = self._priorities.exclusions
        self._curves = [Curve(self._lp, square) for square in self._problem.squares]
        self._tried: list[list[float]] = []
        self._chosen = self._lp.values
        """The LP's values from which the best result's whole numbers were taken."""

    def choose_integers(self) -> Result[P] | None:
        """None if time ran out before anything was found."""
        lp, deadline = self._lp, self._lp.deadline
        best: Result[P] | None = None
        bound, proven = -math.inf, False
        for _ in range(_MOST_ROUNDS):
            self._free()
            lp.deadline = deadline
            if not (answer := self._solve()).found:
                break
            if not self._is_pinned:
                bound = max(bound, answer.bound)
            in_time, least = answer.verdict is SolveStatus.OPTIMAL, self._priorities.missed()
            choice = self._choice(values := lp.values)
            # A choice that came to nothing may do better once the curves have moved.
            repeated = choice in self._tried and (best is not None or not self._curves)
            if not (repeated or (best and best.reaches(least, bound))):
                self._tried.append(choice)
                if (result := self._worked_out(in_time)) and _is_better(result, best):
                    best, self._chosen = result, values
            proven = in_time and best is not None and best.reaches(least, bound)
            if proven or repeated or not in_time or (best and not self._curves):
                break
        return best and replace(best, optimal=proven, gap=best.gap_to(bound))

    @property
    def _wholes(self) -> list[int]:
        return [*self._problem.integers, *self._exclusions.binaries]

    @property
    def _is_pinned(self) -> bool:
        return any(curve.pinned for curve in self._curves)

    def _choice(self, values: Floats) -> list[float]:
        return [*values[self._problem.integers].round().tolist(), *self._exclusions.sides(values)]

    def _free(self) -> None:
        problem, lp = self._problem, self._lp
        low, high = ([ends[i] for i in problem.integers] for ends in (problem.low, problem.high))
        lp.bound(problem.integers, low, high)
        lp.bound(list(self._exclusions.binaries), 0, 1)
        lp.make_whole(self._wholes)
        self._exclusions.branching = True
        self._exclusions.reopen()
        self._priorities.demand_all()
        for curve in self._curves:
            curve.release()

    def _fix(self, values: Floats) -> None:
        self._lp.make_whole(self._wholes, whole=False)
        self._lp.bound(self._wholes, choice := self._choice(values), choice)
        self._exclusions.branching = False

    def _worked_out(self, optimal: bool) -> Result[P] | None:
        """The true solution for the LP's whole numbers, however long that takes.

        An incumbent may pay for starts that it does not make, and a binary that is 1e-6 off lets
        that share of a large rating through, so those too are solved again.
        """
        self._lp.deadline, values = math.inf, self._lp.values
        self._fix(values)
        if optimal and np.allclose(values[self._wholes], self._choice(values), rtol=0, atol=1e-10):
            solution = self._statement.solution()
            if not self._refine(solution):
                return self._result(solution)
        return self._settle()[0]

    def _settle(self) -> tuple[Result[P] | None, float]:
        """The true solution for the fixed whole numbers, and a bound on its goal."""
        bound = -math.inf
        for _ in range(MOST_REFINEMENTS):
            if not (answer := self._solve()).found:
                break
            if not self._is_pinned:
                bound = max(bound, answer.bound)
            if not self._refine(solution := self._statement.solution()):
                return self._result(solution), bound
        return None, bound

    def _result(self, solution: P) -> Result[P]:
        solution = solution.with_true_squares()
        cost, goal = solution.nominal([self._cost, self._goal]).tolist()
        return Result(solution, cost, goal, self._priorities.missed())

    def _solve(self) -> SolveResult:
        answer = self._priorities.solve(self._goal)
        if answer.found or not self._is_pinned:
            return answer
        for curve in self._curves:
            curve.restart()
        return self._priorities.solve(self._goal)

    def _refine(self, solution: P) -> bool:
        """Tighten the curves around a solution; False if they are right already."""
        if not self._curves:
            return False
        flows = solution.nominal(curve.square.flow for curve in self._curves).tolist()
        found = zip(self._curves, flows, solution.sizes().tolist(), strict=True)
        refined = [curve.refine(flow, size) for curve, flow, size in found]
        return any(refined)


def _is_better(result: Result[P], best: Result[P] | None) -> bool:
    return best is None or (result.misses_more_by(best.missed) or result.goal - best.goal) < 0
