"""Why a program was not solved. A stall proves nothing, so each cause is put to a test."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.program import Program, inner, largest
from gridwright_solvers.stagewise.sqp import optimise

ACCURACY = 1e-9
EVIDENT = 1e-8
"""A scaled miss or saving must be this large to prove anything."""
STEPS = 200


def least_miss(program: Program) -> tuple[Floats, Floats]:
    """The worst miss of a row or the dynamics when their sum is least, and the z that has it.

    The miss is NaN where it could not be found.
    """
    count, n, *batch = program.jacobian.shape
    elastic = np.broadcast_to(np.eye(count)[:, :, None, None], (count, count, *batch))
    ones = np.ones((2 * count, *batch))
    relaxed = replace(
        program,
        jacobian=np.concatenate([program.jacobian, elastic, -elastic], axis=1),
        gradient=np.concatenate([np.zeros_like(program.gradient), ones]),
        low=np.concatenate([program.low, 0 * ones]),
        high=np.concatenate([program.high, np.inf * ones]),
        hessian=np.zeros_like(program.hessian),
    )
    z, found = _solved(relaxed)
    return np.where(found, largest(z[n:])[:, 0], np.nan), z[:n]


def has_ray(program: Program) -> Flags:
    """Whether the cost falls for ever along some direction that no limit or curvature meets."""
    m, (_, n, *batch) = program.m, program.jacobian.shape
    squares = np.concatenate([program.hessian, *program.curvature])
    flat = np.zeros((len(squares), n, *batch))
    flat[:, program.curved] = squares
    flat /= np.maximum(np.abs(flat).max(axis=1, keepdims=True), np.finfo(float).tiny)
    jacobian = np.concatenate([program.jacobian[:m], flat, program.jacobian[m:]])
    directions = replace(
        program,
        jacobian=jacobian,
        offset=np.zeros((len(jacobian), *batch)),
        low=np.where(np.isfinite(program.low), 0.0, -1.0),
        high=np.where(np.isfinite(program.high), 0.0, 1.0),
        hessian=np.zeros_like(program.hessian),
        curvature=program.curvature[:0],
    )
    z, found = _solved(directions)
    # The cone of directions holds any multiple of a ray, so the best one reaches the box.
    reaches = largest(np.abs(z))[:, 0] > 0.5
    return found & reaches & (inner(program.gradient, z)[:, 0] < -EVIDENT)


def _solved(program: Program) -> tuple[Floats, Flags]:
    exact = replace(program, barrier=np.zeros_like(program.barrier))
    point, error, _ = optimise(exact, ACCURACY, np.full(len(program.barrier), STEPS))
    return point.z, error < 100 * ACCURACY
