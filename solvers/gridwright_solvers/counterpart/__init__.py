"""Robust counterparts of linear programs with decision rules. This knows nothing of sites.

A `Model` is written as if it were certain, with some `deviation`s in its data. `slopes` works out
how each row moves with each deviation, `protection` bounds each row's worst case, and `Search`
solves the result with HiGHS.
"""

from gridwright_solvers.counterpart.affine import Affine, total
from gridwright_solvers.counterpart.model import Model
from gridwright_solvers.counterpart.search import Goals, Result, solve
from gridwright_solvers.counterpart.solution import Solution

__all__ = ["Affine", "Goals", "Model", "Result", "Solution", "solve", "total"]
