"""The statement of a batch of stage-wise problems (equations A.1 to A.4), and its validation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.solution import Integers


@dataclass(frozen=True)
class Constraints:
    """The m rows `matrix @ z + z @ curvature @ z / 2` of each stage, and their right-hand sides."""

    matrix: ArrayLike
    """(B, T, m, n)"""
    bound: ArrayLike
    """(B, T, m)"""
    curvature: ArrayLike | None = None
    """(B, T, m, n, n)"""


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A batch of B optimal-control problems of T stages, with states x and controls u.

    With z = [x_t, u_t], of length n = nx + nu, each problem is

        minimise    sum over t of (gradient @ z + z @ hessian @ z / 2) + the final cost of x_T
        subject to  x_0 = start,  x_{t+1} = dynamics @ z + drift
                    the bounds on u_t and x_{t+1}, and each stage's equalities and inequalities

    Each array is broadcast to the shape given below. `start` determines nx, `gradient` determines
    n, and each `matrix` its own m. Bounds may be infinite or equal.
    """

    start: ArrayLike
    """(B, nx): x_0."""
    dynamics: ArrayLike
    """(B, T, nx, n): x_{t+1} = dynamics @ z + drift."""
    drift: ArrayLike
    """(B, T, nx)"""
    gradient: ArrayLike
    """(B, T, n): a stage costs gradient @ z + z @ hessian @ z / 2."""
    hessian: ArrayLike | None = None
    """(B, T, n, n), positive semidefinite."""
    control_low: ArrayLike
    """(B, T, nu)"""
    control_high: ArrayLike
    state_low: ArrayLike
    """(B, T, nx), on x_{t+1}."""
    state_high: ArrayLike
    equalities: Constraints | None = None
    inequalities: Constraints | None = None
    """Rows that are at most their bound. An infinite bound disables a row."""
    final_gradient: ArrayLike | None = None
    """(B, nx): x_T costs final_gradient @ x + x @ final_hessian @ x / 2."""
    final_hessian: ArrayLike | None = None
    """(B, nx, nx), positive semidefinite."""


Arrays = dict[str, Floats]
"""A problem's arrays by name, such as `drift` or `equalities.bound`, each at its full shape."""

KINDS = ("equalities", "inequalities")
_WITHOUT_STAGES = ("start", "final_gradient", "final_hessian")
_ALLOWED_INFINITY = {
    "control_low": -np.inf,
    "control_high": np.inf,
    "state_low": -np.inf,
    "state_high": np.inf,
    "inequalities.bound": np.inf,
}


def checked_arrays(problem: Problem) -> Arrays:
    """Return a problem's arrays as read-only views of full shape, with zeros for those omitted.

    Raise `ValueError` for a shape that does not fit, a NaN, a misplaced infinity or a non-convex
    cost.
    """
    given = {name: value for name, value in vars(problem).items() if name not in KINDS}
    nx, n = _length("start", problem.start, -1), _length("gradient", problem.gradient, -1)
    if n < nx:
        raise ValueError(f"gradient has {n} entries a stage, too few for the {nx} states of start")
    tails = {name: [nx] for name in ("start", "drift", "state_low", "state_high", "final_gradient")}
    tails |= {"dynamics": [nx, n], "gradient": [n], "hessian": [n, n], "final_hessian": [nx, nx]}
    tails |= {"control_low": [n - nx], "control_high": [n - nx]}
    for kind in KINDS:
        rows = getattr(problem, kind) or Constraints(np.zeros((0, n)), 0.0)
        m = _length(f"{kind}.matrix", rows.matrix, -2)
        given |= {f"{kind}.{name}": value for name, value in vars(rows).items()}
        tails |= {f"{kind}.matrix": [m, n], f"{kind}.bound": [m], f"{kind}.curvature": [m, n, n]}
    arrays = {name: _numbers(name, value) for name, value in given.items()}
    members = stages = 1
    for name, array in arrays.items():
        lead = (1, 1, *array.shape[: -len(tails[name])])
        if name in _WITHOUT_STAGES:
            lead += (1,)
        members = lead[-2] if members == 1 else members
        stages = lead[-1] if stages == 1 else stages
    if not members or not stages:
        raise ValueError(f"the problem has {members} members and {stages} stages; it needs one")
    for name, array in arrays.items():
        batch = (members,) if name in _WITHOUT_STAGES else (members, stages)
        shape = (*batch, *tails[name])
        try:
            arrays[name] = np.broadcast_to(array, shape)
        except ValueError:
            message = f"{name} has shape {array.shape}, which does not fit {shape}"
            raise ValueError(message) from None
    for name in ("hessian", "final_hessian"):
        _require_convex(name, compact(arrays[name]))
    return arrays


def compact(array: Floats, keep: int = 2) -> Floats:
    """Return a view in which broadcast axes have length 1, except for the last `keep` axes."""
    return array[tuple(slice(None if step else 1) for step in array.strides[: array.ndim - keep])]


def curved_entries(squares: Floats) -> Integers:
    """Return the indices of the rows and columns in which any of the matrices is non-zero."""
    return np.union1d(*np.nonzero(compact(squares).any(axis=tuple(range(squares.ndim - 2)))))


def _length(name: str, value: ArrayLike, axis: int) -> int:
    shape = np.shape(value)
    if len(shape) < -axis:
        raise ValueError(f"{name} has shape {shape}, but needs at least {-axis} axes")
    return int(shape[axis])


def _numbers(name: str, value: ArrayLike | None) -> Floats:
    """Return `value` as floats. The only infinity allowed is one that means no bound."""
    array = np.asarray(0.0 if value is None else value, dtype=float)
    distinct = compact(array, keep=0)
    bad = ~np.isfinite(distinct) & (distinct != _ALLOWED_INFINITY.get(name, 0.0))
    if bad.any():
        raise ValueError(f"{name} is {distinct[bad][0]} at {np.argwhere(bad)[0].tolist()}")
    return array


def _require_convex(name: str, hessian: Floats) -> None:
    curved = curved_entries(hessian)
    block = hessian[..., curved[:, None], curved]
    diagonal = np.diagonal(block, axis1=-2, axis2=-1)
    if np.count_nonzero(block) == np.count_nonzero(diagonal):
        bad = (diagonal < 0).any(axis=-1)
    else:
        values = np.linalg.eigvalsh(block + block.swapaxes(-1, -2))
        bad = values[..., 0] < -1e-10 * values[..., -1]
    if bad.any():
        raise ValueError(f"{name} is not positive semidefinite at {np.argwhere(bad)[0].tolist()}")
