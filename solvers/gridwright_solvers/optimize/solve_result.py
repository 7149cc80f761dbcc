"""The status and the objective bound with which a solve ended."""

import math
from dataclasses import dataclass
from enum import Enum, auto


class SolveStatus(Enum):
    """How a solve ended."""

    OPTIMAL = auto()
    INCUMBENT = auto()
    """A feasible solution that is not proven optimal."""
    INFEASIBLE = auto()
    NO_SOLUTION = auto()
    """Neither a solution nor a proof that there is none, usually because time ran out."""


@dataclass(frozen=True)
class SolveResult:
    """A solve's status and its lower bound on the objective. The solution is in `Lp.values`."""

    status: SolveStatus
    bound: float = -math.inf

    @classmethod
    def combined(cls, results: "list[SolveResult]") -> "SolveResult":
        """Return the overall result of successive solves, each of which builds on the last."""
        if all(each.status is SolveStatus.OPTIMAL for each in results):
            return results[-1]
        found = any(each.found for each in results)
        return cls(SolveStatus.INCUMBENT if found else SolveStatus.NO_SOLUTION, results[-1].bound)

    @property
    def found(self) -> bool:
        """Whether there is a feasible solution."""
        return self.status in (SolveStatus.OPTIMAL, SolveStatus.INCUMBENT)
