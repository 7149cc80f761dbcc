"""Lexicographic solves: minimise the slacks of soft constraints by rank, then the objective."""

import math
from collections.abc import Iterator
from typing import Protocol, TypeVar

from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.exclusions import Exclusions
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.problem import MipProblem, MipSolution
from gridwright_solvers.optimize.solve_result import SolveResult, SolveStatus

P_co = TypeVar("P_co", bound=MipSolution, covariant=True)


class LoadedProblem(Protocol[P_co]):
    """A problem that has been written into an LP, whose first columns are its variables."""

    @property
    def problem(self) -> MipProblem: ...

    @property
    def lp(self) -> Lp: ...

    def refine(self) -> bool:
        """Add the lazy constraints that the LP's solution violates. Return False if none are."""

    def solution(self) -> P_co:
        """Return the LP's current values as a solution of the problem."""


class LexicographicSolver:
    """Solves with all slacks at zero if possible, and otherwise relaxes them in order of rank.

    Each rank's total slack is minimised whatever that costs, and then held at its minimum. A
    penalty price would have this effect only for some currencies and some sizes of site.
    """

    def __init__(self, loaded: LoadedProblem[MipSolution]) -> None:
        self._loaded, self._problem, self._lp = loaded, loaded.problem, loaded.lp
        self.exclusions = Exclusions(self._problem, self._lp)
        by_rank = sorted(self._problem.slacks.items())
        self._rank_totals = [Affine(dict.fromkeys(indices, 1.0)) for _, indices in by_rank]
        self._slacks = [index for rank_total in self._rank_totals for index in rank_total.weights]
        self._cap_rows: list[int] = []
        self.reset_slacks()

    def solve(self, objective: Affine) -> SolveResult:
        """Minimise `objective`, relaxing soft constraints if needed."""
        result = self.minimise(objective, share_of_time=1)
        if result.status is not SolveStatus.INFEASIBLE:
            return result
        # No demand is shed, and no target missed, only because the search was kept short.
        max_nodes, self._lp.max_nodes = self._lp.max_nodes, None
        relaxed = list(self._relax())
        self._lp.max_nodes = max_nodes
        return SolveResult.combined([*relaxed, self.minimise(objective, share_of_time=1)])

    def minimise(self, objective: Affine, share_of_time: float) -> SolveResult:
        """Minimise `objective`, adding lazy constraints and exclusions until none is violated.

        If no solution is found, the LP keeps its previous values.
        """
        lp, loaded = self._lp, self._loaded
        previous, bound = lp.values, -math.inf
        while (result := lp.minimise(objective, share_of_time)).found:
            if not self.exclusions.blocking_rows:
                bound = result.bound
            if not (loaded.refine() or self.exclusions.enforce(loaded.solution())):
                return SolveResult(result.status, bound)
        lp.values = previous
        return result

    def slack_totals(self) -> list[float]:
        """Return the total slack of each rank in the LP's solution."""
        return [self._lp.value(rank_total) for rank_total in self._rank_totals]

    def reset_slacks(self) -> None:
        """Fix all slack variables at zero."""
        self._lp.drop(self._cap_rows)
        self._cap_rows = []
        self._lp.bound(self._slacks, 0, 0)

    def _relax(self) -> Iterator[SolveResult]:
        """Minimise each rank's total slack in turn, cap it there, and yield each solve's result.

        A rank whose solve runs out of time is capped at its value in the best solution so far.
        """
        lp, solved = self._lp, False
        self.reset_slacks()
        self.exclusions.unblock()
        lp.bound(self._slacks, 0, [self._problem.high[index] for index in self._slacks])
        for rank_total in self._rank_totals:
            if not solved or lp.value(rank_total) > 0:
                result = self.minimise(rank_total, share_of_time=0.5)
                yield result
                solved = solved or result.found
                if not solved:
                    return
            least = max(lp.value(rank_total), 0) * (1 + self._problem.slack_tolerance)
            self._cap_rows += lp.require([rank_total - least]).tolist()
