"""The stage-wise solver's entry point: scale, optimise, verify, and diagnose failures."""

from dataclasses import fields, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.failure import SIGNIFICANT, has_ray, least_violation
from gridwright_solvers.stagewise.interior import MIN_COST_SIZE, NEAR, BestPoints
from gridwright_solvers.stagewise.newton import NewtonSystem
from gridwright_solvers.stagewise.problem import Arrays, Problem, checked_arrays
from gridwright_solvers.stagewise.program import StandardForm
from gridwright_solvers.stagewise.scaling import scaled_program
from gridwright_solvers.stagewise.solution import BatchSolution, Integers, MemberStatus
from gridwright_solvers.stagewise.sqp import optimise, subproblem
from gridwright_solvers.stagewise.triangles import product
from gridwright_solvers.stagewise.verification import UnscaledSolution, verify

ALWAYS_ACCEPTED = 1e-7
"""Rounding can stall a degenerate problem at about this error, whatever the tolerance."""
CHUNK_ENTRIES = 2_000_000
"""To limit memory, a batch is solved in chunks whose Jacobians have about this many entries."""


def solve(
    problem: Problem, *, tolerance: float = 1e-9, barrier: float = 0.0, iteration_limit: int = 200
) -> BatchSolution:
    """Solve every member of a batch. Each gets its own status.

    `tolerance` is relative, and applies to the constraints and the duality gap. With a `barrier`
    above zero, the solve stops on the central path, where each inequality's slack times its
    multiplier equals `barrier`. That smooths the costates, curvatures and gains. Raise `ValueError`
    for a malformed problem or option.
    """
    if not (0 < tolerance < 1 and 0 <= barrier < np.inf and iteration_limit > 0):
        raise ValueError(
            "tolerance must lie between 0 and 1, barrier be at least 0 and iteration_limit at "
            f"least 1, but they are {tolerance}, {barrier} and {iteration_limit}"
        )
    arrays = checked_arrays(problem)
    entries = sum(arrays[name].size for name in arrays if name.endswith(("dynamics", "matrix")))
    members = len(arrays["start"])
    size = -(-members // (1 + entries // CHUNK_ENTRIES))
    chunks = (
        {name: array[first : first + size] for name, array in arrays.items()}
        for first in range(0, members, size)
    )
    # A member that overflows is reported by its status.
    with np.errstate(all="ignore"):
        parts = [_solve_chunk(chunk, tolerance, barrier, iteration_limit) for chunk in chunks]
    names = [field.name for field in fields(BatchSolution)]
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return BatchSolution(**joined)


def _solve_chunk(arrays: Arrays, tolerance: float, barrier: float, limit: int) -> BatchSolution:
    """Solve some members, convert them to the caller's units, and verify them."""
    program, scales = scaled_program(arrays, barrier)
    nx, m = program.nx, program.m
    n, equal = arrays["gradient"].shape[-1], arrays["equalities.bound"].shape[-1]
    crossed = (program.low > program.high).any(axis=(0, 2))
    program = replace(program, high=np.maximum(program.low, program.high))
    (point, _, iterations), codes = _attempt(program, tolerance, limit)

    z = _batch_first(np.clip(point.z, program.low, program.high) * scales.z)
    z[:, 0, :nx] = arrays["start"]
    multipliers = _batch_first(point.multipliers * scales.cost / scales.rows)
    found = UnscaledSolution(
        states=z[..., :nx],
        controls=z[:, :-1, nx:n],
        costates=multipliers[..., m:],
        multipliers=multipliers[:, :-1, :m],
        sizes=_batch_first(scales.z[:n]),
        min_cost_size=MIN_COST_SIZE * scales.cost[:, 0],
    )
    cost, checked = verify(arrays, found, barrier)

    newton = NewtonSystem(subproblem(program, point), point)
    root = newton.riccati.root / scales.z[:nx]
    gains = newton.feedback()[: n - nx] * scales.z[nx:n, None]
    answers = {
        "cost": cost,
        "states": found.states,
        "controls": found.controls,
        "costates": found.costates,
        "curvatures": _batch_first(product(root.swapaxes(0, 1), root) * scales.cost),
        "gains": _batch_first(gains[:, :nx] / scales.z[:nx])[:, :-1],
        "bound_gains": _batch_first(gains[:, nx : nx + equal] / scales.rows[:equal])[:, :-1],
        "prices": -found.multipliers[..., :equal],
    }
    solved = (checked <= _accepted(tolerance)) & ~crossed
    for answer in answers.values():
        solved &= np.isfinite(answer).all(axis=tuple(range(1, answer.ndim)))
    for answer in answers.values():
        answer[~solved] = np.nan
    codes[solved], codes[crossed] = MemberStatus.SOLVED, MemberStatus.INFEASIBLE
    status = np.array([MemberStatus(code) for code in codes], dtype=object)
    return BatchSolution(status=status, iterations=iterations, **answers)


def _accepted(tolerance: float) -> float:
    return max(NEAR * tolerance, ALWAYS_ACCEPTED)


def _attempt(program: StandardForm, tolerance: float, limit: int) -> tuple[BestPoints, Integers]:
    """Return the best iterates, and each member's status in case it fails verification."""
    outcome = optimise(program, tolerance, np.full(len(program.barrier), limit))
    codes = np.full(len(outcome.error), MemberStatus.NUMERICAL)
    failed = np.flatnonzero(~(outcome.error <= _accepted(tolerance)))
    if len(failed):
        violation, z = least_violation(program.take(failed))
        codes[failed[violation > SIGNIFICANT]] = MemberStatus.INFEASIBLE
        failed, z = failed[violation <= SIGNIFICANT], z[:, violation <= SIGNIFICANT]
    if len(failed):
        unbounded = has_ray(program.take(failed))
        codes[failed[unbounded]] = MemberStatus.UNBOUNDED
        failed, z = failed[~unbounded], z[:, ~unbounded]
    if len(failed) and len(program.curvature):
        # Linearised rows can be infeasible where the true rows are not, so restart from the
        # feasible point z, where that cannot happen.
        second = optimise(program.take(failed), tolerance, limit - outcome.iterations[failed], z)
        better = np.flatnonzero(second.error < outcome.error[failed])
        outcome.point.put(failed[better], second.point.take(better))
        outcome.iterations[failed] += second.iterations
    out_of_steps = (codes == MemberStatus.NUMERICAL) & (outcome.iterations >= limit)
    codes[out_of_steps] = MemberStatus.ITERATION_LIMIT
    return outcome, codes


def _batch_first(array: Floats) -> Floats:
    return np.moveaxis(array, (-2, -1), (0, 1))
