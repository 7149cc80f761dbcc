"""Why a quadratic program was not solved. A stall proves nothing, so each cause is tested."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.interior import Outcome, first_point, minimise
from gridwright_solvers.stagewise.program import Program, inner

ACCURACY = 1e-9
EVIDENT = 1e-7
"""A scaled miss or saving must be this large to prove anything."""
STEPS = 100


def least_miss(program: Program) -> tuple[Floats, Floats]:
    """The least sum by which rows and dynamics must be missed, and a z that misses them so.

    The sum is NaN where it could not be found.
    """
    count, n, *batch = program.jacobian.shape
    elastic = np.broadcast_to(np.eye(count)[:, :, None, None], (count, count, *batch))
    ones = np.ones((2 * count, *batch))
    found = _solved(
        program,
        jacobian=np.concatenate([program.jacobian, elastic, -elastic], axis=1),
        gradient=np.concatenate([np.zeros_like(program.gradient), ones]),
        low=np.concatenate([program.low, 0 * ones]),
        high=np.concatenate([program.high, np.inf * ones]),
    )
    miss = inner(found.point.z[n:], ones)[:, 0]
    return np.where(found.error < EVIDENT, miss, np.nan), found.point.z[:n]


def has_ray(program: Program) -> Flags:
    """Whether the cost falls for ever along some direction that no limit or curvature meets."""
    m, (_, n, *batch) = program.m, program.jacobian.shape
    squares = np.concatenate([program.hessian, *program.curvature])
    flat = np.zeros((len(squares), n, *batch))
    flat[:, program.curved] = squares
    flat /= np.maximum(np.abs(flat).max(axis=1, keepdims=True), np.finfo(float).tiny)
    jacobian = np.concatenate([program.jacobian[:m], flat, program.jacobian[m:]])
    found = _solved(
        program,
        jacobian=jacobian,
        offset=np.zeros((len(jacobian), *batch)),
        low=np.where(np.isfinite(program.low), 0.0, -1.0),
        high=np.where(np.isfinite(program.high), 0.0, 1.0),
    )
    saving = -inner(program.gradient, found.point.z)[:, 0]
    return (found.error < EVIDENT) & (saving > 10 * EVIDENT)


def _solved(program: Program, **changes: Floats) -> Outcome:
    linear = replace(
        program,
        curved=program.curved[:0],
        hessian=program.hessian[:0, :0],
        curvature=program.curvature[:0, :0, :0],
        barrier=0 * program.barrier,
        **changes,  # type: ignore[arg-type]
    )
    members = len(program.barrier)
    return minimise(
        linear, first_point(linear), np.full(members, ACCURACY), np.full(members, STEPS)
    )
