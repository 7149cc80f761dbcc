"""How a solve ended."""

import math
from dataclasses import dataclass
from enum import Enum, auto


class SolveStatus(Enum):
    OPTIMAL = auto()
    INCUMBENT = auto()
    INFEASIBLE = auto()
    NO_ANSWER = auto()


@dataclass(frozen=True)
class SolveResult:
    """With `found`, the LP's values hold the solution."""

    verdict: SolveStatus
    bound: float = -math.inf

    @classmethod
    def of_all(cls, answers: "list[SolveResult]") -> "SolveResult":
        """For solves that each build on the one before."""
        if all(each.verdict is SolveStatus.OPTIMAL for each in answers):
            return answers[-1]
        found = any(each.found for each in answers)
        return cls(SolveStatus.INCUMBENT if found else SolveStatus.NO_ANSWER, answers[-1].bound)

    @property
    def found(self) -> bool:
        return self.verdict in (SolveStatus.OPTIMAL, SolveStatus.INCUMBENT)
