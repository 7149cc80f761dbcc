"""Conversion of expressions to SciPy sparse matrices."""

from collections.abc import Iterable

from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Linear, SparseRows


def stacked(rows: Iterable[Linear], width: int) -> tuple[csr_array, Floats]:
    """Return the expressions' weights as the rows of a matrix, and their constants."""
    data, indices, indptr, constants = SparseRows.of(rows)
    matrix = csr_array((data, indices, indptr), shape=(len(constants), width))
    matrix.eliminate_zeros()
    return matrix, constants


def widened(matrix: csr_array, width: int) -> csr_array:
    """Return the matrix with zero columns appended, up to `width`."""
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
