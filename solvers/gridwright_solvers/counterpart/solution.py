"""A model's values and rules, and what they come to at any outcome."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.counterpart.affine import Linear, stacked
from gridwright_solvers.counterpart.harm import worst_sum
from gridwright_solvers.counterpart.model import Model


@dataclass(frozen=True)
class Solution:
    model: Model
    values: Floats
    """Of each variable, where nothing deviates."""
    rates: csr_array
    """By how much each variable changes with each deviation."""

    def at(self, deviations: Floats) -> "Solution":
        """The same rules, with the values that they take at an outcome."""
        return replace(self, values=self.values + self.rates @ deviations)

    def with_true_squares(self) -> "Solution":
        """Each square that something presses down lies on its curve, in place of its tangents."""
        values, squares = self.values.copy(), self.model.squares
        units = self.nominal(square.units for square in squares).round()
        for square, size, count in zip(squares, self.sizes(), units, strict=True):
            if not square.exact:
                values[square.variable.index] = size**2 / max(count, 1) / square.scale
        return replace(self, values=values)

    def sizes(self) -> Floats:
        """The greatest size of each square's flow."""
        flows = [square.flow for square in self.model.squares]
        greatest = np.maximum(self.highest(flows), self.highest(-flow for flow in flows))
        everywhere = [square.everywhere for square in self.model.squares]
        return np.where(everywhere, greatest, np.abs(self.nominal(flows)))

    def nominal(self, rows: Iterable[Linear]) -> Floats:
        matrix, constants = stacked(rows, len(self.values))
        return np.asarray(matrix @ self.values + constants)

    def slopes(self, rows: Iterable[Linear]) -> csr_array:
        """By row and deviation."""
        return csr_array(stacked(rows, len(self.values))[0] @ self.rates)

    def highest(self, rows: Iterable[Linear]) -> Floats:
        """Each row in its own worst case."""
        rows = list(rows)
        highest, slopes = self.nominal(rows), self.slopes(rows).tocoo()
        budget, rise, fall = np.array(self.model.deviations).reshape(-1, 3)[slopes.col].T
        harms = np.maximum(slopes.data * rise, -slopes.data * fall)
        blocks: dict[tuple[int, int], list[float]] = {}
        for *block, harm in zip(slopes.row.tolist(), budget.tolist(), harms.tolist(), strict=True):
            blocks.setdefault((block[0], int(block[1])), []).append(harm)
        for (row, index), each in blocks.items():
            highest[row] += worst_sum(np.array(each), self.model.budgets[index])
        return highest
