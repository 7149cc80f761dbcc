"""The result of a stage-wise solve."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats

Integers = NDArray[np.int64]


class MemberStatus(IntEnum):
    """How the solve of one member ended."""

    SOLVED = 0
    INFEASIBLE = 1
    """With quadratic constraints this is local: no nearby point violates them less."""
    UNBOUNDED = 2
    ITERATION_LIMIT = 3
    NUMERICAL = 4


@dataclass(frozen=True, kw_only=True)
class BatchSolution:
    """Each member's solution and its sensitivities. The floats of a failed member are NaN."""

    status: NDArray[np.object_]
    """(B,), each a `MemberStatus`."""
    iterations: Integers
    """(B,): Newton steps, over all quadratic subproblems."""
    cost: Floats
    """(B,), without the barrier's term."""
    states: Floats
    """(B, T+1, nx)"""
    controls: Floats
    """(B, T, nu)"""
    costates: Floats
    """(B, T+1, nx): d(cost from stage t on)/d x_t, with the multipliers of x_t's own bounds."""
    curvatures: Floats
    """(B, T+1, nx, nx): d costates_t / d x_t. Huge in a direction that a constraint blocks."""
    gains: Floats
    """(B, T, nu, nx): d u_t / d x_t."""
    bound_gains: Floats
    """(B, T, nu, m): d u_t / d(the bound of that stage's equalities), with x_t held."""
    prices: Floats
    """(B, T, m): d cost / d(the bound of the equalities)."""

    @property
    def solved(self) -> Flags:
        """(B,): true where the status is `SOLVED`."""
        return np.asarray(self.status == MemberStatus.SOLVED, dtype=bool)
