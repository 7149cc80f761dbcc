"""An independent check of the optimality conditions, on the caller's own arrays.

It shares no arithmetic with the solver, and uses none of the solver's bound multipliers. Whatever
remains of the Lagrangian's gradient for a variable is taken as the multiplier of the bound that it
points to. That multiplier times the bound's slack adds to the duality gap.
"""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.problem import KINDS, Arrays, compact
from gridwright_solvers.stagewise.scaling import FAR

ROUNDING = 1e-12
"""The share of the magnitude of a sum's terms that is attributed to rounding."""


class UnscaledSolution(NamedTuple):
    """A solution to be verified, in the caller's units and order of axes."""

    states: Floats
    controls: Floats
    costates: Floats
    multipliers: Floats
    """(B, T, rows): the equalities, then the inequalities."""
    sizes: Floats
    """(B, 1, n): the scale of each variable."""
    min_cost_size: Floats
    """(B,): added to the size of the cost, so that a cost of zero has a finite relative gap."""


def verify(arrays: Arrays, found: UnscaledSolution, barrier: float) -> tuple[Floats, Floats]:
    """Return each member's cost, and the larger of its relative violation and duality gap."""
    nx, last = found.states.shape[-1], found.states[:, -1:]
    z = np.concatenate([found.states[:, :-1], found.controls], axis=-1)
    sizes = np.maximum(found.sizes, np.abs(z).max(axis=1, keepdims=True))
    slope = arrays["gradient"] + _derivative(arrays["hessian"], z)
    final_gradient = arrays["final_gradient"][:, None]
    final_slope = final_gradient + _derivative(arrays["final_hessian"][:, None], last)
    cost = _total((arrays["gradient"] + slope) * z) + _total((final_gradient + final_slope) * last)
    cost_size = _total(np.abs(slope * z)) + _total(np.abs(final_slope * last)) + found.min_cost_size

    dynamics, ahead = arrays["dynamics"], found.costates[:, 1:]
    next_states = _times(dynamics, z) + arrays["drift"]
    violations = [np.abs(next_states - found.states[:, 1:]) / sizes[..., :nx]]
    gradient = slope + _times(dynamics.swapaxes(2, 3), ahead)
    terms = np.abs(slope) + _times(np.abs(compact(dynamics)).swapaxes(2, 3), np.abs(ahead))
    gaps = []
    parts = np.split(found.multipliers, [arrays["equalities.bound"].shape[-1]], axis=-1)
    for kind, multipliers in zip(KINDS, parts, strict=True):
        matrix, bound = arrays[f"{kind}.matrix"], arrays[f"{kind}.bound"]
        quadratic = _derivative(arrays[f"{kind}.curvature"], z[:, :, None])
        over = _times(matrix + quadratic / 2, z) - bound
        entries = np.abs(matrix + quadratic)
        row_size = _times(entries, sizes) + np.abs(np.where(np.isfinite(bound), bound, 0.0))
        if kind == "inequalities":
            multipliers = np.where(np.isfinite(bound), np.maximum(multipliers, 0.0), 0.0)
            gaps.append(multipliers * np.clip(-over - ROUNDING * row_size, 0.0, row_size))
            over = np.maximum(over, 0.0)
        violations.append(np.where(over == 0, 0.0, np.abs(over) / row_size))
        gradient += _times((matrix + quadratic).swapaxes(2, 3), multipliers)
        terms += _times(entries.swapaxes(2, 3), np.abs(multipliers))

    on_states = np.concatenate([gradient[:, 1:, :nx], final_slope], axis=1) - ahead
    state_terms = np.concatenate([terms[:, 1:, :nx], np.abs(final_slope)], axis=1) + np.abs(ahead)
    for name, part, values, residual, summed in (
        ("state", slice(nx), found.states[:, 1:], on_states, state_terms),
        ("control", slice(nx, None), found.controls, gradient[..., nx:], terms[..., nx:]),
    ):
        size = sizes[..., part]
        allowance = ROUNDING * summed + barrier / FAR / found.sizes[..., part]
        above, below = values - arrays[f"{name}_low"], arrays[f"{name}_high"] - values
        violations.append(-np.minimum(above, below) / size)
        slack = np.clip(np.where(residual > 0, above, below), 0.0, size)
        gaps.append(np.maximum(np.abs(residual) - allowance, 0.0) * slack)
    gap = np.sum([_total(np.maximum(each - barrier, 0.0)) for each in gaps], axis=0)
    worst = [violation.max(axis=(1, 2), initial=0.0) for violation in violations]
    return cost / 2, np.max([*worst, gap / cost_size], axis=0)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def _derivative(squares: Floats, z: Floats) -> Floats | float:
    """Return the gradient of z @ squares @ z / 2."""
    if not compact(squares, keep=0).any():
        return 0.0
    return (_times(squares, z) + _times(squares.swapaxes(-1, -2), z)) / 2


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=(1, 2)))
