"""Sequential quadratic programming (section 3.2.1 and appendix A.2)."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.interior import NEAR, Outcome, first_point, minimise, residuals
from gridwright_solvers.stagewise.program import Point, Program, inner, times
from gridwright_solvers.stagewise.solution import Integers

FORCING = 0.01
"""A subproblem is solved to this share of the present error, as it will soon be replaced."""


def subproblem(program: Program, point: Point) -> Program:
    """Equations A.6 to A.8: the rows' tangents at the point, and the Lagrangian's Hessian."""
    if not len(program.curvature):
        return program
    m, curved, z = program.m, program.curved, point.z[program.curved]
    tangents = np.einsum("rijbt,jbt->ribt", program.curvature, z)
    jacobian, offset = program.jacobian.copy(), program.offset.copy()
    jacobian[:m, curved] += tangents
    offset[:m] -= times(tangents, z) / 2
    bending = np.einsum("rijbt,rbt->ijbt", program.curvature, point.multipliers[:m])
    free = program.free[curved]
    hessian = _convex((program.hessian + bending) * free * free[:, None])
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
    """Without its negative eigenvalues, which arise where it pays to bend a row, as to waste."""
    diagonal = np.einsum("iibt->ibt", hessian)
    doubtful = (2 * diagonal < np.abs(hessian).sum(axis=1)).any(axis=0)
    doubtful &= np.isfinite(hessian).all(axis=(0, 1))
    values, vectors = np.linalg.eigh(np.moveaxis(hessian[:, :, doubtful], -1, 0))
    clipped = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
    hessian[:, :, doubtful] = np.moveaxis(clipped, 0, -1)
    return hessian


def optimise(
    program: Program, tolerance: float, limit: Integers, guess: Floats | None = None
) -> Outcome:
    """One quadratic program if the rows are linear, and otherwise a series of them.

    Each starts where the last one ended. A round that swings back to no gain damps the next.
    """
    count, start = len(limit), first_point(program)
    if not len(program.curvature):
        return minimise(program, start, np.full(count, tolerance), limit, np.full(count, True))
    members = np.arange(count)
    result = Outcome(start.take(members), np.full(count, np.inf), np.zeros_like(members))
    # Curvature matters least near zero, but at zero itself a pure square has no tangent.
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
        left = residuals(local, point)
        before, error = error, left.error[:, 0]
        slow = error > np.maximum(0.9 * before, tolerance)
        swinging = slow & (inner(move, last_move)[:, 0] < 0)
        damping = np.where(swinging, 4 * damping + 0.01, np.where(stuck, damping + 1, damping / 4))
        whole = np.maximum(error, left.off_centre[:, 0])
        better = np.flatnonzero(whole < result.error[members])
        result.point.put(members[better], point.take(better))
        result.error[members[better]] = whole[better]
        going = np.where(final, error, whole) > np.where(slow, NEAR, 1) * tolerance
        going &= ~(stuck & was_stuck)
        going &= (result.iterations < limit)[members]
        if not going.any():
            return result
        rest = np.flatnonzero(going)
        members, error, damping, was_stuck = members[rest], error[rest], damping[rest], stuck[rest]
        program, local, start = program.take(rest), local.take(rest), point.take(rest)
        point, move, again = point.take(rest), move[:, rest], np.flatnonzero(was_stuck)
        start.put(again, first_point(program.take(again)))


def _damped(local: Program, point: Point, damping: Floats) -> Program:
    """With a charge for leaving the point, in the variables whose tangents would go stale."""
    if not damping.any():
        return local
    gradient, weight = local.gradient.copy(), damping[:, None]
    gradient[local.curved] -= weight * point.z[local.curved]
    identity = np.eye(len(local.curved))[:, :, None, None]
    return replace(local, gradient=gradient, hessian=local.hessian + weight * identity)
