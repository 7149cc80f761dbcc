"""Finds a model's best solution: with everything fixed ahead, and then with its rules."""

import math
import time
from dataclasses import replace

from gridwright_solvers.optimize.counterpart.model import Goals, Model
from gridwright_solvers.optimize.counterpart.protection import Protection
from gridwright_solvers.optimize.counterpart.solution import Solution
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.search import CURVE_GAP, MOST_REFINEMENTS, Result, Search

_SECOND_SLACK = 1e-8


def solve(
    model: Model, goals: Goals, time_limit_seconds: float = math.inf
) -> Result[Solution] | None:
    """The result's cost is the worst case. None if nothing is found in time.

    Whole numbers are chosen with no rules. Rules are then sought for those numbers, and are kept
    unless they do worse, which only the shutting of exclusions can bring about.
    """
    began, share = time.monotonic(), 0.6 if model.rules else 1.0
    search = _Search(model, goals, began + share * time_limit_seconds, adaptive=False)
    best = search.choose_integers()
    if model.rules and (best is not None or not model.integers):
        ruled = _Search(model, goals, began + time_limit_seconds, adaptive=True)
        if best is None or ruled.has_rules:
            result = ruled.keep_wholes(best)
            if result is not None and not (best is not None and _is_worse(result, best)):
                search, best = ruled, result
            elif best is not None:
                best = replace(best, optimal=False, gap=None)
    return None if best is None else search.second_solve(best, began + time_limit_seconds)


class _Search(Search[Solution]):
    def __init__(self, model: Model, goals: Goals, deadline: float, *, adaptive: bool) -> None:
        protection = Protection(model, Lp(deadline, gains_many_rows=True), adaptive=adaptive)
        super().__init__(protection, goals.worst, goals.tie)
        self._goals = goals
        self.has_rules = len(protection.terms) > len(model.products)

    def choose_integers(self) -> Result[Solution] | None:
        """Leaves the LP at the best choice, from which the second solve goes on."""
        best = super().choose_integers()
        if best is None or len(self._tried) == 1:
            return best
        self._lp.deadline = math.inf
        self._free()
        self._fix(self._chosen)
        return replace(self._settle()[0] or best, optimal=best.optimal, gap=best.gap)

    def _worked_out(self, optimal: bool) -> Result[Solution] | None:
        """Always solves again, which leaves a basis for the second solve to start from."""
        return super()._worked_out(optimal=False)

    def keep_wholes(self, static: Result[Solution] | None) -> Result[Solution] | None:
        self._fix(self._lp.values if static is None else static.solution.values)
        result, bound = self._settle()
        if result is None:
            return None
        chosen_well = static is None or static.optimal or not self._problem.integers
        optimal = chosen_well and result.reaches(result.missed, bound)
        return replace(result, optimal=optimal, gap=result.gap_to(bound) if chosen_well else None)

    def second_solve(self, first: Result[Solution], deadline: float) -> Result[Solution]:
        """If it fails, the first solution stands."""
        if (expected := self._goals.expected) is None:
            return first
        self._lp.deadline, goal = deadline, expected + self._goals.tie
        most = first.cost + _SECOND_SLACK * abs(first.cost)
        self._lp.bound([self._goals.worst.index], -math.inf, most)
        for _ in range(MOST_REFINEMENTS):
            if not self._priorities.minimise(goal, share_of_time=1).found:
                break
            if not self._refine(solution := self._statement.solution()):
                return replace(first, solution=solution.with_true_squares())
        return first


def _is_worse(result: Result[Solution], other: Result[Solution]) -> bool:
    if difference := result.misses_more_by(other.missed):
        return difference > 0
    return result.cost > other.cost + CURVE_GAP * abs(other.cost) + 1e-6
