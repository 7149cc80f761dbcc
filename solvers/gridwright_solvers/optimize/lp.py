"""A linear or mixed-integer program that lives in HiGHS, and grows between solves."""

import math
import time
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices, Rows
from gridwright_solvers.optimize.answer import SolveResult, SolveStatus

if TYPE_CHECKING:
    from scipy.sparse import csr_array

RELATIVE_GAP = 1e-7
"""Tight enough that a day of 100,000 is right to the cent."""

_DEVEX, _DUAL, _PRIMAL = 1, 1, 4
_FEASIBLE = 2
_OPTIONS = {
    "output_flag": False,
    # Models of this size solve faster so, and a tie falls alike however many cores there are.
    "threads": 1,
    "mip_rel_gap": RELATIVE_GAP,
    # At the default tolerance, a least miss can rest on a unit that is a millionth on.
    "mip_feasibility_tolerance": 1e-8,
    # The slope of a quadratic cost, and what breaks ties, are finer than the default for duals.
    "dual_feasibility_tolerance": 1e-9,
    # This heuristic takes a third of a day's solve.
    "mip_heuristic_run_feasibility_jump": False,
}
_INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")


class Lp:
    """Each solve starts from the basis of the one before. `deadline` is on the monotonic clock."""

    def __init__(self, deadline: float, *, gains_many_rows: bool = False) -> None:
        import highspy

        self.deadline = deadline
        self.values: Floats = np.zeros(0)
        """The last solution that was found."""
        self._goal: Affine | None = None
        self._wholes: set[int] = set()
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        if gains_many_rows:
            # Steepest-edge weights cost more to work out anew for each added row than they save.
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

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
        self, matrix: "csr_array | Rows", low: ArrayLike, high: ArrayLike, first_column: int = 0
    ) -> Indices:
        first, count = self._highs.getNumRow(), len(matrix.indptr) - 1
        status = self._highs.addRows(
            count,
            _each(low, count),
            _each(high, count),
            len(matrix.data),
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32) + first_column,
            matrix.data,
        )
        if status.name == "kError":
            raise ValueError("HiGHS refused some rows")
        return np.arange(first, first + count)

    def require(self, rows: list[Affine], low: ArrayLike = -math.inf) -> Indices:
        """Keep each expression from `low` to zero."""
        matrix = Rows.of(rows)
        return self.add_rows(matrix, np.subtract(low, matrix.constants), -matrix.constants)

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

    def minimise(self, goal: Affine, share_of_time: float) -> SolveResult:
        """Take up to this share of the time that is left."""
        highs, count = self._highs, self.width
        costs = np.zeros(count)
        costs[list(goal.weights)] = list(goal.weights.values())
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        highs.changeObjectiveOffset(goal.constant)
        # A new goal leaves the last solution feasible, and new rows leave it optimal.
        is_new, self._goal = self._goal not in (None, goal) and not self._wholes, goal
        status = self._run(share_of_time, _PRIMAL if is_new else _DUAL)
        if status not in ("kOptimal", "kTimeLimit", *_INFEASIBLE):
            highs.clearSolver()  # An old basis can lead the simplex method astray.
            status = self._run(share_of_time, _DUAL)
        if status in _INFEASIBLE:
            return SolveResult(SolveStatus.INFEASIBLE)
        info, optimal = highs.getInfo(), status == "kOptimal"
        feasible = info.primal_solution_status == _FEASIBLE
        if not (optimal or (feasible and self._wholes)):
            return SolveResult(SolveStatus.NO_ANSWER)
        self.values = np.array(highs.getSolution().col_value)
        bound = info.mip_dual_bound if self._wholes else info.objective_function_value
        return SolveResult(SolveStatus.OPTIMAL if optimal else SolveStatus.INCUMBENT, bound)

    def _run(self, share_of_time: float, simplex: int) -> str:
        """The name of the status in which HiGHS ends."""
        seconds = share_of_time * max(self.deadline - time.monotonic(), 0.0)
        # The simplex method counts all of its runs against the limit, and the MIP search only one.
        spent_seconds = 0.0 if self._wholes else self._highs.getRunTime()
        self._highs.setOptionValue("time_limit", spent_seconds + seconds)
        self._highs.setOptionValue("simplex_strategy", simplex)
        # HiGHS keeps the threads of its first run, and refuses a later one that asks for others.
        # Other code in this process may use it too, before or after.
        self._highs.resetGlobalScheduler(True)
        self._highs.run()
        self._highs.resetGlobalScheduler(True)
        return self._highs.getModelStatus().name


def _each(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)
