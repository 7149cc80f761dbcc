"""A linear or mixed-integer program that lives in HiGHS, and grows between solves."""

import math
import time

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.counterpart.affine import Affine, stacked
from gridwright_solvers.counterpart.slopes import Indices
from gridwright_solvers.optimize.highs import OPTIONS, RELATIVE_GAP, Answer, Verdict

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
_DEVEX, _DUAL, _PRIMAL = 1, 1, 4
# Steepest-edge weights cost more to work out anew for each added row than they save.
_OPTIONS = {"mip_rel_gap": RELATIVE_GAP, "simplex_dual_edge_weight_strategy": _DEVEX}


class Lp:
    """Each solve starts from the basis of the one before. `deadline` is on the monotonic clock."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.values: Floats = np.zeros(0)
        """The last solution that was found."""
        self._goal: Affine | None = None
        self._wholes: set[int] = set()
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in (OPTIONS | _OPTIONS).items():
            self._highs.setOptionValue(option, value)

    @property
    def width(self) -> int:
        return self._highs.getNumCol()

    def add_columns(self, count: int, low: ArrayLike = 0.0, high: ArrayLike = math.inf) -> Indices:
        first = self.width
        self._highs.addVars(count, _each(low, count), _each(high, count))
        return np.arange(first, first + count)

    def new_column(self) -> Affine:
        return Affine({self.add_columns(1).item(): 1.0})

    def add_rows(
        self, matrix: csr_array, low: ArrayLike, high: ArrayLike, first_column: int = 0
    ) -> Indices:
        first, count = self._highs.getNumRow(), matrix.shape[0]
        status = self._highs.addRows(
            count,
            _each(low, count),
            _each(high, count),
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32) + first_column,
            matrix.data,
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused some rows")
        return np.arange(first, first + count)

    def require(self, rows: list[Affine], low: ArrayLike = -math.inf) -> Indices:
        """Keep each expression from `low` to zero."""
        matrix, constants = stacked(rows, self.width)
        return self.add_rows(matrix, np.subtract(low, constants), -constants)

    def drop(self, rows: ArrayLike) -> None:
        """The rows stay, with no bounds, so that the basis and the other rows' indices do too."""
        for row in np.ravel(rows).tolist():
            self._highs.changeRowBounds(row, -math.inf, math.inf)

    def bound(self, columns: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        indices = np.asarray(columns, dtype=np.int32)
        count = len(indices)
        self._highs.changeColsBounds(count, indices, _each(low, count), _each(high, count))

    def make_whole(self, columns: list[int], *, whole: bool = True) -> None:
        self._wholes = self._wholes.union(columns) if whole else self._wholes.difference(columns)
        kinds = np.full(len(columns), whole, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(columns), np.array(columns, dtype=np.int32), kinds)

    def value(self, expression: Affine) -> float:
        parts = (weight * self.values.item(i) for i, weight in expression.weights.items())
        return expression.constant + sum(parts)

    def minimise(self, goal: Affine, share_of_time: float) -> Answer:
        """Take up to this share of the time that is left."""
        highs, count = self._highs, self.width
        costs = stacked([goal], count)[0].toarray()[0]
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        highs.changeObjectiveOffset(goal.constant)
        # A new goal leaves the last solution feasible, and new rows leave it optimal.
        is_new, self._goal = self._goal not in (None, goal) and not self._wholes, goal
        status = self._run(share_of_time, _PRIMAL if is_new else _DUAL)
        if status not in (_Status.kOptimal, _Status.kTimeLimit, *_INFEASIBLE):
            highs.clearSolver()  # An old basis can lead the simplex method astray.
            status = self._run(share_of_time, _DUAL)
        if status in _INFEASIBLE:
            return Answer(Verdict.INFEASIBLE)
        info, optimal = highs.getInfo(), status == _Status.kOptimal
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (optimal or (feasible and self._wholes)):
            return Answer(Verdict.NO_ANSWER)
        self.values = np.array(highs.getSolution().col_value)
        bound = info.mip_dual_bound if self._wholes else info.objective_function_value
        return Answer(Verdict.OPTIMAL if optimal else Verdict.INCUMBENT, bound)

    def _run(self, share_of_time: float, simplex: int) -> highspy.HighsModelStatus:
        seconds = share_of_time * max(self.deadline - time.monotonic(), 0.0)
        # The simplex method counts all of its runs against the limit, and the MIP search only one.
        spent_seconds = 0.0 if self._wholes else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", spent_seconds + seconds)
        self._highs.setOptionValue("simplex_strategy", simplex)
        self._highs.run()
        return self._highs.getModelStatus()


def _each(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)
