"""The Newton system of one interior-point iteration (appendix B).

The paper factorises each stage's matrix F_1 by eigenvectors inside the backward recursion, and
passes its null space on to the previous stage. Here the constraint rows of all stages are
eliminated at once, with a small dual regularisation. A row that no control of its stage can satisfy
then becomes a steep quadratic penalty on the state, which has the same effect. The regularisation
only damps the step, so the iterates converge to the same point.
"""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.program import (
    Iterate,
    StandardForm,
    from_next,
    from_previous,
    largest,
    times,
    transposed_times,
)
from gridwright_solvers.stagewise.riccati import Riccati
from gridwright_solvers.stagewise.triangles import cholesky, inverse, product

DAMPING = 1e-10
"""The primal regularisation, which is added to the Hessian's diagonal."""
UNBOUNDED_DAMPING = 1e-8
"""The same for a variable without bounds, whose rounding errors would otherwise swamp `delta`."""
REGULARISATION = 1e-10
"""The dual regularisation of rows, dynamics and fixed states, at the largest multiplier."""


class NewtonSystem:
    """The factorised Newton system at one iterate, for any number of right-hand sides.

    The controls are whitened, that is, transformed so that their Hessian is the identity. Then the
    constraint rows are eliminated, which leaves the problem that `Riccati` solves.
    """

    def __init__(self, program: StandardForm, point: Iterate) -> None:
        self.program = program
        nx, m = program.nx, program.m
        ratios = point.duals / point.slack
        diagonal = ratios[0] + ratios[1]
        diagonal += np.where(diagonal > 0, DAMPING, UNBOUNDED_DAMPING)
        diagonal[program.curved] += np.einsum("iibt->ibt", program.hessian)
        # Small multipliers need more regularisation against rounding. Large ones need less, or they
        # would decrease too slowly.
        largest_dual = 1 + largest(np.abs(point.multipliers))
        self.delta = REGULARISATION * (1 + 100 / largest_dual) / largest_dual
        scales = program.free / np.sqrt(diagonal)
        self.scales = scales[nx:]
        self.block: Floats | None = None
        self.cross: Floats | None = None
        cost_root = np.eye(nx)[:, :, None, None] * np.ones(diagonal.shape[1:])
        if program.coupled:
            self._factor_hessian(scales, cost_root)
        cost_root *= np.sqrt(np.where(program.free[:nx], diagonal[:nx], 1 / self.delta))
        if self.cross is not None:
            self.cross *= np.sqrt(diagonal[:nx])
        self._orthogonalise()
        rows = self.on_states[:m] / self.lengths[:m, None]
        cost_root = np.concatenate([cost_root, rows[rows.any(axis=(1, 2, 3))]])
        control = self.shares[m:, m:] * self.lengths[m:]
        self.riccati = Riccati(self.on_states[m:], control, cost_root)

    def _factor_hessian(self, scales: Floats, cost_root: Floats) -> None:
        """Factorise a non-diagonal Hessian by Cholesky, with the controls first.

        This sets `block`, which whitens the controls, and `cross`, which couples them to the
        states. The factor of the states' Schur complement is written into `cost_root`.
        """
        nx, curved = self.program.nx, self.program.curved[::-1]
        states, self.entries = curved[curved < nx], curved[curved >= nx] - nx
        matrix = self.program.hessian[::-1, ::-1] * scales[curved] * scales[curved, None]
        matrix[range(len(curved)), range(len(curved))] = 1.0
        lower, count = cholesky(matrix), len(self.entries)
        self.block = inverse(lower[:count, :count])
        if len(states):
            cost_root[np.ix_(states, states)] = lower[count:, count:].swapaxes(0, 1)
            self.cross = np.zeros((len(self.scales), *cost_root.shape[1:]))
            self.cross[np.ix_(self.entries, states)] = lower[count:, :count].swapaxes(0, 1)

    def _whiten(self, vectors: Floats, out: Floats | None = None) -> Floats:
        """Transform gradients with respect to the controls into whitened coordinates."""
        whitened: Floats = np.multiply(vectors, self.scales, out=out)
        if self.block is not None:
            coupled = whitened[..., self.entries, :, :]
            uncoupled = np.einsum("ijbt,...jbt->...ibt", self.block, coupled)
            whitened[..., self.entries, :, :] = uncoupled
        return whitened

    def _orthogonalise(self) -> None:
        """Apply Gram-Schmidt to the rows and then the dynamics, as vectors over the controls.

        This sets the orthogonal vectors' `lengths`, and the projection coefficients `shares`. The
        normal equations would lose, by cancellation, the small effect on the next state of a stage
        whose only free control is fixed by a row.
        """
        nx, jacobian, nu = self.program.nx, self.program.jacobian, len(self.scales)
        count, _, *batch = jacobian.shape
        # Each row's regularisation acts as one more control, which affects only that row.
        rows = np.zeros((count, nu + count, *batch))
        rows[range(count), range(nu, nu + count)] = np.sqrt(self.delta)
        self.on_controls = self._whiten(jacobian[:, nx:], rows[:, :nu])
        self.on_states = jacobian[:, :nx].copy()
        if self.cross is not None:
            self.on_states -= product(self.on_controls, self.cross)
        squares, self.shares = np.empty((count, *batch)), np.zeros((count, count, *batch))
        for at in range(count):
            row, *later = used = rows[at:, : nu + at + 1]
            products = times(used, row)
            squares[at], self.shares[at:, at] = products[0], products / products[0]
            for other, share in zip(later, self.shares[at + 1 :, at], strict=True):
                other -= share * row
            if at < self.program.m and self.on_states[at].any():
                self.on_states[at + 1 :] -= self.shares[at + 1 :, at, None] * self.on_states[at]
        self.lengths = np.sqrt(squares)

    def solve(self, dual: Floats, primal: Floats) -> tuple[Floats, Floats]:
        """Return the Newton steps of z and of the multipliers for these residuals."""
        nx, m = self.program.nx, self.program.m
        whitened = self._whiten(dual[nx:])
        gradients = times(self.on_controls, whitened) / self.lengths
        errors = self._eliminated(np.concatenate([primal[:m], from_next(primal[m:])]))
        drift = from_previous(errors[m:])
        drift[..., 0] = primal[m:, :, 0]
        row_duals = (errors[:m] / self.lengths[:m] - gradients[:m]) / self.lengths[:m]
        slope = dual[:nx] + transposed_times(self.on_states[:m], row_duals)
        if self.cross is not None:
            slope -= transposed_times(self.cross, whitened)
        states, inputs, first_costate = self.riccati.solve(drift, slope, gradients[m:])
        row_duals += times(self.on_states[:m], states) / self.lengths[:m] ** 2
        multipliers = np.concatenate([row_duals, -(inputs + gradients[m:]) / self.lengths[m:]])
        controls = self._controls(states, multipliers, whitened)
        for at in reversed(range(m + nx - 1)):
            later = slice(at + 1, None)
            multipliers[at] -= np.einsum("ibt,ibt->bt", self.shares[later, at], multipliers[later])
        multipliers[m:] = from_previous(multipliers[m:])
        multipliers[m:, :, 0] = first_costate
        return np.concatenate([states * self.program.free[:nx], controls]), multipliers

    def feedback(self) -> Floats:
        """Return the derivatives of each stage's controls by its state and its rows' bounds.

        The shape is (nu, nx + m, B, T+1).
        """
        nx, m, riccati = self.program.nx, self.program.m, self.riccati
        gains = np.empty((len(self.scales), nx + m, *self.scales.shape[1:]))
        for at in range(nx + m):
            unit = np.zeros(gains.shape[1:])
            unit[at] = 1.0
            states, bounds = unit[:nx], unit[nx:]
            errors = self._eliminated(np.concatenate([-bounds, np.zeros_like(states)]))
            inputs = riccati.inputs(riccati.hessian_times(from_previous(errors[m:])), 0.0)
            inputs += times(riccati.gain, states)
            row_duals = (errors[:m] + times(self.on_states[:m], states)) / self.lengths[:m]
            multipliers = np.concatenate([row_duals, -inputs]) / self.lengths
            gains[:, at] = self._controls(states, multipliers, 0.0)
        return gains

    def _eliminated(self, errors: Floats) -> Floats:
        """Apply the row operations of `_orthogonalise` to primal residuals, in place."""
        for at in range(self.program.m):
            errors[at + 1 :] -= self.shares[at + 1 :, at] * errors[at]
        return errors

    def _controls(self, states: Floats, multipliers: Floats, gradient: Floats | float) -> Floats:
        """Return the step of the controls, given those of the states and the multipliers."""
        whitened = transposed_times(self.on_controls, -multipliers)
        whitened -= gradient
        if self.cross is not None:
            whitened -= times(self.cross, states)
        if self.block is not None:
            whitened[self.entries] = transposed_times(self.block, whitened[self.entries])
        whitened *= self.scales
        return whitened
