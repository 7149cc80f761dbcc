"""Assembly of the robust counterpart: each row's nominal part plus its worst-case terms."""

import math

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.counterpart.matrices import stacked, widened
from gridwright_solvers.optimize.counterpart.model import RobustModel
from gridwright_solvers.optimize.counterpart.slopes import coefficients_of
from gridwright_solvers.optimize.counterpart.solution import RobustSolution
from gridwright_solvers.optimize.counterpart.sums import WorstCaseSums
from gridwright_solvers.optimize.counterpart.worst_case_terms import WorstCaseTerms
from gridwright_solvers.optimize.lp import Lp

_TOLERANCE = 1e-6
_NO_SLOPE = 1e-9


class RobustCounterpart:
    """A robust model written into an LP, whose first columns are the model's variables.

    Each robust inequality becomes

        nominal + sum over the budget sets of worst(term, budget) <= 0

    and the slopes of each robust equality are fixed at zero. Unless `adaptive`, decision rules are
    ignored, so their variables are here-and-now.
    """

    def __init__(self, model: RobustModel, lp: Lp, *, adaptive: bool) -> None:
        self.problem, self.lp = model, lp
        lp.add_columns(len(model.low), model.low, model.high)
        lp.require([each.excess for each in model.constraints if each.equal], low=0)
        lp.require([c.excess for c in model.constraints if not (c.equal or c.robust)])
        equations, _ = _robust_rows(model, equal=True)
        limits, constants = _robust_rows(model, equal=False)
        bounds, ends = _bounds(model)
        is_bound = np.arange(len(constants) + len(ends)) >= len(constants)
        limits, constants = csr_array(vstack([limits, bounds])), np.append(constants, ends)

        all_rows = csr_array(vstack([limits, equations]))
        self.coefficients = coefficients = coefficients_of(model, all_rows, adaptive=adaptive)
        self._terms = WorstCaseTerms.of(lp, model, coefficients, coefficients.slopes(limits))
        self._terms.require_zero(lp, coefficients.slopes(equations))
        self._sums = WorstCaseSums(lp, self._terms)
        self._limits, self._constants = self._with_worst_case(limits), constants
        # A variable's bound needs a row only if a deviation affects it.
        needed = ~is_bound
        needed[self._terms.row] = True
        lp.add_rows(self._limits[needed], -math.inf, -constants[needed])

    def refine(self) -> bool:
        """Make the sums exact in rows that some outcome violates. Return whether there were any."""
        columns = self.lp.values
        terms = self._terms.values(columns)
        shortfall = {each: each.shortfall(terms, columns) for each in set(self._block_sums)}
        gaps = np.array([shortfall[each] for each in self._block_sums])
        excess = self._limits @ columns[: self._limits.shape[1]] + self._constants
        np.add.at(excess, self._rows, self._factors * gaps)
        violated = np.flatnonzero((excess[self._rows] > _TOLERANCE) & (gaps > 0))
        worst_first = violated[np.argsort(-excess[self._rows[violated]], kind="stable")]
        self._sums.tighten(self._block_sums[index] for index in worst_first)
        return len(violated) > 0

    def solution(self) -> RobustSolution:
        """Return the LP's current values as nominal values and slopes."""
        coefficients, model, columns = self.coefficients, self.problem, self.lp.values
        values = self._terms.forms(columns)[: len(coefficients)]
        sizes = np.array([each.size for each in model.deviations])
        rates = np.where(np.abs(values) < _NO_SLOPE, 0, values) / sizes[coefficients.deviation]
        place = np.arange(len(coefficients)), coefficients.deviation
        slopes = csr_array((rates, place), shape=(len(coefficients), len(sizes)))
        return RobustSolution(model, columns[: len(model.low)], coefficients.in_variables @ slopes)

    def _with_worst_case(self, limits: csr_array) -> csr_array:
        """Return the rows with their worst case added, one block for each row and budget set.

        A block with one deviation adds min(budget, 1) times its term. A larger block adds the
        column of a worst-case sum.
        """
        terms, count = self._terms, limits.shape[0]
        block = terms.row * len(self.problem.budgets) + terms.budget
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        ends = np.append(starts, len(block))[1:]
        budgets, alone = np.array(self.problem.budgets)[terms.budget[starts]], ends - starts == 1
        several = zip(starts[~alone], ends[~alone], budgets[~alone].tolist(), strict=True)
        self._block_sums = self._sums.of([(np.arange(a, b), budget) for a, b, budget in several])
        self._rows = terms.row[starts[~alone]]
        self._factors = np.abs(terms.factor[ends[~alone] - 1])

        shape = count, self.lp.width
        columns = np.array([each.worst.index for each in self._block_sums], dtype=np.int64)
        summed = csr_array((self._factors, (self._rows, columns)), shape=shape)
        single = terms.by_row(starts[alone], np.minimum(budgets[alone], 1), shape)
        return csr_array(widened(limits, shape[1]) + single + summed)


def _robust_rows(model: RobustModel, *, equal: bool) -> tuple[csr_array, Floats]:
    """Return the robust equalities or inequalities, as a matrix and its constants."""
    rows = (each.excess for each in model.constraints if each.robust and each.equal is equal)
    return stacked(rows, len(model.low))


def _bounds(model: RobustModel) -> tuple[csr_array, Floats]:
    """Return the finite bounds of the variables that depend on the outcome, as rows `<= 0`."""
    moving = np.array(sorted({*model.rules, *model.dependents}), dtype=np.int64)
    low, high = np.array(model.low), np.array(model.high)
    low[list(model.nominal_low)] = -math.inf
    each, ends = eye_array(len(low), format="csr")[moving], np.append(-high[moving], low[moving])
    return csr_array(vstack([each, -each]))[np.isfinite(ends)], ends[np.isfinite(ends)]
