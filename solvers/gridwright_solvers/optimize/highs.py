"""The call to HiGHS."""

import math
import time
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

RELATIVE_GAP = 1e-7
"""Tight enough that a day of 100,000 is right to the cent."""

_OPTIONS = {"output_flag": False}
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


class Verdict(Enum):
    OPTIMAL = auto()
    INCUMBENT = auto()
    INFEASIBLE = auto()
    NO_ANSWER = auto()


@dataclass(frozen=True)
class Answer:
    """How a solve ended. With `found`, the model's variables hold the solution."""

    verdict: Verdict
    bound: float = -math.inf

    @property
    def found(self) -> bool:
        return self.verdict in (Verdict.OPTIMAL, Verdict.INCUMBENT)


class Solver:
    """Solves one Pyomo model, again after each change, within one time limit for all solves."""

    def __init__(self, model: Any, time_limit_seconds: float) -> None:
        self._model = model
        self._highs = Highs()
        self._deadline = time.monotonic() + time_limit_seconds

    def solve(self, *, timed: bool = True) -> Answer:
        left_seconds = max(self._deadline - time.monotonic(), 0.0) if timed else math.inf
        results = self._highs.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=RELATIVE_GAP,
            solver_options={**_OPTIONS, "time_limit": left_seconds},
        )
        if results.termination_condition in _INFEASIBLE:
            return Answer(Verdict.INFEASIBLE)
        if results.incumbent_objective is None:
            return Answer(Verdict.NO_ANSWER)
        results.solution_loader.load_vars()
        optimal = results.solution_status is SolutionStatus.optimal
        bound = -math.inf if results.objective_bound is None else results.objective_bound
        return Answer(Verdict.OPTIMAL if optimal else Verdict.INCUMBENT, bound)
