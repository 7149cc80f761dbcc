"""Affine expressions, light enough to be held by the thousand in NumPy object arrays."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats

Indices = NDArray[np.int64]


class Affine:
    """The expression `constant + sum(weights[i] * x[i])`, where i is a variable's index."""

    __slots__ = ("constant", "weights")

    def __init__(self, weights: dict[int, float], constant: float = 0.0) -> None:
        self.weights, self.constant = weights, constant

    @property
    def index(self) -> int:
        """The variable's index, if the expression has exactly one variable."""
        (index,) = self.weights
        return index

    def renumbered(self, places: Sequence[int]) -> "Affine":
        """Return the expression with each index i replaced by `places[i]`."""
        return Affine({places[i]: weight for i, weight in self.weights.items()}, self.constant)

    def __add__(self, other: "Linear") -> "Affine":
        if isinstance(other, Affine):
            return total((self, other))
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Affine(self.weights, self.constant + other)

    def __mul__(self, factor: float) -> "Affine":
        if isinstance(factor, np.ndarray | Affine):
            return NotImplemented
        weights = {index: factor * each for index, each in self.weights.items()} if factor else {}
        return Affine(weights, factor * self.constant)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Linear") -> "Affine":
        return self + -other

    def __rsub__(self, other: float) -> "Affine":
        return -self + other

    def __truediv__(self, divisor: float) -> "Affine":
        return self * (1 / divisor)


Linear = Affine | float


def total(parts: Iterable[Linear]) -> Affine:
    """Return the sum of expressions in linear time. The built-in `sum` takes quadratic time."""
    weights: dict[int, float] = {}
    constant = 0.0
    for part in parts:
        if isinstance(part, Affine):
            constant += part.constant
            for index, weight in part.weights.items():
                weights[index] = weights.get(index, 0.0) + weight
        else:
            constant += part
    return Affine(weights, constant)


class SparseRows(NamedTuple):
    """Expressions as the rows of a CSR matrix, with SciPy's field names, and their constants."""

    data: Floats
    indices: Indices
    indptr: Indices
    constants: Floats

    @classmethod
    def of(cls, rows: Iterable[Linear]) -> "SparseRows":
        """Stack expressions or numbers, one for each row."""
        each: Sequence[Affine] = [r if isinstance(r, Affine) else Affine({}, r) for r in rows]
        chained = itertools.chain.from_iterable
        return cls(
            np.fromiter(chained(row.weights.values() for row in each), float),
            np.fromiter(chained(row.weights for row in each), np.int64),
            np.cumsum([0, *(len(row.weights) for row in each)]),
            np.array([row.constant for row in each], dtype=float),
        )

    def at(self, values: Floats) -> Floats:
        """Return the value of each row, given the variables' values."""
        count = len(self.constants)
        row_of = np.repeat(np.arange(count), np.diff(self.indptr))
        return self.constants + np.bincount(row_of, self.data * values[self.indices], count)
