"""Tests for infeasibility and unboundedness, since a stalled solve alone proves neither."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.program import StandardForm, inner, largest
from gridwright_solvers.stagewise.sqp import optimise

ACCURACY = 1e-9
SIGNIFICANT = 1e-8
"""The smallest scaled violation or cost decrease that counts as proof."""
STEPS = 200


def least_violation(program: StandardForm) -> tuple[Floats, Floats]:
    """Minimise the total violation of the rows and the dynamics, using elastic variables.

    Return each member's largest violation, which is NaN if the solve failed, and the minimising z.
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


def has_ray(program: StandardForm) -> Flags:
    """Return which members have a feasible direction in which the cost falls without bound.

    The direction must meet no bound, and have no curvature in the cost or in any row.
    """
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
    # Any multiple of a ray is a ray, so if there is one, the optimum lies on the unit box.
    reaches = largest(np.abs(z))[:, 0] > 0.5
    return found & reaches & (inner(program.gradient, z)[:, 0] < -SIGNIFICANT)


def _solved(program: StandardForm) -> tuple[Floats, Flags]:
    """Solve without a barrier. Return z, and which members converged."""
    exact = replace(program, barrier=np.zeros_like(program.barrier))
    point, error, _ = optimise(exact, ACCURACY, np.full(len(program.barrier), STEPS))
    return point.z, error < 100 * ACCURACY
