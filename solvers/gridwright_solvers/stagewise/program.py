"""The one form in which the solver works, and a point of it.

Arrays end in (member, stage), so that NumPy's inner loops run along the batch and not along a
handful of controls. There are T + 1 stages: the last has no free control and bears the final cost.
An inequality is an equality with a slack among the controls.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.stagewise.solution import Integers


def times(matrix: Floats, vector: Floats) -> Floats:
    product: Floats = np.einsum("ijbt,jbt->ibt", matrix, vector)
    return product


def transposed_times(matrix: Floats, vector: Floats) -> Floats:
    return times(matrix.swapaxes(0, 1), vector)


def inner(left: Floats, right: Floats) -> Floats:
    """The inner product of each member's entries, as a column."""
    shape = (prod(left.shape[:-2]), *left.shape[-2:])
    total: Floats = np.einsum("ibt,ibt->b", left.reshape(shape), right.reshape(shape))
    return total[:, None]


def largest(values: Floats) -> Floats:
    """Each member's largest entry, or zero if that is more, as a column."""
    most: Floats = values.max(axis=tuple(range(values.ndim - 2)), initial=0.0)
    return np.asarray(most.max(axis=1, keepdims=True))


@dataclass(frozen=True)
class Batch:
    """Arrays whose last axis but one is the member."""

    def _arrays(self) -> dict[str, Floats]:
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: value for name, value in fields.items() if np.ndim(value) >= 2}

    def take(self, members: Integers) -> Self:
        taken = {name: array.take(members, axis=-2) for name, array in self._arrays().items()}
        return replace(self, **taken)

    def put(self, members: Integers, source: Self) -> None:
        for name, array in self._arrays().items():
            array[..., members, :] = getattr(source, name)


@dataclass(frozen=True)
class Point(Batch):
    z: Floats
    """(n, B, T+1): states, then controls."""
    multipliers: Floats
    """(m + nx, B, T+1): of the rows, then of the equation that sets x_t, which is its costate."""
    room: Floats
    """(2, n, B, T+1): the distance to the low and to the high bound; 1 where there is none."""
    pressure: Floats
    """(2, n, B, T+1): the multipliers of those bounds; 0 where there is none."""
    soft: Floats
    """(2, n, B, T+1): 1 for the bounds that the barrier keeps at a distance."""


@dataclass(frozen=True)
class Program(Batch):
    nx: int
    jacobian: Floats
    """(m + nx, n, B, T+1): the rows, then the dynamics that lead to the next stage."""
    offset: Floats
    """(m + nx, B, T+1): minus the rows' bounds, then the drift into x_t, or the start."""
    gradient: Floats
    low: Floats
    high: Floats
    curved: Integers
    """The k entries of z that have second derivatives, in rising order."""
    hessian: Floats
    """(k, k, B, T+1)"""
    curvature: Floats
    """(m, k, k, B, T+1), or no rows at all if every row is linear."""
    barrier: Floats
    """(B, 1): the complementarity at which to stop."""

    @property
    def m(self) -> int:
        return len(self.jacobian) - self.nx

    @cached_property
    def free(self) -> Flags:
        return self.low < self.high

    @cached_property
    def bounded(self) -> Floats:
        """(2, n, B, T+1): 1 where a free variable has that bound, and otherwise 0."""
        return np.asarray(np.isfinite([self.low, self.high]) & self.free, dtype=float)

    @cached_property
    def pairs(self) -> Floats:
        """The number of those bounds, and at least one: n_2 of equation 85."""
        return np.maximum(inner(self.bounded, self.bounded), 1.0)

    @cached_property
    def coupled(self) -> bool:
        """Whether the Hessian has entries off its diagonal."""
        return bool(self.hessian[~np.eye(len(self.curved), dtype=bool)].any())

    def left_sides(self, z: Floats) -> Floats:
        """The linear part of the rows and of the equations that set each x_t."""
        sides = times(self.jacobian, z)
        sides[self.m :] = from_previous(sides[self.m :]) - z[: self.nx]
        return sides

    def forces(self, multipliers: Floats) -> Floats:
        """The transpose of `left_sides`."""
        rows, costates = multipliers[: self.m], multipliers[self.m :]
        forces = transposed_times(self.jacobian, np.concatenate([rows, from_next(costates)]))
        forces[: self.nx] -= costates
        return forces

    def slope(self, z: Floats) -> Floats:
        """The cost's gradient at z."""
        slope = self.gradient.copy()
        slope[self.curved] += times(self.hessian, z[self.curved])
        return slope


def from_previous(values: Floats) -> Floats:
    moved = np.zeros_like(values)
    moved[..., 1:] = values[..., :-1]
    return moved


def from_next(values: Floats) -> Floats:
    moved = np.zeros_like(values)
    moved[..., :-1] = values[..., 1:]
    return moved
