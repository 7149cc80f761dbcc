"""Solves a problem as it stands: the least misses by rank, and then the goal."""

import math
from collections.abc import Iterator
from typing import Protocol, TypeVar

from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.answer import SolveResult, SolveStatus
from gridwright_solvers.optimize.exclusions import Exclusions
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.problem import Point, Problem

P_co = TypeVar("P_co", bound=Point, covariant=True)


class Statement(Protocol[P_co]):
    """A problem as it is written into an LP, whose first columns are its variables."""

    @property
    def problem(self) -> Problem: ...

    @property
    def lp(self) -> Lp: ...

    def refine(self) -> bool:
        """Add the rows that were left out, and that the LP's solution breaks; False if none."""

    def solution(self) -> P_co:
        """What the LP's values stand for."""


class Priorities:
    """Targets give way one by one, whatever that costs.

    A penalty price would do this only for some currencies and some sizes of site.
    """

    def __init__(self, statement: Statement[Point]) -> None:
        self._statement, self._problem, self._lp = statement, statement.problem, statement.lp
        self.exclusions, misses = Exclusions(self._problem, self._lp), self._problem.misses
        self._stages = [Affine(dict.fromkeys(misses[rank], 1.0)) for rank in sorted(misses)]
        self._misses = [index for stage in self._stages for index in stage.weights]
        self._allowances: list[int] = []
        self.demand_all()

    def solve(self, goal: Affine) -> SolveResult:
        """If anything is found, the LP's values hold the best of it."""
        answer = self.minimise(goal, share_of_time=1)
        if answer.verdict is not SolveStatus.INFEASIBLE:
            return answer
        return SolveResult.of_all([*self._give_way(), self.minimise(goal, share_of_time=1)])

    def minimise(self, goal: Affine, share_of_time: float) -> SolveResult:
        """Solve, adding what the answer breaks. If none is found, the LP's values stay."""
        lp, held, bound = self._lp, self._lp.values, -math.inf
        while (answer := lp.minimise(goal, share_of_time)).found:
            if not self.exclusions.shut:
                bound = answer.bound
            statement = self._statement
            if not (statement.refine() or self.exclusions.enforce(statement.solution())):
                return SolveResult(answer.verdict, bound)
        lp.values = held
        return answer

    def missed(self) -> list[float]:
        """By rank."""
        return [self._lp.value(stage) for stage in self._stages]

    def demand_all(self) -> None:
        """Take back what has given way."""
        self._lp.drop(self._allowances)
        self._allowances = []
        self._lp.bound(self._misses, 0, 0)

    def _give_way(self) -> Iterator[SolveResult]:
        """A stage that runs out of time holds its target at the best solution so far."""
        lp, solved = self._lp, False
        self.demand_all()
        self.exclusions.reopen()
        lp.bound(self._misses, 0, [self._problem.high[index] for index in self._misses])
        for stage in self._stages:
            if not solved or lp.value(stage) > 0:
                yield (answer := self.minimise(stage, share_of_time=0.5))
                if not (solved := solved or answer.found):
                    return
            least = max(lp.value(stage), 0) * (1 + self._problem.miss_slack)
            self._allowances += lp.require([stage - least]).tolist()
