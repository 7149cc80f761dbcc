"""The Riccati recursion across stages, after row elimination (equations B.16 to B.33).

What remains is a linear-quadratic regulator with as many inputs w as states x:

    minimise the sum of |U x|^2 / 2 + q'x + |w|^2 / 2 + h'w,  where  x_{t+1} = A x + V w + d_{t+1}

The cost-to-go from stage t is |R x|^2 / 2 + v'x, so R'R is the paper's W. The recursion carries the
square root R, because near an LP's optimum R'R spans twenty orders of magnitude and would be lost
to rounding.
"""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.program import from_next, from_previous, times, transposed_times
from gridwright_solvers.stagewise.triangles import inverse, product


class Riccati:
    """The factorised regulator, for any number of right-hand sides. Matrices end in (B, T+1)."""

    def __init__(self, transition: Floats, control: Floats, cost_root: Floats) -> None:
        """`transition` is A, `control` is V and `cost_root` is U."""
        self.control = control
        sweep = _sweep if len(transition) > 1 else _scalar_sweep
        self.root, pivots, coupling = sweep(transition, control, cost_root)
        self.inverse_pivots = inverse(pivots.swapaxes(0, 1))
        self.gain = -product(self.inverse_pivots.swapaxes(0, 1), coupling)
        self.closed_loop = transition + product(control, self.gain)
        self.bands = _bands(self.closed_loop)

    def solve(self, drift: Floats, q: Floats, h: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the states, the inputs and the first costate, given d and the linear costs."""
        curved_drift = self.hessian_times(drift)
        terms = q + transposed_times(self.closed_loop, from_next(curved_drift))
        values = self._recur(terms + transposed_times(self.gain, h), backward=True) + curved_drift
        inputs = self.inputs(values, h)
        states = self._recur(drift + from_previous(times(self.control, inputs)), backward=False)
        return states, inputs + times(self.gain, states), values[..., 0]

    def hessian_times(self, states: Floats) -> Floats:
        """Return R'R x, the product of the cost-to-go's Hessian and the states."""
        return transposed_times(self.root, times(self.root, states))

    def inputs(self, values: Floats, h: Floats | float) -> Floats:
        """Return each stage's optimal w at x = 0, given the costates `values` that w = 0 gives."""
        gradient = transposed_times(self.control, from_next(values)) + h
        return -transposed_times(self.inverse_pivots, times(self.inverse_pivots, gradient))

    def _recur(self, terms: Floats, *, backward: bool) -> Floats:
        """Run the closed loop, or its transpose, for all members and stages in one LAPACK call."""
        from scipy.linalg.lapack import dtbtrs

        if not terms.size:
            return terms

        def run(bands: Floats, sides: Floats) -> Floats:
            matrix, column = bands.reshape(-1, bands.shape[-1]).T, sides.reshape(-1, 1)
            found, _ = dtbtrs(matrix, column, uplo="L", trans="T" if backward else "N", diag="U")
            return np.asarray(found).reshape(sides.shape)

        sides = terms.transpose(1, 2, 0)
        found = run(self.bands, sides)
        if not np.isfinite(found).all():
            # A NaN spreads from one member to the next in a single call, so solve each alone.
            found = np.array([run(*member) for member in zip(self.bands, sides, strict=True)])
        return np.ascontiguousarray(found.transpose(2, 0, 1))


def _sweep(transition: Floats, control: Floats, cost_root: Floats) -> tuple[Floats, Floats, Floats]:
    """Return R, and the pivots F and coupling K for which the optimal input is -F^-1 K x.

    Each stage takes one QR factorisation, in which R+ is the next stage's R:

        [ R+ V   R+ A ]        [ F  K ]
        [ I      0    ]  =  Q  [ 0  R ]
        [ 0      U    ]
    """
    nx, _, members, stages = transition.shape
    steps = np.concatenate([control, transition], axis=1).transpose(3, 2, 0, 1).copy()
    own = cost_root.transpose(3, 2, 0, 1)
    stack = np.zeros((members, 2 * nx + len(cost_root), 2 * nx))
    stack[:, range(nx, 2 * nx), range(nx)] = 1.0
    factors = np.empty((stages, members, 2 * nx, 2 * nx))
    upper, root = np.triu(np.ones((nx, nx))), np.zeros((members, nx, nx))
    for t in reversed(range(stages)):
        np.matmul(root, steps[t], out=stack[:, :nx])
        stack[:, 2 * nx :, nx:] = own[t]
        # The raw result is transposed, and holds reflectors in its other triangle.
        factors[t] = np.linalg.qr(stack, mode="raw")[0][..., : 2 * nx]
        root = factors[t, :, nx:, nx:].swapaxes(1, 2) * upper
    found = factors.transpose(3, 2, 1, 0)
    roots = np.multiply(found[nx:, nx:], upper[:, :, None, None], order="C")
    return roots, found[:nx, :nx].copy(), found[:nx, nx:].copy()


def _scalar_sweep(
    transition: Floats, control: Floats, cost_root: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return what `_sweep` does for a single state, which has no cancellation and needs no QR."""
    curvature = product(cost_root.swapaxes(0, 1), cost_root)
    p, a, w = (np.moveaxis(each, -1, 0).copy() for each in (curvature, transition**2, control**2))
    for t in reversed(range(len(p) - 1)):
        p[t] += a[t] / (1 / p[t + 1] + w[t])
    curvature = np.moveaxis(p, 0, -1).copy()
    ahead = from_next(curvature) * control
    pivots = np.sqrt(1 + ahead * control)
    return np.sqrt(curvature), pivots, ahead * transition / pivots


def _bands(closed_loop: Floats) -> Floats:
    """Return the map x_{t+1} - closed_loop_t x_t as a lower triangle in LAPACK's band storage."""
    nx, _, members, stages = closed_loop.shape
    bands = np.zeros((members, stages, nx, 2 * nx))
    for column in range(nx):
        below = slice(nx - column, 2 * nx - column)
        bands[:, :, column, below] = -closed_loop[:, column].transpose(1, 2, 0)
    return bands
