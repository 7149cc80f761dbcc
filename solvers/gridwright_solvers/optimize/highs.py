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

# At the default tolerance, a least miss can rest on a unit that is a millionth on.
# The slope of a quadratic cost, and what breaks ties, are finer than the default for duals.
OPTIONS = {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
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

    @classmethod
    def of_all(cls, answers: "list[Answer]") -> "Answer":
        """For solves that each build on the one before."""
        if all(each.verdict is Verdict.OPTIMAL for each in answers):
            return answers[-1]
        found = any(each.found for each in answers)
        return cls(Verdict.INCUMBENT if found else Verdict.NO_ANSWER, answers[-1].bound)

    @property
    def found(self) -> bool:
        return self.verdict in (Verdict.OPTIMAL, Verdict.INCUMBENT)


class Solver:
    """Solves one Pyomo model, again after each change, within one time limit for all solves."""

    def __init__(self, model: Any, time_limit_seconds: float) -> None:
        self._model = model
        self._highs = Highs()
        self._deadline = time.monotonic() + time_limit_seconds

    def solve(self, share_of_time: float | None) -> Answer:
        """Take up to this share of the time that is left; None takes as long as it needs."""
        left_seconds = max(self._deadline - time.monotonic(), 0.0)
        limit_seconds = math.inf if share_of_time is None else share_of_time * left_seconds
        results = self._highs.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=RELATIVE_GAP,
            solver_options={**OPTIONS, "time_limit": limit_seconds},
        )
        if results.termination_condition in _INFEASIBLE:
            return Answer(Verdict.INFEASIBLE)
        if results.incumbent_objective is None:
            return Answer(Verdict.NO_ANSWER)
        results.solution_loader.load_vars()
        optimal = results.solution_status is SolutionStatus.optimal
        bound = -math.inf if results.objective_bound is None else results.objective_bound
        return Answer(Verdict.OPTIMAL if optimal else Verdict.INCUMBENT, bound)
