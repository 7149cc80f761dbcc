"""The optimality conditions, worked out again on the caller's own arrays.

This shares no arithmetic with the solver, and takes no multiplier of a bound from it: whatever
force is left on a variable must push it against a bound, and force times room is the duality gap.
"""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.problem import KINDS, Arrays, compact
from gridwright_solvers.stagewise.scaling import FAR

ROUNDING = 1e-12
"""The share of a sum's terms that is put down to rounding."""


class Candidate(NamedTuple):
    """In the caller's units and order of axes."""

    states: Floats
    controls: Floats
    costates: Floats
    multipliers: Floats
    """(B, T, rows): the equalities, then the inequalities."""
    sizes: Floats
    """(B, 1, n): how large each variable can get."""
    least_cost: Floats
    """(B,): a cost so small that errors are measured against it rather than against less."""


def verify(arrays: Arrays, found: Candidate, barrier: float) -> tuple[Floats, Floats]:
    """Each member's cost, and the larger of its relative miss and its relative duality gap."""
    nx, last = found.states.shape[-1], found.states[:, -1:]
    z = np.concatenate([found.states[:, :-1], found.controls], axis=-1)
    sizes = np.maximum(found.sizes, np.abs(z).max(axis=1, keepdims=True))
    slope = arrays["gradient"] + _bend(arrays["hessian"], z)
    final_gradient = arrays["final_gradient"][:, None]
    final_slope = final_gradient + _bend(arrays["final_hessian"][:, None], last)
    cost = _total((arrays["gradient"] + slope) * z) + _total((final_gradient + final_slope) * last)
    turnover = _total(np.abs(slope * z)) + _total(np.abs(final_slope * last)) + found.least_cost

    dynamics, ahead = arrays["dynamics"], found.costates[:, 1:]
    misses = [np.abs(_times(dynamics, z) + arrays["drift"] - found.states[:, 1:]) / sizes[..., :nx]]
    force = slope + _times(dynamics.swapaxes(2, 3), ahead)
    terms = np.abs(slope) + _times(np.abs(compact(dynamics)).swapaxes(2, 3), np.abs(ahead))
    gaps = []
    parts = np.split(found.multipliers, [arrays["equalities.bound"].shape[-1]], axis=-1)
    for kind, multipliers in zip(KINDS, parts, strict=True):
        matrix, bound = arrays[f"{kind}.matrix"], arrays[f"{kind}.bound"]
        bend = _bend(arrays[f"{kind}.curvature"], z[:, :, None])
        over = _times(matrix + bend / 2, z) - bound
        entries = np.abs(matrix + bend)
        reach = _times(entries, sizes) + np.abs(np.where(np.isfinite(bound), bound, 0.0))
        if kind == "inequalities":
            multipliers = np.where(np.isfinite(bound), np.maximum(multipliers, 0.0), 0.0)
            gaps.append(multipliers * np.clip(-over - ROUNDING * reach, 0.0, reach))
            over = np.maximum(over, 0.0)
        misses.append(np.where(over == 0, 0.0, np.abs(over) / reach))
        force += _times((matrix + bend).swapaxes(2, 3), multipliers)
        terms += _times(entries.swapaxes(2, 3), np.abs(multipliers))

    on_states = np.concatenate([force[:, 1:, :nx], final_slope], axis=1) - ahead
    state_terms = np.concatenate([terms[:, 1:, :nx], np.abs(final_slope)], axis=1) + np.abs(ahead)
    for name, part, values, left, summed in (
        ("state", slice(nx), found.states[:, 1:], on_states, state_terms),
        ("control", slice(nx, None), found.controls, force[..., nx:], terms[..., nx:]),
    ):
        size, excused = sizes[..., part], ROUNDING * summed + barrier / FAR / found.sizes[..., part]
        above, below = values - arrays[f"{name}_low"], arrays[f"{name}_high"] - values
        misses.append(-np.minimum(above, below) / size)
        room = np.clip(np.where(left > 0, above, below), 0.0, size)
        gaps.append(np.maximum(np.abs(left) - excused, 0.0) * room)
    gap = np.sum([_total(np.maximum(each - barrier, 0.0)) for each in gaps], axis=0)
    worst = [miss.max(axis=(1, 2), initial=0.0) for miss in misses]
    return cost / 2, np.max([*worst, gap / turnover], axis=0)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


def _bend(squares: Floats, z: Floats) -> Floats | float:
    """The gradient of z @ squares @ z / 2."""
    if not compact(squares, keep=0).any():
        return 0.0
    return (_times(squares, z) + _times(squares.swapaxes(-1, -2), z)) / 2


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=(1, 2)))
