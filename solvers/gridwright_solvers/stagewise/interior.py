"""Mehrotra's predictor-corrector for a batch of convex quadratic programs (section 3.2.3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.newton import NewtonSystem
from gridwright_solvers.stagewise.program import Batch, Iterate, StandardForm, inner, largest
from gridwright_solvers.stagewise.solution import Integers

PATIENCE = 15
"""A member is abandoned after this many steps that fail to lower its error by a tenth."""
NEAR = 10
"""Within this multiple of the tolerance, a stall is attributed to rounding, and ends sooner."""
MIN_SLACK = 1e-5
"""A bound with less slack gets no barrier, since an empty interior has no central path."""
MIN_SIZE, MIN_COST_SIZE = 1e-3, 0.1
"""These are added to the size of the solution and of its cost, to which errors are relative."""
DIVERGED = 1e9
"""A member is abandoned once a scaled variable is this large."""
SIDES = np.array([1.0, -1.0])[:, None, None, None]
"""The derivative by z of the slack to the lower bound, and of the slack to the upper bound."""


class BestPoints(NamedTuple):
    """Each member's best iterate, its error, and the number of Newton steps taken."""

    point: Iterate
    error: Floats
    iterations: Integers


@dataclass(frozen=True)
class Residuals(Batch):
    """The residuals of the optimality conditions (equations 78 to 82), and their relative error."""

    primal: Floats
    dual: Floats
    """The gradient of the Lagrangian, without the bounds' multipliers."""
    target: Floats
    """The complementarity, slack times multiplier, at which each bound should end."""
    excess: Floats
    """(B, 1): the mean distance from `target`. Without a barrier, this is mu of equation 85."""
    cost_size: Floats
    """(B, 1): the sum of the magnitudes of the cost's terms, to which the gap is relative."""
    error: Floats
    """(B, 1): the largest of the relative primal error, dual error and duality gap."""
    off_centre: Floats
    """(B, 1): the distance from the central path; 1e-4 if a complementarity is 10 % off."""


def residuals(program: StandardForm, point: Iterate) -> Residuals:
    """Return the residuals of `program` at `point`."""
    primal = program.left_sides(point.z) + program.offset
    slope = program.slope(point.z)
    dual = (slope + program.constraint_gradient(point.multipliers)) * program.free
    products = point.slack * point.duals
    target, off_centre = np.zeros_like(program.barrier), np.zeros_like(program.barrier)
    if program.barrier.any():
        target = program.barrier * point.smoothed
        products = np.abs(products - target)
        off_centre = (largest(products * point.smoothed) / program.barrier / 10) ** 2
    gap = inner(products, program.bounded)
    sizes = np.abs(point.z)
    size = largest(sizes)
    size = MIN_SIZE + np.where(size < DIVERGED, np.minimum(size, 1.0), np.nan)
    dual_error = np.abs(dual - point.duals[0] + point.duals[1])
    np.abs(slope, out=slope)
    cost_size = MIN_COST_SIZE + inner(slope, sizes)
    errors = [
        largest(np.abs(primal)) / size,
        largest(dual_error / (slope + (1 + 1e-3 * largest(np.abs(point.multipliers))))),
        gap / cost_size,
        # With a large multiplier, even a small violation changes the cost.
        np.abs(inner(point.multipliers, primal)) / cost_size,
    ]
    error = np.max(errors, axis=0)
    return Residuals(primal, dual, target, gap / program.pairs, cost_size, error, off_centre)


def start_point(program: StandardForm) -> Iterate:
    """Return a starting iterate well inside the bounds.

    The bounds' multipliers offset the cost's gradient, and otherwise give equal complementarity.
    """
    margin = np.minimum((program.high - program.low) / 2, 0.5)
    z = np.clip(0.0, program.low + margin, program.high - margin)
    slack = np.where(program.bounded, [z - program.low, program.high - z], 1.0)
    slope = program.slope(z) * program.free
    level = 2 * np.maximum(inner(np.abs(slope), np.ones_like(z)) / program.pairs, 1.0)
    balancing = np.maximum(slope * SIDES, 0.0) / np.maximum(slack, 1.0)
    duals = program.bounded * (np.maximum(level, program.barrier) / slack + balancing)
    return Iterate(z, np.zeros_like(program.offset), slack, duals, program.bounded.copy())


def minimise(
    program: StandardForm, point: Iterate, tolerance: Floats, limit: Integers, final: Flags
) -> BestPoints:
    """Iterate each member until it meets its `tolerance`, stalls, or has taken `limit` steps.

    `final` marks the members for which this is the last SQP subproblem. Only those must also
    converge to the central path.
    """
    members = np.arange(len(tolerance))
    best = BestPoints(point.take(members), np.full(len(members), np.inf), np.zeros_like(members))
    record, stalled = best.error.copy(), np.zeros_like(members)
    for iteration in range(limit.max() + 1):
        residual = residuals(program, point)
        centred = final[members, None] & (program.barrier > 0)
        error = np.maximum(residual.error, residual.off_centre * centred)[:, 0]
        # Complementarity far below the tolerance would only worsen the conditioning.
        least = 0.1 * tolerance[members, None] * residual.cost_size / program.pairs
        least = np.minimum(least, np.where(centred, 0.1 * program.barrier, np.inf))
        best.iterations[members] = iteration
        progress = error < 0.9 * record[members]
        record[members[progress]] = error[progress]
        stalled[members] = np.where(progress, 0, stalled[members] + 1)
        patience = np.where(record < NEAR * tolerance, 3, PATIENCE)
        may_continue = (stalled < patience) & (iteration < limit)
        active = (error > tolerance[members]) & may_continue[members]
        # Copying an iterate takes time, so keep only one that could be the final answer.
        near = error < np.minimum(best.error[members], 1e3 * tolerance[members])
        kept = np.flatnonzero(near | (~active & np.isinf(best.error[members]) & np.isfinite(error)))
        best.point.put(members[kept], point.take(kept))
        best.error[members[kept]] = error[kept]
        if not active.any():
            break
        if not active.all():
            rest = np.flatnonzero(active)
            members, program = members[rest], program.take(rest)
            point, residual, least = point.take(rest), residual.take(rest), least[rest]
        cycling = (stalled >= 4) & (record < 0.5)
        point = _step(program, point, residual, least, cycling[members, None])
    return best


def _step(
    program: StandardForm, point: Iterate, residual: Residuals, least: Floats, cycling: Flags
) -> Iterate:
    """Return the next iterate, by one predictor and one corrector step (steps 2 to 4).

    `least` is a floor on the complementarity that is aimed at. The changes `d_slack` and `d_dual`
    are relative to the current slacks and bound multipliers.
    """
    newton = NewtonSystem(program, point)
    slack, duals = point.slack, point.duals
    products = slack * duals
    per_slack = program.bounded / slack
    per_product = program.bounded / (products + (1 - program.bounded))
    signed = per_slack * SIDES

    def direction(goal: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        shift = goal * signed
        dz, multipliers = newton.solve(residual.dual - shift[0] - shift[1], residual.primal)
        d_slack = dz * signed
        d_dual = goal * per_product
        d_dual -= program.bounded
        d_dual -= d_slack
        return dz, multipliers, d_slack, d_dual

    _, _, d_slack, d_dual = direction(np.maximum(residual.target, least))
    primal, dual = _step_lengths(program, d_slack, d_dual, 1.0)
    reached = products * (1 + primal * d_slack) * (1 + dual * d_dual)
    excess = inner(np.abs(reached - residual.target), program.bounded) / program.pairs
    centring = np.where(residual.excess > 0, np.minimum(excess / residual.excess, 1.0), 0.0) ** 3
    # The second-order term assumes a full predictor step, and can cause cycling after a short one,
    # so it is scaled down then. A member that still cycles takes plain centring steps.
    shorter = np.minimum(primal, dual)
    second_order = products * d_slack * d_dual * np.where(shorter < 0.2, shorter, 1.0)
    second_order *= ~cycling
    centring = np.maximum(centring, 0.3 * cycling)
    goal = np.maximum(residual.target + centring * residual.excess, least) - second_order
    np.maximum(goal, residual.target / 2, out=goal, where=residual.target > 0)
    dz, multipliers, d_slack, d_dual = direction(goal)
    primal, dual = _step_lengths(program, d_slack, d_dual, 0.995)
    z, multipliers = point.z + primal * dz, point.multipliers + dual * multipliers
    slack, smoothed = slack * (1 + primal * d_slack), point.smoothed
    if program.barrier.any():
        # Near the end, a bound that lost its barrier stays without, or neighbours could alternate.
        early = residual.excess > 10 * program.barrier
        smoothed = np.where(early, program.bounded, smoothed) * (slack > MIN_SLACK)
    return Iterate(z, multipliers, slack, duals * (1 + dual * d_dual), smoothed)


def _step_lengths(
    program: StandardForm, d_slack: Floats, d_dual: Floats, share: float
) -> tuple[Floats, Floats]:
    """Return the primal and dual step lengths (equations 86 and 91). Only an LP's may differ."""
    primal, dual = (share / np.maximum(largest(-change), share) for change in (d_slack, d_dual))
    both, linear = np.minimum(primal, dual), largest(program.hessian) == 0
    return np.where(linear, primal, both), np.where(linear, dual, both)
