"""Conversion of the caller's arrays to the standard form, with variables, rows and costs near 1."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.problem import KINDS, Arrays, compact, curved_entries
from gridwright_solvers.stagewise.program import StandardForm, inner
from gridwright_solvers.stagewise.solution import Integers

NARROW = 1e-13
"""Scaled bounds this close, in either order, differ only by rounding, and fix their variable."""
FAR = 100.0
"""Roughly how far from its only bound a barrier can push a scaled variable."""


@dataclass(frozen=True)
class Scales:
    """The caller's value of one scaled unit. All are powers of two, so scaling is exact."""

    z: Floats
    """(n, B, 1)"""
    rows: Floats
    """(m + nx, B, T+1)"""
    cost: Floats
    """(B, 1)"""


def scaled_program(arrays: Arrays, barrier: float) -> tuple[StandardForm, Scales]:
    """Return the scaled standard form of a problem's arrays, and the scales used."""
    raw = _standard_form(arrays, barrier)
    m, nx = raw.m, raw.nx
    size = _power_of_two(_sizes(raw))
    jacobian = raw.jacobian * size
    rows = _power_of_two(np.abs(jacobian).max(axis=1, initial=0.0))
    rows[m:] = size[:nx]
    square = size[raw.curved, None] * size[raw.curved]
    gradient, hessian = raw.gradient * size, raw.hessian * square
    weights = np.abs(gradient)
    weights[raw.curved] += np.einsum("iibt->ibt", hessian)
    cost = _typical(weights * raw.free)
    low, high = raw.low / size, raw.high / size
    # A barrier would push a variable with no cost infinitely far from its only bound, so a small
    # linear cost pulls it back.
    pull_back = barrier / FAR * ((low > -FAR) * 1.0 - (high < FAR))
    pull_back[arrays["gradient"].shape[-1] :] = 0.0
    program = replace(
        raw,
        jacobian=jacobian / rows[:, None],
        offset=raw.offset / rows,
        gradient=(gradient + pull_back) / cost,
        low=low,
        high=np.where(np.abs(high - low) < NARROW, low, high),
        hessian=hessian / cost,
        curvature=raw.curvature * square / rows[: len(raw.curvature), None, None],
        barrier=raw.barrier / cost,
    )
    return program, Scales(size, rows, cost)


def _standard_form(arrays: Arrays, barrier: float) -> StandardForm:
    """Return the unscaled standard form, with a slack variable for each inequality."""
    members, stages, nx, given = arrays["dynamics"].shape
    equal, slacks = (arrays[f"{kind}.bound"].shape[-1] for kind in KINDS)
    m, n, batch = equal + slacks, given + slacks, (members, stages + 1)
    jacobian, offset = np.zeros((m + nx, n, *batch)), np.zeros((m + nx, *batch))
    gradient, low, high = np.zeros((3, n, *batch))
    squares = [name for name in arrays if name.endswith(("hessian", "curvature"))]
    curved = np.unique(np.concatenate([curved_entries(arrays[name]) for name in squares]))
    hessian = np.zeros((len(curved), len(curved), *batch))
    curvature = np.zeros((m, *hessian.shape))
    for kind, rows in zip(KINDS, (slice(equal), slice(equal, m)), strict=True):
        bound = _batch_last(arrays[f"{kind}.bound"])
        on = np.isfinite(bound)
        jacobian[rows, :given, :, :-1] = _batch_last(arrays[f"{kind}.matrix"]) * on[:, None]
        offset[rows, :, :-1] = np.where(on, -bound, 0.0)
        block = _batch_last(_block(arrays[f"{kind}.curvature"], curved))
        curvature[rows, ..., :-1] = block * on[:, None, None]
    jacobian[range(equal, m), range(given, n), :, :-1] = on
    high[given:, :, :-1] = np.where(on, np.inf, 0.0)
    jacobian[m:, :given, :, :-1] = _batch_last(arrays["dynamics"])
    offset[m:, :, 0], offset[m:, :, 1:] = arrays["start"].T, _batch_last(arrays["drift"])
    for limits, side, none in ((low, "low", -np.inf), (high, "high", np.inf)):
        limits[:nx, :, 0], limits[:nx, :, 1:] = none, _batch_last(arrays[f"state_{side}"])
        limits[nx:given, :, :-1] = _batch_last(arrays[f"control_{side}"])
    gradient[:given, :, :-1] = _batch_last(arrays["gradient"])
    gradient[:nx, :, -1] = arrays["final_gradient"].T
    hessian[..., :-1] = _batch_last(_block(arrays["hessian"], curved))
    states = curved[curved < nx]
    final = _block(arrays["final_hessian"], states)
    hessian[: len(states), : len(states), :, -1] = np.moveaxis(final, 0, -1)
    return StandardForm(
        nx=nx,
        jacobian=jacobian,
        offset=offset,
        gradient=gradient,
        low=low,
        high=high,
        curved=curved,
        hessian=hessian,
        curvature=curvature if curvature.any() else curvature[:0],
        barrier=np.full((members, 1), barrier),
    )


def _batch_last(array: Floats) -> Floats:
    return np.moveaxis(array, (0, 1), (-2, -1))


def _block(squares: Floats, entries: Integers) -> Floats:
    """Return the symmetric part of the submatrices at `entries`, which defines a quadratic form."""
    block = compact(squares)[..., entries[:, None], entries]
    shape = (*squares.shape[:-2], *block.shape[-2:])
    return np.broadcast_to((block + block.swapaxes(-1, -2)) / 2, shape)


def _sizes(raw: StandardForm) -> Floats:
    """Estimate each variable's magnitude from its bounds or, without them, from its rows."""
    m, nx = raw.m, raw.nx
    limits = np.abs([raw.low, raw.high])
    finite = np.isfinite(limits)
    size = np.where(finite, limits, 0.0).max(axis=(0, 3))
    size[:nx] = np.maximum(size[:nx], np.abs(raw.offset[m:, :, 0]))
    finite[:, :nx, :, 0] = True
    unknown = ~finite.all(axis=(0, 3)) | (size == 0)
    entries = np.abs(raw.jacobian).max(axis=-1)
    entries[range(m, m + nx), range(nx)] = 1.0
    offsets = np.abs(raw.offset).max(axis=-1)
    size = np.minimum(size, _plausible(entries, offsets, size))
    # Each pass propagates sizes through one more row, as from a state's bound to its control.
    for _ in range(3):
        rows = np.maximum(offsets, (entries * size).max(axis=1, initial=0.0))[:, None]
        implied = np.where(entries * rows > 0, rows / entries, np.inf).min(axis=0, initial=np.inf)
        found = unknown & np.isfinite(implied)
        size = np.where(found, np.maximum(size, implied), size)
        unknown &= ~found
    return np.asarray(size[..., None])


def _plausible(entries: Floats, offsets: Floats, size: Floats) -> Floats:
    """Return the largest size that each variable's rows suggest, in case its bound is huge."""
    terms = np.concatenate([entries * size, offsets[:, None]], axis=1)
    middle = terms.shape[1] - 1 - np.count_nonzero(terms, axis=1, keepdims=True) // 2
    median = np.take_along_axis(np.sort(terms, axis=1), middle.clip(0), axis=1)
    needed = np.where(entries > 0, np.maximum(median, offsets[:, None]) / entries, 0.0)
    most = 100 * needed.max(axis=0, initial=0.0)
    return np.where(most > 0, most, np.inf)


def _typical(weights: Floats) -> Floats:
    """Return the geometric mean of the non-negligible weights. Outliers barely move it."""
    counted = (weights > 1e-14 * weights.max(axis=(0, 2), initial=0.0)[:, None]).astype(float)
    logarithms = np.log(np.where(counted, weights, 1.0))
    return _power_of_two(np.exp(inner(logarithms, counted) / inner(counted, counted)))


def _power_of_two(values: Floats) -> Floats:
    return np.asarray(np.exp2(np.round(np.log2(np.where(values > 0, values, 1.0)))))
