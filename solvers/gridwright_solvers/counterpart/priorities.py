"""Solves a counterpart as it stands: the least misses by rank, and then the goal."""

import math
from collections.abc import Iterator

from gridwright_solvers.counterpart.affine import Affine
from gridwright_solvers.counterpart.exclusions import Exclusions
from gridwright_solvers.counterpart.lp import Lp
from gridwright_solvers.counterpart.model import Model
from gridwright_solvers.counterpart.protection import Protection
from gridwright_solvers.optimize.highs import Answer, Verdict

_SLACK = 1e-8


class Priorities:
    def __init__(self, model: Model, lp: Lp, protection: Protection) -> None:
        self._model, self._lp, self._protection = model, lp, protection
        self.exclusions = Exclusions(model, lp)
        self._stages = [Affine(dict.fromkeys(model.misses[r], 1.0)) for r in sorted(model.misses)]
        self._misses = [index for stage in self._stages for index in stage.weights]
        self._allowances: list[int] = []
        self.demand_all()

    def solve(self, goal: Affine) -> Answer:
        """If anything is found, the LP's values hold the best of it."""
        answer = self.minimise(goal, share_of_time=1)
        if answer.verdict is not Verdict.INFEASIBLE:
            return answer
        return Answer.of_all([*self._give_way(), self.minimise(goal, share_of_time=1)])

    def minimise(self, goal: Affine, share_of_time: float) -> Answer:
        """Solve, adding what the answer breaks. If none is found, the LP's values stay."""
        lp, held, bound = self._lp, self._lp.values, -math.inf
        while (answer := lp.minimise(goal, share_of_time)).found:
            if not self.exclusions.shut:
                bound = answer.bound
            protection = self._protection
            if not (protection.refine() or self.exclusions.enforce(protection.solution())):
                return Answer(answer.verdict, bound)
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

    def _give_way(self) -> Iterator[Answer]:
        """A stage that runs out of time holds its target at the best solution so far."""
        lp, solved = self._lp, False
        self.demand_all()
        self.exclusions.reopen()
        lp.bound(self._misses, 0, [self._model.high[index] for index in self._misses])
        for stage in self._stages:
            if not solved or lp.value(stage) > 0:
                yield (answer := self.minimise(stage, share_of_time=0.5))
                if not (solved := solved or answer.found):
                    return
            least = max(lp.value(stage), 0)
            self._allowances += lp.require([stage - least * (1 + _SLACK)]).tolist()
