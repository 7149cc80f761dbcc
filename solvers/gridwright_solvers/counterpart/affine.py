"""Linear expressions, light enough to fill NumPy's object arrays by the thousand."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats


class Affine:
    """A constant and a weight for each of some variables, which are known by their index."""

    __slots__ = ("constant", "weights")

    def __init__(self, weights: dict[int, float], constant: float = 0.0) -> None:
        self.weights, self.constant = weights, constant

    @property
    def index(self) -> int:
        """Of an expression that is a single variable."""
        (index,) = self.weights
        return index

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
    """A sum in linear time, which the built-in one is not."""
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


def stacked(rows: Iterable[Linear], width: int) -> tuple[csr_array, Floats]:
    """The expressions' weights as the rows of a matrix, and their constants."""
    each: Sequence[Affine] = [row if isinstance(row, Affine) else Affine({}, row) for row in rows]
    starts = np.cumsum([0, *(len(row.weights) for row in each)])
    indices = np.fromiter(itertools.chain.from_iterable(row.weights for row in each), np.int64)
    weights = np.fromiter(itertools.chain.from_iterable(r.weights.values() for r in each), float)
    matrix = csr_array((weights, indices, starts), shape=(len(each), width))
    matrix.eliminate_zeros()
    return matrix, np.array([row.constant for row in each], dtype=float)


def widened(matrix: csr_array, width: int) -> csr_array:
    """The same rows, over more variables."""
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
