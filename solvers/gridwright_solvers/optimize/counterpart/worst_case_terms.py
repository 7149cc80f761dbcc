"""Worst-case terms: the most that one deviation can add to one row, linear in the LP's columns.

A row with slope s on a deviation in [-fall, rise] gains at most max(s * rise, -s * fall). With s
split into non-negative parts, s = up - down, that is at most rise * up + fall * down, and the
solver can make the bound tight.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices
from gridwright_solvers.optimize.counterpart.matrices import widened
from gridwright_solvers.optimize.counterpart.model import RobustModel
from gridwright_solvers.optimize.counterpart.slopes import Coefficients, Slopes, distinct
from gridwright_solvers.optimize.lp import Lp


@dataclass(frozen=True)
class WorstCaseTerms:
    """The worst-case term of each entry, where an entry is one deviation in one row.

    An entry's slope is `factor` times a `form`, which is a linear combination of coefficients. All
    entries with the same form share its two columns, whose difference `up - down` is the form's
    value. A form that is a single coefficient needs no extra row. An entry's term is

        per_up * up[form] + per_down * down[form]

    `up` and `down` are indexed by form, and all other fields by entry.
    """

    row: Indices
    budget: Indices
    form: Indices
    factor: Floats
    up: Indices
    down: Indices
    """The LP's columns of each form. The single coefficients come first."""
    per_up: Floats
    per_down: Floats

    @classmethod
    def of(cls, lp: Lp, model: RobustModel, coefficients: Coefficients, slopes: Slopes) -> Self:
        """Add the forms' columns and defining rows to `lp`, and return the terms of `slopes`."""
        forms, form, factor = distinct(slopes.weights)
        is_sum = np.diff(forms.indptr) > 1
        count = len(coefficients) + int(is_sum.sum())
        first_index = forms.indices[forms.indptr[:-1]]
        form = np.where(is_sum, len(coefficients) + np.cumsum(is_sum) - 1, first_index)[form]
        first = lp.width
        up, down = lp.add_columns(count), lp.add_columns(count)
        sum_less_form = hstack([forms[is_sum], diags_array(-np.ones(count - len(coefficients)))])
        lp.add_rows(csr_array(hstack([sum_less_form, -sum_less_form])), 0, 0, first_column=first)
        # A product's coefficient must equal its factor times the deviation's size.
        given = [model.deviations[each.deviation].size * each.factor for each in model.products]
        nets = [Affine({up.item(k): 1.0, down.item(k): -1.0}) for k in range(len(given))]
        lp.require([net - value for net, value in zip(nets, given, strict=True)], low=0)
        budget, rise, fall = np.array(model.deviations).reshape(-1, 3)[slopes.deviation].T
        weight = np.abs(factor) / np.maximum(rise, fall)
        per_up, per_down = weight * np.where(factor > 0, [rise, fall], [fall, rise])
        return cls(slopes.row, budget.astype(np.int64), form, factor, up, down, per_up, per_down)

    def require_zero(self, lp: Lp, slopes: Slopes) -> None:
        """Constrain these slopes to zero, as an equality that holds at every outcome requires."""
        weights = widened(slopes.weights, len(self.up))
        if weights.nnz:
            lp.add_rows(csr_array(hstack([weights, -weights])), 0, 0, first_column=self.up.item(0))

    def affine(self, entry: int) -> Affine:
        """Return one entry's term as an expression."""
        form = self.form.item(entry)
        up, down = self.up.item(form), self.down.item(form)
        return Affine({up: self.per_up.item(entry), down: self.per_down.item(entry)})

    def by_row(self, entries: Indices, shares: Floats, shape: tuple[int, int]) -> csr_array:
        """Return a matrix that has `shares` times the terms of `entries`, each in its own row."""
        weights = np.append(shares * self.per_up[entries], shares * self.per_down[entries])
        columns = np.append(self.up[self.form[entries]], self.down[self.form[entries]])
        return csr_array((weights, (np.tile(self.row[entries], 2), columns)), shape=shape)

    def forms(self, columns: Floats) -> Floats:
        """Return each form's value, given the LP's solution."""
        return columns[self.up] - columns[self.down]

    def values(self, columns: Floats) -> Floats:
        """Return each entry's exact term, given the LP's solution."""
        net = self.forms(columns)[self.form]
        return np.maximum(self.per_up * net, -self.per_down * net)


def worst_sum(terms: Floats, budget: float) -> float:
    """Return the sum of the `budget` largest terms. A fractional budget takes part of the next."""
    return float(np.sort(terms)[::-1] @ np.clip(budget - np.arange(len(terms)), 0, 1))
