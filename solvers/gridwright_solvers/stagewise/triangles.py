"""Triangular factors of small matrices, of shape (k, k, B, T), for all members and stages at once.

LAPACK would need one call for each matrix, and would raise for the whole batch if one failed.
"""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.stagewise.program import times, transposed_times


def cholesky(matrix: Floats) -> Floats:
    """Return the lower Cholesky factor of a matrix with a unit diagonal."""
    lower = np.zeros_like(matrix)
    for at in range(len(matrix)):
        column = matrix[at:, at] - times(lower[at:, :at], lower[at, :at])
        # Rounding can make a pivot of a semidefinite matrix negative.
        column[0] = np.maximum(column[0], 1e-14)
        lower[at:, at] = column / np.sqrt(column[0])
    return lower


def inverse(lower: Floats) -> Floats:
    """Return the inverse of a lower triangular matrix. The upper triangle is not read."""
    result = np.zeros(lower.shape)
    for at in range(len(lower)):
        result[at, at] = 1 / lower[at, at]
        result[at, :at] = transposed_times(result[:at, :at], lower[at, :at]) * -result[at, at]
    return result


def product(left: Floats, right: Floats) -> Floats:
    """Return `left @ right` for every member and stage."""
    return np.asarray(np.einsum("ijbt,jkbt->ikbt", left, right))
