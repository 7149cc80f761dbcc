"""Writes a model into an LP, with each row protected against the deviations that it contains."""

import math

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.counterpart.harm import Harms
from gridwright_solvers.optimize.counterpart.matrices import stacked, widened
from gridwright_solvers.optimize.counterpart.model import Model
from gridwright_solvers.optimize.counterpart.slopes import terms_of
from gridwright_solvers.optimize.counterpart.solution import Solution
from gridwright_solvers.optimize.counterpart.sums import WorstSums
from gridwright_solvers.optimize.lp import Lp

_TOLERANCE = 1e-6
_NO_SLOPE = 1e-9


class Protection:
    """The LP's first columns are the model's variables. Unless `adaptive`, it ignores the rules."""

    def __init__(self, model: Model, lp: Lp, *, adaptive: bool) -> None:
        self.problem, self.lp = model, lp
        lp.add_columns(len(model.low), model.low, model.high)
        lp.require([each.excess for each in model.constraints if each.equal], low=0)
        lp.require([c.excess for c in model.constraints if not (c.equal or c.everywhere)])
        equations, _ = _everywhere(model, equal=True)
        limits, constants = _everywhere(model, equal=False)
        bounds, ends = _bounds(model)
        is_bound = np.arange(len(constants) + len(ends)) >= len(constants)
        limits, constants = csr_array(vstack([limits, bounds])), np.append(constants, ends)

        self.terms = terms_of(model, csr_array(vstack([limits, equations])), adaptive=adaptive)
        self._harms = Harms.of(lp, model, self.terms, self.terms.slopes(limits))
        self._harms.forbid(lp, self.terms.slopes(equations))
        self._sums = WorstSums(lp, self._harms)
        self._limits, self._constants = self._with_harms(limits), constants
        needed = ~is_bound
        needed[self._harms.row] = True
        lp.add_rows(self._limits[needed], -math.inf, -constants[needed])

    def refine(self) -> bool:
        """Tighten the sums behind rows that the LP's solution can break; False if none."""
        columns = self.lp.values
        harms = self._harms.values(columns)
        lacking = {each: each.lacking(harms, columns) for each in set(self._used)}
        short = np.array([lacking[each] for each in self._used])
        excess = self._limits @ columns[: self._limits.shape[1]] + self._constants
        np.add.at(excess, self._rows, self._factors * short)
        broken = np.flatnonzero((excess[self._rows] > _TOLERANCE) & (short > 0))
        worst_first = broken[np.argsort(-excess[self._rows[broken]], kind="stable")]
        self._sums.tighten(self._used[index] for index in worst_first)
        return len(broken) > 0

    def solution(self) -> Solution:
        terms, model, columns = self.terms, self.problem, self.lp.values
        values = self._harms.forms(columns)[: len(terms)]
        sizes = np.array([each.size for each in model.deviations])
        rates = np.where(np.abs(values) < _NO_SLOPE, 0, values) / sizes[terms.deviation]
        place = np.arange(len(terms)), terms.deviation
        by_term = csr_array((rates, place), shape=(len(terms), len(sizes)))
        return Solution(model, columns[: len(model.low)], terms.moves @ by_term)

    def _with_harms(self, limits: csr_array) -> csr_array:
        """A budget's only deviation in a row adds its own harm, and several their worst sum."""
        harms, count = self._harms, limits.shape[0]
        block = harms.row * len(self.problem.budgets) + harms.budget
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        ends = np.append(starts, len(block))[1:]
        budgets, alone = np.array(self.problem.budgets)[harms.budget[starts]], ends - starts == 1
        several = zip(starts[~alone], ends[~alone], budgets[~alone].tolist(), strict=True)
        self._used = self._sums.of([(np.arange(a, b), budget) for a, b, budget in several])
        self._rows, self._factors = (
            harms.row[starts[~alone]],
            np.abs(harms.factor[ends[~alone] - 1]),
        )

        shape = count, self.lp.width
        columns = np.array([each.worst.index for each in self._used], dtype=np.int64)
        summed = csr_array((self._factors, (self._rows, columns)), shape=shape)
        single = harms.by_row(starts[alone], np.minimum(budgets[alone], 1), shape)
        return csr_array(widened(limits, shape[1]) + single + summed)


def _everywhere(model: Model, *, equal: bool) -> tuple[csr_array, Floats]:
    rows = (each.excess for each in model.constraints if each.everywhere and each.equal is equal)
    return stacked(rows, len(model.low))


def _bounds(model: Model) -> tuple[csr_array, Floats]:
    """The bounds of the variables that can move, as rows that are at most zero."""
    moving = np.array(sorted({*model.rules, *model.followers}), dtype=np.int64)
    low, high = np.array(model.low), np.array(model.high)
    low[list(model.loose)] = -math.inf
    each, ends = eye_array(len(low), format="csr")[moving], np.append(-high[moving], low[moving])
    return csr_array(vstack([each, -each]))[np.isfinite(ends)], ends[np.isfinite(ends)]
