"""Expressions as SciPy's sparse matrices."""

from collections.abc import Iterable

from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Linear, Rows


def stacked(rows: Iterable[Linear], width: int) -> tuple[csr_array, Floats]:
    """The expressions' weights as the rows of a matrix, and their constants."""
    data, indices, indptr, constants = Rows.of(rows)
    matrix = csr_array((data, indices, indptr), shape=(len(constants), width))
    matrix.eliminate_zeros()
    return matrix, constants


def widened(matrix: csr_array, width: int) -> csr_array:
    """The same rows, over more variables."""
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
