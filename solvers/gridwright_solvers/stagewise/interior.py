"""Mehrotra's predictor-corrector for a batch of convex quadratic programs (section 3.2.3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.newton import Newton
from gridwright_solvers.stagewise.program import Batch, Point, Program, inner, largest
from gridwright_solvers.stagewise.solution import Integers

PATIENCE = 15
"""A member is given up after this many steps that do not lower its error by a tenth."""
NEAR = 10
"""Within this many times the tolerance, a stall is put down to rounding and ends sooner."""
PINNED = 1e-5
"""With less room a bound gets no barrier. Limits that leave no interior have no central path."""
LEAST_SIZE, LEAST_TURNOVER = 1e-3, 0.1
"""Errors are relative to the size of the answer and of its cost, plus these."""
DIVERGED = 1e9
"""A member with a scaled variable this large is given up."""
SIDES = np.array([1.0, -1.0])[:, None, None, None]


class Outcome(NamedTuple):
    point: Point
    """The best that each member reached."""
    error: Floats
    iterations: Integers


@dataclass(frozen=True)
class Residuals(Batch):
    """Equations 78 to 82, each relative to the size of its terms."""

    primal: Floats
    dual: Floats
    """Without the bounds' multipliers."""
    target: Floats
    """The complementarity at which each bound should end."""
    excess: Floats
    """(B, 1): the mean distance from it, which without a barrier is mu of equation 85."""
    turnover: Floats
    """(B, 1): the size of the cost's terms, against which the gap is measured."""
    error: Floats
    off_centre: Floats
    """(B, 1): 1e-4 when the worst complementarity is a tenth away from the barrier."""


def residuals(program: Program, point: Point) -> Residuals:
    primal = program.left_sides(point.z) + program.offset
    slope = program.slope(point.z)
    dual = (slope + program.forces(point.multipliers)) * program.free
    products = point.room * point.pressure
    target, off_centre = np.zeros_like(program.barrier), np.zeros_like(program.barrier)
    if program.barrier.any():
        target = program.barrier * point.soft
        products = np.abs(products - target)
        off_centre = (largest(products * point.soft) / program.barrier / 10) ** 2
    gap = inner(products, program.bounded)
    sizes = np.abs(point.z)
    size = largest(sizes)
    size = LEAST_SIZE + np.where(size < DIVERGED, np.minimum(size, 1.0), np.nan)
    unbalanced = np.abs(dual - point.pressure[0] + point.pressure[1])
    np.abs(slope, out=slope)
    turnover = LEAST_TURNOVER + inner(slope, sizes)
    errors = [
        largest(np.abs(primal)) / size,
        largest(unbalanced / (slope + (1 + 1e-3 * largest(np.abs(point.multipliers))))),
        gap / turnover,
        # Behind a large multiplier, even a small miss is worth something.
        np.abs(inner(point.multipliers, primal)) / turnover,
    ]
    error = np.max(errors, axis=0)
    return Residuals(primal, dual, target, gap / program.pairs, turnover, error, off_centre)


def first_point(program: Program) -> Point:
    """Well inside the bounds, which take up the cost's slope and press alike beyond that."""
    margin = np.minimum((program.high - program.low) / 2, 0.5)
    z = np.clip(0.0, program.low + margin, program.high - margin)
    room = np.where(program.bounded, [z - program.low, program.high - z], 1.0)
    slope = program.slope(z) * program.free
    level = 2 * np.maximum(inner(np.abs(slope), np.ones_like(z)) / program.pairs, 1.0)
    taken_up = np.maximum(slope * SIDES, 0.0) / np.maximum(room, 1.0)
    pressure = program.bounded * (np.maximum(level, program.barrier) / room + taken_up)
    return Point(z, np.zeros_like(program.offset), room, pressure, program.bounded.copy())


def minimise(
    program: Program, point: Point, tolerance: Floats, limit: Integers, final: Flags
) -> Outcome:
    """Step each member until its error is within its tolerance, it stalls or it hits its limit.

    Only a `final` program is worth centring on the barrier.
    """
    members = np.arange(len(tolerance))
    best = Outcome(point.take(members), np.full(len(members), np.inf), np.zeros_like(members))
    mark, idle = best.error.copy(), np.zeros_like(members)
    for iteration in range(limit.max() + 1):
        left = residuals(program, point)
        centred = final[members, None] & (program.barrier > 0)
        error = np.maximum(left.error, left.off_centre * centred)[:, 0]
        # Pressing on far below the tolerance would only spoil the conditioning.
        least = 0.1 * tolerance[members, None] * left.turnover / program.pairs
        least = np.minimum(least, np.where(centred, 0.1 * program.barrier, np.inf))
        best.iterations[members] = iteration
        progress = error < 0.9 * mark[members]
        mark[members[progress]] = error[progress]
        idle[members] = np.where(progress, 0, idle[members] + 1)
        patience = np.where(mark < NEAR * tolerance, 3, PATIENCE)
        going = (error > tolerance[members]) & ((idle < patience) & (iteration < limit))[members]
        # Copying a point is not free, so only one that could be the answer is kept.
        near = error < np.minimum(best.error[members], 1e3 * tolerance[members])
        kept = np.flatnonzero(near | (~going & np.isinf(best.error[members]) & np.isfinite(error)))
        best.point.put(members[kept], point.take(kept))
        best.error[members[kept]] = error[kept]
        if not going.any():
            break
        if not going.all():
            rest = np.flatnonzero(going)
            members, program = members[rest], program.take(rest)
            point, left, least = point.take(rest), left.take(rest), least[rest]
        point = _step(program, point, left, least, ((idle >= 4) & (mark < 0.5))[members, None])
    return best


def _step(program: Program, point: Point, left: Residuals, least: Floats, cycling: Flags) -> Point:
    """Steps 2 to 4. Changes of room and pressure are held as shares of their present values."""
    newton = Newton(program, point)
    room, pressure = point.room, point.pressure
    products = room * pressure
    per_room = program.bounded / room
    per_product = program.bounded / (products + (1 - program.bounded))
    signed = per_room * SIDES

    def direction(aim: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        push = aim * signed
        dz, multipliers = newton.solve(left.dual - push[0] - push[1], left.primal)
        widening = dz * signed
        pressing = aim * per_product
        pressing -= program.bounded
        pressing -= widening
        return dz, multipliers, widening, pressing

    _, _, widening, pressing = direction(np.maximum(left.target, least))
    primal, dual = _lengths(program, widening, pressing, 1.0)
    reached = products * (1 + primal * widening) * (1 + dual * pressing)
    excess = inner(np.abs(reached - left.target), program.bounded) / program.pairs
    centring = np.where(left.excess > 0, np.minimum(excess / left.excess, 1.0), 0.0) ** 3
    # The second-order term assumes a full predictor step, and can cycle after a short one.
    # If it does all the same, plain steps toward the centre take over.
    shorter = np.minimum(primal, dual)
    second_order = products * widening * pressing * np.where(shorter < 0.2, shorter, 1.0)
    second_order *= ~cycling
    centring = np.maximum(centring, 0.3 * cycling)
    aim = np.maximum(left.target + centring * left.excess, least) - second_order
    np.maximum(aim, left.target / 2, out=aim, where=left.target > 0)
    dz, multipliers, widening, pressing = direction(aim)
    primal, dual = _lengths(program, widening, pressing, 0.995)
    z, multipliers = point.z + primal * dz, point.multipliers + dual * multipliers
    room, soft = room * (1 + primal * widening), point.soft
    if program.barrier.any():
        # Near the end a pinned bound stays pinned, or neighbours could take turns for ever.
        soft = np.where(left.excess > 10 * program.barrier, program.bounded, soft) * (room > PINNED)
    return Point(z, multipliers, room, pressure * (1 + dual * pressing), soft)


def _lengths(
    program: Program, widening: Floats, pressing: Floats, share: float
) -> tuple[Floats, Floats]:
    """Equations 86 and 91. Without a Hessian, the primal and the dual step need not be equal."""
    primal, dual = (share / np.maximum(largest(-change), share) for change in (widening, pressing))
    both, linear = np.minimum(primal, dual), largest(program.hessian) == 0
    return np.where(linear, primal, both), np.where(linear, dual, both)
