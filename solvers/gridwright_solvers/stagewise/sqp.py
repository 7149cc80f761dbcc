"""Sequential quadratic programming (section 3.2.1 and appendix A.2)."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.failure import EVIDENT, least_miss
from gridwright_solvers.stagewise.interior import Outcome, first_point, minimise, residuals
from gridwright_solvers.stagewise.program import Point, Program, times

ROUNDS = 60
FORCING = 0.01
"""A subproblem is solved to this share of the present error, as it will soon be replaced."""


def subproblem(program: Program, point: Point, damping: Floats | float = 0.0) -> Program:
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
    hessian[range(len(z)), range(len(z))] += damping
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
    values, vectors = np.linalg.eigh(np.moveaxis(hessian[:, :, doubtful], -1, 0))
    clipped = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.swapaxes(1, 2)
    hessian[:, :, doubtful] = np.moveaxis(clipped, 0, -1)
    return hessian


def optimise(program: Program, tolerance: float, limit: int) -> Outcome:
    """One quadratic program if the rows are linear, and otherwise a series of them."""
    count = len(program.barrier)
    point = first_point(program)
    if not len(program.curvature):
        return minimise(program, point, np.full(count, tolerance), np.full(count, limit))
    members = np.arange(count)
    result = Outcome(point.take(members), np.full(count, np.inf), np.zeros_like(members))
    start, point = point, _near_zero(program, point)
    error, damping = np.ones(count), np.zeros((count, 1))
    for _ in range(ROUNDS):
        wanted = np.maximum(FORCING * np.minimum(error, 1.0), tolerance / 2)
        local = subproblem(program, point, damping)
        found = minimise(local, start, wanted, limit - result.iterations[members])
        point = found.point
        stuck = np.flatnonzero(~(found.error <= 10 * wanted))
        hopeless = np.zeros(len(members), dtype=bool)
        if len(stuck):
            restored, miss = restore(program.take(stuck), point.take(stuck))
            point.put(stuck, restored)
            hopeless[stuck] = ~(miss <= EVIDENT)
        before, error = error, residuals(subproblem(program, point), point).error[:, 0]
        damping = np.where((error > 0.9 * before)[:, None], 4 * damping + 1e-2, damping / 4)
        result.point.put(members, point)
        result.error[members] = error
        result.iterations[members] += found.iterations
        rest = np.flatnonzero(
            (error > tolerance) & ~hopeless & (result.iterations[members] < limit)
        )
        if not len(rest):
            break
        members, program, point = members[rest], program.take(rest), point.take(rest)
        error, damping = error[rest], damping[rest]
        start = point
    return result


def _near_zero(program: Program, inside: Point) -> Point:
    """Where curvature matters least, but off zero itself, at which a pure square has no tangent."""
    return replace(inside, z=0.99 * np.clip(0.0, program.low, program.high) + 0.01 * inside.z)


def restore(program: Program, point: Point) -> tuple[Point, Floats]:
    """A fresh point whose tangents can be met, and the least miss that was reached."""
    fresh = first_point(program)
    point = replace(fresh, z=np.clip(np.nan_to_num(point.z), program.low, program.high))
    for _ in range(10 if len(program.curvature) else 1):
        miss, z = least_miss(subproblem(program, point))
        point = replace(fresh, z=z)
        if not (miss > EVIDENT).any():
            break
    z = 0.99 * point.z + 0.01 * fresh.z
    room = np.where(program.bounded, [z - program.low, program.high - z], 1.0)
    return Point(z, fresh.multipliers, room, fresh.pressure * fresh.room / room), miss
