"""The recipe: scale, optimise, verify, and explain what failed."""

from dataclasses import fields, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.failure import EVIDENT, has_ray, least_miss
from gridwright_solvers.stagewise.interior import LEAST_TURNOVER, NEAR, Outcome
from gridwright_solvers.stagewise.newton import Newton
from gridwright_solvers.stagewise.problem import Arrays, Problem, checked_arrays
from gridwright_solvers.stagewise.program import Program
from gridwright_solvers.stagewise.scaling import scaled_program
from gridwright_solvers.stagewise.solution import Integers, Solution, Status
from gridwright_solvers.stagewise.sqp import optimise, subproblem
from gridwright_solvers.stagewise.triangles import product
from gridwright_solvers.stagewise.verification import Candidate, verify

ALWAYS_ACCEPTED = 1e-7
"""Rounding can stall a degenerate problem at about this error, whatever the tolerance."""
CHUNK_ENTRIES = 2_000_000
"""A batch is solved in parts whose Jacobians have about this many entries, to bound memory."""


def solve(
    problem: Problem, *, tolerance: float = 1e-9, barrier: float = 0.0, iteration_limit: int = 200
) -> Solution:
    """Solve every member, each to its own status.

    `tolerance` is relative, for the constraints and the duality gap. A `barrier` above zero stops
    on the central path, where each limit's room times its multiplier is that cost, which smooths
    the costates, curvatures and gains. Raises `ValueError` on a malformed problem.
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
    # A member that overflows is reported by its status.
    with np.errstate(all="ignore"):
        parts = [
            _solve_part(
                {name: array[first : first + size] for name, array in arrays.items()},
                tolerance,
                barrier,
                iteration_limit,
            )
            for first in range(0, members, size)
        ]
    names = [field.name for field in fields(Solution)]
    return Solution(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


def _solve_part(arrays: Arrays, tolerance: float, barrier: float, limit: int) -> Solution:
    program, units = scaled_program(arrays, barrier)
    nx, m = program.nx, program.m
    n, equal = arrays["gradient"].shape[-1], arrays["equalities.bound"].shape[-1]
    crossed = (program.low > program.high).any(axis=(0, 2))
    program = replace(program, high=np.maximum(program.low, program.high))
    (point, _, iterations), codes = _attempt(program, tolerance, limit)

    z = _batch_first(np.clip(point.z, program.low, program.high) * units.z)
    z[:, 0, :nx] = arrays["start"]
    multipliers = _batch_first(point.multipliers * units.cost / units.rows)
    found = Candidate(
        states=z[..., :nx],
        controls=z[:, :-1, nx:n],
        costates=multipliers[..., m:],
        multipliers=multipliers[:, :-1, :m],
        sizes=_batch_first(units.z[:n]),
        least_cost=LEAST_TURNOVER * units.cost[:, 0],
    )
    cost, checked = verify(arrays, found, barrier)

    newton = Newton(subproblem(program, point), point)
    root = newton.riccati.root / units.z[:nx]
    gains = newton.feedback()[: n - nx] * units.z[nx:n, None]
    answers = {
        "cost": cost,
        "states": found.states,
        "controls": found.controls,
        "costates": found.costates,
        "curvatures": _batch_first(product(root.swapaxes(0, 1), root) * units.cost),
        "gains": _batch_first(gains[:, :nx] / units.z[:nx])[:, :-1],
        "bound_gains": _batch_first(gains[:, nx : nx + equal] / units.rows[:equal])[:, :-1],
        "prices": -found.multipliers[..., :equal],
    }
    solved = (checked <= _accepted(tolerance)) & ~crossed
    for answer in answers.values():
        solved &= np.isfinite(answer).all(axis=tuple(range(1, answer.ndim)))
    for answer in answers.values():
        answer[~solved] = np.nan
    codes[solved], codes[crossed] = Status.SOLVED, Status.INFEASIBLE
    status = np.array([Status(code) for code in codes], dtype=object)
    return Solution(status=status, iterations=iterations, **answers)


def _accepted(tolerance: float) -> float:
    return max(NEAR * tolerance, ALWAYS_ACCEPTED)


def _attempt(program: Program, tolerance: float, limit: int) -> tuple[Outcome, Integers]:
    """The best points, and the status that each member has unless its point is accepted."""
    outcome = optimise(program, tolerance, np.full(len(program.barrier), limit))
    codes = np.full(len(outcome.error), Status.NUMERICAL)
    failed = np.flatnonzero(~(outcome.error <= _accepted(tolerance)))
    if len(failed):
        miss, z = least_miss(program.take(failed))
        codes[failed[miss > EVIDENT]] = Status.INFEASIBLE
        failed, z = failed[miss <= EVIDENT], z[:, miss <= EVIDENT]
    if len(failed):
        endless = has_ray(program.take(failed))
        codes[failed[endless]] = Status.UNBOUNDED
        failed, z = failed[~endless], z[:, ~endless]
    if len(failed) and len(program.curvature):
        # Tangents may contradict each other where the rows do not, but not at a feasible point.
        second = optimise(program.take(failed), tolerance, limit - outcome.iterations[failed], z)
        better = np.flatnonzero(second.error < outcome.error[failed])
        outcome.point.put(failed[better], second.point.take(better))
        outcome.iterations[failed] += second.iterations
    codes[(codes == Status.NUMERICAL) & (outcome.iterations >= limit)] = Status.ITERATION_LIMIT
    return outcome, codes


def _batch_first(array: Floats) -> Floats:
    return np.moveaxis(array, (-2, -1), (0, 1))
