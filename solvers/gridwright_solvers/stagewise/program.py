"""The solver's internal standard form, an iterate of it, and batched linear algebra.

Arrays end in the axes (member, stage), so that NumPy's inner loops run along the batch and not
along a few controls. There are T + 1 stages: the last has no free control, and carries the final
cost. An inequality is stored as an equality with a slack variable among the controls.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.solution import Integers


def times(matrix: Floats, vector: Floats) -> Floats:
    """Return `matrix @ vector` for every member and stage."""
    product: Floats = np.einsum("ijbt,jbt->ibt", matrix, vector)
    return product


def transposed_times(matrix: Floats, vector: Floats) -> Floats:
    """Return `matrix.T @ vector` for every member and stage."""
    return times(matrix.swapaxes(0, 1), vector)


def inner(left: Floats, right: Floats) -> Floats:
    """Return each member's inner product over all other axes, with shape (B, 1)."""
    shape = (prod(left.shape[:-2]), *left.shape[-2:])
    total: Floats = np.einsum("ibt,ibt->b", left.reshape(shape), right.reshape(shape))
    return total[:, None]


def largest(values: Floats) -> Floats:
    """Return each member's largest entry, and at least zero, with shape (B, 1)."""
    most: Floats = values.max(axis=tuple(range(values.ndim - 2)), initial=0.0)
    return np.asarray(most.max(axis=1, keepdims=True))


@dataclass(frozen=True)
class Batch:
    """A dataclass of arrays whose second-last axis is the member."""

    def _arrays(self) -> dict[str, Floats]:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: value for name, value in fields.items() if np.ndim(value) >= 2}

    def take(self, members: Integers) -> Self:
        """Return a copy that holds only these members."""
        taken = {name: array.take(members, axis=-2) for name, array in self._arrays().items()}
        return replace(self, **taken)

    def put(self, members: Integers, source: Self) -> None:
        """Overwrite these members with those of `source`, in place."""
        for name, array in self._arrays().items():
            array[..., members, :] = getattr(source, name)


@dataclass(frozen=True)
class Iterate(Batch):
    """A primal-dual iterate of the interior-point method."""

    z: Floats
    """(n, B, T+1): states, then controls."""
    multipliers: Floats
    """(m + nx, B, T+1): those of the rows, then the costates, of the equations that set x_t."""
    slack: Floats
    """(2, n, B, T+1): the distance to the lower and the upper bound; 1 where there is none."""
    duals: Floats
    """(2, n, B, T+1): the multipliers of those bounds; 0 where there is none."""
    smoothed: Floats
    """(2, n, B, T+1): 1 for the bounds that the final barrier applies to."""


@dataclass(frozen=True)
class StandardForm(Batch):
    """A batch of problems in the solver's standard form.

    minimise    gradient @ z + z @ hessian @ z / 2
    subject to  left_sides(z) + z @ curvature @ z / 2 + offset = 0,   low <= z <= high
    """

    nx: int
    jacobian: Floats
    """(m + nx, n, B, T+1): the rows, then the dynamics that lead to the next stage."""
    offset: Floats
    """(m + nx, B, T+1): minus the rows' bounds, then the drift into x_t, or the start."""
    gradient: Floats
    low: Floats
    high: Floats
    curved: Integers
    """The indices of the k entries of z that have second derivatives, in ascending order."""
    hessian: Floats
    """(k, k, B, T+1)"""
    curvature: Floats
    """(m, k, k, B, T+1), or no rows at all if every row is linear."""
    barrier: Floats
    """(B, 1): the complementarity at which to stop."""

    @property
    def m(self) -> int:
        """The number of constraint rows of a stage, without the dynamics."""
        return len(self.jacobian) - self.nx

    @cached_property
    def free(self) -> Flags:
        """(n, B, T+1): true where the bounds do not fix the variable."""
        return self.low < self.high

    @cached_property
    def bounded(self) -> Floats:
        """(2, n, B, T+1): 1 where a free variable has that bound, and otherwise 0."""
        return np.asarray(np.isfinite([self.low, self.high]) & self.free, dtype=float)

    @cached_property
    def pairs(self) -> Floats:
        """(B, 1): the number of those bounds, and at least one. This is n_2 of equation 85."""
        return np.maximum(inner(self.bounded, self.bounded), 1.0)

    @cached_property
    def coupled(self) -> bool:
        """Whether the Hessian has entries off its diagonal."""
        return bool(self.hessian[~np.eye(len(self.curved), dtype=bool)].any())

    def left_sides(self, z: Floats) -> Floats:
        """Return the linear part of the rows, and of the equations that set each x_t."""
        sides = times(self.jacobian, z)
        sides[self.m :] = from_previous(sides[self.m :]) - z[: self.nx]
        return sides

    def constraint_gradient(self, multipliers: Floats) -> Floats:
        """Return the gradient of `multipliers @ left_sides(z)` with respect to z."""
        rows, costates = multipliers[: self.m], multipliers[self.m :]
        gradient = transposed_times(self.jacobian, np.concatenate([rows, from_next(costates)]))
        gradient[: self.nx] -= costates
        return gradient

    def slope(self, z: Floats) -> Floats:
        """Return the cost's gradient at z."""
        slope = self.gradient.copy()
        slope[self.curved] += times(self.hessian, z[self.curved])
        return slope


def from_previous(values: Floats) -> Floats:
    """Return each stage's predecessor's values, with zeros at the first stage."""
    moved = np.zeros_like(values)
    moved[..., 1:] = values[..., :-1]
    return moved


def from_next(values: Floats) -> Floats:
    """Return each stage's successor's values, with zeros at the last stage."""
    moved = np.zeros_like(values)
    moved[..., :-1] = values[..., 1:]
    return moved
