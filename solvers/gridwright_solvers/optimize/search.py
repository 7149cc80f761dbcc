"""Outer approximation for mixed-integer problems with quadratic terms.

Each round solves the MIP, in which squares are replaced by tangents, to get integer values and a
lower bound. It then fixes the integers, and adds tangents until the squares are accurate, which
gives a true solution. The search ends when the best solution reaches the bound. Without squares,
one round is enough.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.lexicographic import LexicographicSolver, LoadedProblem
from gridwright_solvers.optimize.problem import MipSolution
from gridwright_solvers.optimize.solve_result import SolveResult, SolveStatus
from gridwright_solvers.optimize.squares import SquareCuts

P = TypeVar("P", bound=MipSolution)

CURVE_GAP = 1e-5
"""The relative optimality gap at which a search with squares stops."""
MAX_REFINEMENTS = 60
"""The most solves that are spent on adding tangents for one choice of integers."""
_MAX_ROUNDS = 20


@dataclass(frozen=True)
class SearchResult(Generic[P]):
    """The best solution of a search.

    `objective` is `cost` plus the tie-breaking term, and `slack_totals` is the total slack of each
    rank. `gap` is by how much another solution's objective might be lower, as a share of `cost`
    or `objective`, whichever is larger in size. It is None if unknown.
    """

    solution: P
    cost: float
    objective: float
    slack_totals: list[float]
    optimal: bool = False
    gap: float | None = None

    def extra_slack(self, other: list[float]) -> float:
        """Return this result's slack less `other`'s at the first rank where they differ, or 0."""
        for ours, theirs in zip(self.slack_totals, other, strict=True):
            if not math.isclose(ours, theirs, rel_tol=1e-7, abs_tol=1e-5):
                return ours - theirs
        return 0

    def reaches(self, least: list[float], bound: float) -> bool:
        """Return whether the slacks are at most `least`, and the objective is near `bound`."""
        near = self.objective - bound <= CURVE_GAP * abs(self.objective) + 1e-6
        return near and self.extra_slack(least) <= 0

    def gap_to(self, bound: float) -> float | None:
        """Return the relative gap to a lower bound, or None if the bound is not finite."""
        gap = max(self.objective - bound, 0) / max(abs(self.cost), abs(self.objective), 1e-9)
        return gap if math.isfinite(gap) else None


class Search(Generic[P]):
    """Minimises `cost + tie`. `tie`, such as a tie-breaker, is left out of reported costs."""

    def __init__(self, loaded: LoadedProblem[P], cost: Affine, tie: Affine | float) -> None:
        self._loaded, self._problem, self._lp = loaded, loaded.problem, loaded.lp
        self._cost, self._objective = cost, cost + tie
        self._solver = LexicographicSolver(loaded)
        self._exclusions = self._solver.exclusions
        self._cuts = [SquareCuts(self._lp, square) for square in self._problem.squares]
        self._tried: list[list[float]] = []
        self._chosen = self._lp.values
        """The MIP solution from which the best result's integers were taken."""

    def start_from(self, guess: Mapping[int, float], settled: Iterable[int]) -> None:
        """Start the search from a guess of the integers' values, by column.

        If the guess needs no slack, fix the columns `settled` at it for good. Otherwise they
        stay free, or the other integers would have to make up for them.
        """
        self._lp.guess = dict(guess)
        self._lp.bound(list(guess), list(guess.values()), list(guess.values()))
        if self._lp.minimise(self._objective, share_of_time=0.5).found:
            self._lp.guess = dict(enumerate(self._lp.values.tolist()))
            for column in settled:
                self._problem.low[column] = self._problem.high[column] = guess[column]

    def choose_integers(self) -> SearchResult[P] | None:
        """Run the search. Return None if it is infeasible, or time ran out before any solution."""
        lp, deadline = self._lp, self._lp.deadline
        best: SearchResult[P] | None = None
        bound, proven = -math.inf, False
        for _ in range(_MAX_ROUNDS):
            self._free()
            lp.deadline = deadline
            if not (solved := self._solve()).found:
                break
            if not self._is_pinned:
                bound = max(bound, solved.bound)
            in_time = solved.status is SolveStatus.OPTIMAL
            values, least = lp.values, self._solver.slack_totals()
            choice = self._choice(values)
            # A choice that gave no solution may give one once the tangents have changed.
            repeated = choice in self._tried and (best is not None or not self._cuts)
            if not (repeated or (best and best.reaches(least, bound))):
                self._tried.append(choice)
                if (result := self._evaluate(in_time)) and _is_better(result, best):
                    best, self._chosen = result, values
            proven = in_time and best is not None and best.reaches(least, bound)
            if proven or repeated or not in_time or (best and not self._cuts):
                break
        return replace(best, optimal=proven, gap=best.gap_to(bound)) if best else None

    @property
    def _integers(self) -> list[int]:
        return [*self._problem.integers, *self._exclusions.binaries]

    @property
    def _is_pinned(self) -> bool:
        """Whether any square is pinned to one tangent, so that the LP gives no valid bound."""
        return any(cuts.pinned for cuts in self._cuts)

    def _choice(self, values: Floats) -> list[float]:
        """Return the rounded values of the integer variables and the exclusions' binaries."""
        integers = values[self._problem.integers].round().tolist()
        return [*integers, *self._exclusions.binary_values(values)]

    def _free(self) -> None:
        """Undo `_fix` and all that followed from it, so that the next solve is the full MIP."""
        problem, lp = self._problem, self._lp
        low, high = ([ends[i] for i in problem.integers] for ends in (problem.low, problem.high))
        lp.bound(problem.integers, low, high)
        lp.bound(list(self._exclusions.binaries), 0, 1)
        lp.set_integer(self._integers)
        self._exclusions.branching = True
        self._exclusions.unblock()
        self._solver.reset_slacks()
        for cuts in self._cuts:
            cuts.release()

    def _fix(self, values: Floats) -> None:
        """Fix all integers at their rounded `values`, which leaves a linear program."""
        choice = self._choice(values)
        self._lp.set_integer(self._integers, integer=False)
        self._lp.bound(self._integers, choice, choice)
        self._exclusions.branching = False

    def _evaluate(self, optimal: bool) -> SearchResult[P] | None:
        """Return the true solution for the integers of the LP's solution, ignoring the deadline.

        A MIP's solution is always solved again as an LP. Its gap can hide the tie-break, an
        incumbent may pay for starts that it does not make, and a binary that is off by 1e-6 lets
        that share of a large rating through.
        """
        self._lp.deadline = math.inf
        self._fix(self._lp.values)
        if optimal and not self._integers:
            solution = self._loaded.solution()
            if not self._refine(solution):
                return self._result(solution)
        return self._converge()[0]

    def _converge(self) -> tuple[SearchResult[P] | None, float]:
        """Solve and add tangents until the squares are accurate. Return the result and a bound."""
        bound = -math.inf
        for _ in range(MAX_REFINEMENTS):
            if not (solved := self._solve()).found:
                break
            if not self._is_pinned:
                bound = max(bound, solved.bound)
            if not self._refine(solution := self._loaded.solution()):
                return self._result(solution), bound
        return None, bound

    def _result(self, solution: P) -> SearchResult[P]:
        solution = solution.with_true_squares()
        cost, objective = solution.nominal([self._cost, self._objective]).tolist()
        return SearchResult(solution, cost, objective, self._solver.slack_totals())

    def _solve(self) -> SolveResult:
        """Solve the LP. If that fails with pinned squares, pin them at zero flow and try again."""
        solved = self._solver.solve(self._objective)
        if solved.found or not self._is_pinned:
            return solved
        for cuts in self._cuts:
            cuts.restart()
        return self._solver.solve(self._objective)

    def _refine(self, solution: P) -> bool:
        """Add tangents around a solution. Return False if its squares are already accurate."""
        if not self._cuts:
            return False
        flows = solution.nominal(cuts.square.flow for cuts in self._cuts).tolist()
        found = zip(self._cuts, flows, solution.sizes().tolist(), strict=True)
        refined = [cuts.refine(flow, size) for cuts, flow, size in found]
        return any(refined)


def _is_better(result: SearchResult[P], best: SearchResult[P] | None) -> bool:
    """Return whether `result` has less slack than `best`, or the same and a lower objective."""
    if best is None:
        return True
    difference = result.extra_slack(best.slack_totals)
    return difference < 0 if difference else result.objective < best.objective
