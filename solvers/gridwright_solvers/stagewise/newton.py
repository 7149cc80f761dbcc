"""The Newton system of one interior-point iteration (appendix B).

The paper factors each stage's matrix F_1 by eigenvectors inside the sweep, and hands its null
space to the stage before. Here the rows of all stages are eliminated at once, and a little
regularisation does the handing on: a row that no control can move becomes a stiff spring on the
state. It only damps the step, so the point to which the steps converge is unchanged.
"""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.program import (
    Point,
    Program,
    from_next,
    from_previous,
    largest,
    times,
    transposed_times,
)
from gridwright_solvers.stagewise.riccati import Riccati
from gridwright_solvers.stagewise.triangles import cholesky, inverse, product

DAMPING = 1e-10
"""The curvature that every variable has at least."""
UNBOUNDED_DAMPING = 1e-8
"""More for one that no bound ever holds, whose rounding would otherwise swamp the rows' give."""
GIVE = 1e-10
"""How far a row, the dynamics or a fixed state yields to the largest of the multipliers."""


class Newton:
    """The factorised system. Controls are whitened, so that their Hessian is the identity."""

    def __init__(self, program: Program, point: Point) -> None:
        self.program = program
        nx, m = program.nx, program.m
        ratios = point.pressure / point.room
        diagonal = ratios[0] + ratios[1]
        diagonal += np.where(diagonal > 0, DAMPING, UNBOUNDED_DAMPING)
        diagonal[program.curved] += np.einsum("iibt->ibt", program.hessian)
        # Rounding asks for more give while multipliers are small. Large ones need less, or they
        # would come down too slowly.
        force = 1 + largest(np.abs(point.multipliers))
        self.give = GIVE * (1 + 100 / force) / force
        scales = program.free / np.sqrt(diagonal)
        self.scales = scales[nx:]
        self.block: Floats | None = None
        self.cross: Floats | None = None
        stiffness = np.eye(nx)[:, :, None, None] * np.ones(diagonal.shape[1:])
        if program.coupled:
            self._factor_hessian(scales, stiffness)
        stiffness *= np.sqrt(np.where(program.free[:nx], diagonal[:nx], 1 / self.give))
        if self.cross is not None:
            self.cross *= np.sqrt(diagonal[:nx])
        self._orthogonalise()
        rows = self.on_states[:m] / self.lengths[:m, None]
        stiffness = np.concatenate([stiffness, rows[rows.any(axis=(1, 2, 3))]])
        self.riccati = Riccati(
            self.on_states[m:], self.shares[m:, m:] * self.lengths[m:], stiffness
        )

    def _factor_hessian(self, scales: Floats, stiffness: Floats) -> None:
        """Cholesky, controls first: it whitens them, and takes their share out of the states."""
        nx, curved = self.program.nx, self.program.curved[::-1]
        states, self.entries = curved[curved < nx], curved[curved >= nx] - nx
        matrix = self.program.hessian[::-1, ::-1] * scales[curved] * scales[curved, None]
        matrix[range(len(curved)), range(len(curved))] = 1.0
        lower, count = cholesky(matrix), len(self.entries)
        self.block = inverse(lower[:count, :count])
        if len(states):
            stiffness[np.ix_(states, states)] = lower[count:, count:].swapaxes(0, 1)
            self.cross = np.zeros((len(self.scales), *stiffness.shape[1:]))
            self.cross[np.ix_(self.entries, states)] = lower[count:, :count].swapaxes(0, 1)

    def _whiten(self, vectors: Floats, out: Floats | None = None) -> Floats:
        whitened: Floats = np.multiply(vectors, self.scales, out=out)
        if self.block is not None:
            coupled = whitened[..., self.entries, :, :]
            whitened[..., self.entries, :, :] = np.einsum(
                "ijbt,...jbt->...ibt", self.block, coupled
            )
        return whitened

    def _orthogonalise(self) -> None:
        """Gram-Schmidt on the rows, then the dynamics, as they act on the controls.

        Subtracting products instead would lose the small reach of a stage whose only loose
        control is tied by a row.
        """
        nx, jacobian, nu = self.program.nx, self.program.jacobian, len(self.scales)
        count, _, *batch = jacobian.shape
        # Each row's give is one more control, which moves that row alone.
        rows = np.zeros((count, nu + count, *batch))
        rows[range(count), range(nu, nu + count)] = np.sqrt(self.give)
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
        """The steps of z and of the multipliers that cancel these residuals."""
        nx, m = self.program.nx, self.program.m
        whitened = self._whiten(dual[nx:])
        pulls = times(self.on_controls, whitened) / self.lengths
        misses = self._eliminated(np.concatenate([primal[:m], from_next(primal[m:])]))
        drift = from_previous(misses[m:])
        drift[..., 0] = primal[m:, :, 0]
        tension = (misses[:m] / self.lengths[:m] - pulls[:m]) / self.lengths[:m]
        slope = dual[:nx] + transposed_times(self.on_states[:m], tension)
        if self.cross is not None:
            slope -= transposed_times(self.cross, whitened)
        states, moves, first_costate = self.riccati.solve(drift, slope, pulls[m:])
        tension += times(self.on_states[:m], states) / self.lengths[:m] ** 2
        multipliers = np.concatenate([tension, -(moves + pulls[m:]) / self.lengths[m:]])
        controls = self._controls(states, multipliers, whitened)
        for at in reversed(range(m + nx - 1)):
            later = slice(at + 1, None)
            multipliers[at] -= np.einsum("ibt,ibt->bt", self.shares[later, at], multipliers[later])
        multipliers[m:] = from_previous(multipliers[m:])
        multipliers[m:, :, 0] = first_costate
        return np.concatenate([states * self.program.free[:nx], controls]), multipliers

    def feedback(self) -> Floats:
        """(nu, nx + m, B, T+1): how each stage's controls answer its state and its rows' bounds."""
        nx, m, riccati = self.program.nx, self.program.m, self.riccati
        gains = np.empty((len(self.scales), nx + m, *self.scales.shape[1:]))
        for at in range(nx + m):
            cause = np.zeros(gains.shape[1:])
            cause[at] = 1.0
            states, bounds = cause[:nx], cause[nx:]
            misses = self._eliminated(np.concatenate([-bounds, np.zeros_like(states)]))
            moves = riccati.moves(riccati.bend(from_previous(misses[m:])), 0.0)
            moves += times(riccati.gain, states)
            tension = (misses[:m] + times(self.on_states[:m], states)) / self.lengths[:m]
            multipliers = np.concatenate([tension, -moves]) / self.lengths
            gains[:, at] = self._controls(states, multipliers, 0.0)
        return gains

    def _eliminated(self, misses: Floats) -> Floats:
        for at in range(self.program.m):
            misses[at + 1 :] -= self.shares[at + 1 :, at] * misses[at]
        return misses

    def _controls(self, states: Floats, multipliers: Floats, pull: Floats | float) -> Floats:
        whitened = transposed_times(self.on_controls, -multipliers)
        whitened -= pull
        if self.cross is not None:
            whitened -= times(self.cross, states)
        if self.block is not None:
            whitened[self.entries] = transposed_times(self.block, whitened[self.entries])
        whitened *= self.scales
        return whitened
