"""Sequential quadratic programming for quadratic constraints (section 3.2.1 and appendix A.2)."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.interior import NEAR, BestPoints, minimise, residuals, start_point
from gridwright_solvers.stagewise.program import Iterate, StandardForm, inner, times
from gridwright_solvers.stagewise.solution import Integers

FORCING = 0.01
"""A subproblem is solved only to this share of the current error, since it is soon replaced."""


def subproblem(program: StandardForm, point: Iterate) -> StandardForm:
    """Return the QP at `point`, with linearised rows and the Lagrangian's Hessian (A.6 to A.8)."""
    if not len(program.curvature):
        return program
    m, curved, z = program.m, program.curved, point.z[program.curved]
    tangents = np.einsum("rijbt,jbt->ribt", program.curvature, z)
    jacobian, offset = program.jacobian.copy(), program.offset.copy()
    jacobian[:m, curved] += tangents
    offset[:m] -= times(tangents, z) / 2
    row_hessian = np.einsum("rijbt,rbt->ijbt", program.curvature, point.multipliers[:m])
    free = program.free[curved]
    hessian = _convex((program.hessian + row_hessian) * free * free[:, None])
    gradient = program.gradient.copy()
    gradient[curved] += times(program.hessian - hessian, z)
    return replace(
        program,
        jacobian=jacobian,
        offset=offset,
        gradient=gradient,
        hessian=hessian,
        curvature=program.curvature[:0],
    )


def _convex(hessian: Floats) -> Floats:
    """Set negative eigenvalues to zero. They arise where a loss is profitable, for example."""
    diagonal = np.einsum("iibt->ibt", hessian)
    suspect = (2 * diagonal < np.abs(hessian).sum(axis=1)).any(axis=0)
    suspect &= np.isfinite(hessian).all(axis=(0, 1))
    values, vectors = np.linalg.eigh(np.moveaxis(hessian[:, :, suspect], -1, 0))
    clipped = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
    hessian[:, :, suspect] = np.moveaxis(clipped, 0, -1)
    return hessian


def optimise(
    program: StandardForm, tolerance: float, limit: Integers, guess: Floats | None = None
) -> BestPoints:
    """Solve a program by one QP if its rows are linear, and otherwise by a sequence of QPs.

    Each QP is warm-started from the previous solution. If a step reverses the previous one without
    reducing the error, the next QP is damped. `limit` is each member's budget of Newton steps, and
    `guess` is a z at which to linearise first.
    """
    count, start = len(limit), start_point(program)
    if not len(program.curvature):
        return minimise(program, start, np.full(count, tolerance), limit, np.full(count, True))
    members = np.arange(count)
    result = BestPoints(start.take(members), np.full(count, np.inf), np.zeros_like(members))
    # Start near zero, where curvature matters least, but not at zero, where a square is flat.
    near_zero = 0.99 * np.clip(0.0, program.low, program.high) + 0.01 * start.z
    point = replace(start, z=near_zero if guess is None else guess)
    error, damping = np.ones(count), np.full(count, 0.0 if guess is None else 1.0)
    local, was_stuck = subproblem(program, point), np.zeros(count, dtype=bool)
    move = np.zeros_like(point.z[program.curved])
    while True:
        wanted = np.maximum(FORCING * np.minimum(error, 1.0), tolerance / 2)
        budget, final = (limit - result.iterations)[members], wanted < tolerance
        found = minimise(_damped(local, point, damping), start, wanted, budget, final)
        result.iterations[members] += np.clip(found.iterations, 1, budget)
        stuck = ~(found.error <= NEAR * wanted)
        again = np.flatnonzero(stuck)
        found.point.put(again, point.take(again))
        last_move, move = move, (found.point.z - point.z)[program.curved]
        point, local = found.point, subproblem(program, found.point)
        residual = residuals(local, point)
        before, error = error, residual.error[:, 0]
        slow = error > np.maximum(0.9 * before, tolerance)
        reverses = slow & (inner(move, last_move)[:, 0] < 0)
        otherwise = np.where(stuck, damping + 1, damping / 4)
        damping = np.where(reverses, 4 * damping + 0.01, otherwise)
        overall = np.maximum(error, residual.off_centre[:, 0])
        better = np.flatnonzero(overall < result.error[members])
        result.point.put(members[better], point.take(better))
        result.error[members[better]] = overall[better]
        active = np.where(final, error, overall) > np.where(slow, NEAR, 1) * tolerance
        active &= ~(stuck & was_stuck)
        active &= (result.iterations < limit)[members]
        if not active.any():
            return result
        rest = np.flatnonzero(active)
        members, error, damping, was_stuck = members[rest], error[rest], damping[rest], stuck[rest]
        program, local, start = program.take(rest), local.take(rest), point.take(rest)
        point, move, again = point.take(rest), move[:, rest], np.flatnonzero(was_stuck)
        start.put(again, start_point(program.take(again)))


def _damped(local: StandardForm, point: Iterate, damping: Floats) -> StandardForm:
    """Add a proximal term, `damping * |z - point.z|^2 / 2`, on the variables with curvature."""
    if not damping.any():
        return local
    gradient, weight = local.gradient.copy(), damping[:, None]
    gradient[local.curved] -= weight * point.z[local.curved]
    identity = np.eye(len(local.curved))[:, :, None, None]
    return replace(local, gradient=gradient, hessian=local.hessian + weight * identity)
