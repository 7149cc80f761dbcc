"""The solution of a robust model: nominal values and decision rules."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Linear
from gridwright_solvers.optimize.counterpart.matrices import stacked
from gridwright_solvers.optimize.counterpart.model import RobustModel
from gridwright_solvers.optimize.counterpart.worst_case_terms import worst_sum
from gridwright_solvers.optimize.exclusions import ZERO
from gridwright_solvers.optimize.problem import MipSolution, Pair


@dataclass(frozen=True)
class RobustSolution(MipSolution):
    """Each variable's nominal value, and its slope on each deviation."""

    problem: RobustModel
    rates: csr_array
    """The slopes, as (variable, deviation)."""

    def at(self, deviations: Floats) -> "RobustSolution":
        """Return a copy whose values are those at the given outcome."""
        return replace(self, values=self.values + self.rates @ deviations)

    def overlapping(self, pairs: list[Pair]) -> list[Pair]:
        if not self.problem.netted.issuperset(pairs[0]):
            return pairs
        lowest = -self.highest(Affine({each: -1.0}) for pair in pairs for each in pair)
        return list(itertools.compress(pairs, lowest.reshape(-1, 2).min(axis=1) > ZERO))

    def sizes(self) -> Floats:
        """Return the absolute flow of each square: its worst case if robust, and else nominal."""
        flows = [square.flow for square in self.problem.squares]
        greatest = np.maximum(self.highest(flows), self.highest(-flow for flow in flows))
        robust = [square.robust for square in self.problem.squares]
        return np.where(robust, greatest, np.abs(self.nominal(flows)))

    def slopes(self, rows: Iterable[Linear]) -> csr_array:
        """Return each expression's slope on each deviation, as (expression, deviation)."""
        return csr_array(stacked(rows, len(self.values))[0] @ self.rates)

    def highest(self, rows: Iterable[Linear]) -> Floats:
        """Return each expression's maximum over the budget sets."""
        rows = list(rows)
        highest, slopes = self.nominal(rows), self.slopes(rows).tocoo()
        budget, rise, fall = np.array(self.problem.deviations).reshape(-1, 3)[slopes.col].T
        terms = np.maximum(slopes.data * rise, -slopes.data * fall)
        blocks: dict[tuple[int, int], list[float]] = {}
        entries = zip(slopes.row.tolist(), budget.tolist(), terms.tolist(), strict=True)
        for row, index, term in entries:
            blocks.setdefault((row, int(index)), []).append(term)
        for (row, index), each in blocks.items():
            highest[row] += worst_sum(np.array(each), self.problem.budgets[index])
        return highest
