"""Solution of a robust model: first with static decisions, and then with decision rules."""

import math
import time
from dataclasses import replace

from gridwright_solvers.optimize.counterpart.model import Objectives, RobustModel
from gridwright_solvers.optimize.counterpart.protection import RobustCounterpart
from gridwright_solvers.optimize.counterpart.solution import RobustSolution
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.search import CURVE_GAP, MAX_REFINEMENTS, Search, SearchResult

RobustResult = SearchResult[RobustSolution]

_SECOND_SLACK = 1e-8
"""The relative amount by which the second solve may raise the worst-case cost."""


def solve(
    model: RobustModel, objectives: Objectives, time_limit_seconds: float = math.inf
) -> RobustResult | None:
    """Return the solution with the least worst-case cost, or None if none is found in time.

    The integers are chosen in the static model, which has no rules. The rules are then optimised
    with those integers fixed. They are kept unless they do worse than the static solution, which
    can happen only when an exclusion fixes a variable at zero. If `objectives` has an expected
    cost, a second solve minimises it without raising the worst case.
    """
    began = time.monotonic()
    share = 0.6 if model.rules else 1.0
    search = _RobustSearch(model, objectives, began + share * time_limit_seconds, adaptive=False)
    best = search.choose_integers()
    if model.rules and (best is not None or not model.integers):
        adaptive = _RobustSearch(model, objectives, began + time_limit_seconds, adaptive=True)
        if best is None or adaptive.has_rules:
            result = adaptive.solve_with_integers(best)
            if result is not None and (best is None or not _is_worse(result, best)):
                search, best = adaptive, result
            elif best is not None:
                best = replace(best, optimal=False, gap=None)
    return None if best is None else search.second_solve(best, began + time_limit_seconds)


class _RobustSearch(Search[RobustSolution]):
    """A search on a model's robust counterpart, with or without its decision rules."""

    def __init__(
        self, model: RobustModel, objectives: Objectives, deadline: float, *, adaptive: bool
    ) -> None:
        lp = Lp(deadline, gains_many_rows=True)
        counterpart = RobustCounterpart(model, lp, adaptive=adaptive)
        super().__init__(counterpart, objectives.worst, objectives.tie)
        self._objectives = objectives
        self.has_rules = len(counterpart.coefficients) > len(model.products)

    def choose_integers(self) -> RobustResult | None:
        """Run the search, and leave the LP at the best integers for the second solve."""
        best = super().choose_integers()
        if best is None or len(self._tried) == 1:
            return best
        self._lp.deadline = math.inf
        self._free()
        self._fix(self._chosen)
        return replace(self._converge()[0] or best, optimal=best.optimal, gap=best.gap)

    def _evaluate(self, optimal: bool) -> RobustResult | None:
        """Always solve again, which leaves a basis to warm-start the second solve."""
        return super()._evaluate(optimal=False)

    def solve_with_integers(self, static: RobustResult | None) -> RobustResult | None:
        """Solve with the integers of `static`, which may be None if the model has no integers."""
        self._fix(self._lp.values if static is None else static.solution.values)
        result, bound = self._converge()
        if result is None:
            return None
        chosen_well = static is None or static.optimal or not self._problem.integers
        optimal = chosen_well and result.reaches(result.slack_totals, bound)
        return replace(result, optimal=optimal, gap=result.gap_to(bound) if chosen_well else None)

    def second_solve(self, first: RobustResult, deadline: float) -> RobustResult:
        """Minimise the expected cost at the same worst case. If that fails, return `first`."""
        if (expected := self._objectives.expected) is None:
            return first
        self._lp.deadline = deadline
        objective = expected + self._objectives.tie
        most = first.cost + _SECOND_SLACK * abs(first.cost)
        self._lp.bound([self._objectives.worst.index], -math.inf, most)
        for _ in range(MAX_REFINEMENTS):
            if not self._solver.minimise(objective, share_of_time=1).found:
                break
            if not self._refine(solution := self._loaded.solution()):
                return replace(first, solution=solution.with_true_squares())
        return first


def _is_worse(result: RobustResult, other: RobustResult) -> bool:
    """Return whether `result` has more slack than `other`, or the same and a higher cost."""
    if difference := result.extra_slack(other.slack_totals):
        return difference > 0
    return result.cost > other.cost + CURVE_GAP * abs(other.cost) + 1e-6
