"""The most that each deviation can add to each row, as a linear function of the LP's columns."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices
from gridwright_solvers.optimize.counterpart.matrices import widened
from gridwright_solvers.optimize.counterpart.model import Model
from gridwright_solvers.optimize.counterpart.slopes import Slopes, Terms, distinct
from gridwright_solvers.optimize.lp import Lp


@dataclass(frozen=True)
class Harms:
    """Each slope is `factor` times a `form`, which all rows share as two columns `up - down`.

    So `up + down` stands in for its absolute value, at no cost in rows if it is a single term.
    """

    row: Indices
    budget: Indices
    form: Indices
    factor: Floats
    up: Indices
    down: Indices
    """The columns of each form. The terms themselves come first."""
    per_up: Floats
    per_down: Floats

    @classmethod
    def of(cls, lp: Lp, model: Model, terms: Terms, slopes: Slopes) -> "Harms":
        forms, form, factor = distinct(slopes.weights)
        sums = np.diff(forms.indptr) > 1
        count = len(terms) + int(sums.sum())
        first_term = forms.indices[forms.indptr[:-1]]
        form = np.where(sums, len(terms) + np.cumsum(sums) - 1, first_term)[form]
        first = lp.width
        up, down = lp.add_columns(count), lp.add_columns(count)
        sum_less_form = hstack([forms[sums], diags_array(-np.ones(count - len(terms)))])
        lp.add_rows(csr_array(hstack([sum_less_form, -sum_less_form])), 0, 0, first_column=first)
        lp.require(
            [
                Affine({up.item(term): 1.0, down.item(term): -1.0})
                - model.deviations[product.deviation].size * product.factor
                for term, product in enumerate(model.products)
            ],
            low=0,
        )
        budget, rise, fall = np.array(model.deviations).reshape(-1, 3)[slopes.deviation].T
        weight = np.abs(factor) / np.maximum(rise, fall)
        per_up, per_down = weight * np.where(factor > 0, [rise, fall], [fall, rise])
        return cls(slopes.row, budget.astype(np.int64), form, factor, up, down, per_up, per_down)

    def forbid(self, lp: Lp, slopes: Slopes) -> None:
        """Keep these slopes at zero, as those of an equation are."""
        weights = widened(slopes.weights, len(self.up))
        if weights.nnz:
            lp.add_rows(csr_array(hstack([weights, -weights])), 0, 0, first_column=self.up.item(0))

    def one(self, entry: int) -> Affine:
        form = self.form.item(entry)
        up, down = self.up.item(form), self.down.item(form)
        return Affine({up: self.per_up.item(entry), down: self.per_down.item(entry)})

    def by_row(self, entries: Indices, shares: Floats, shape: tuple[int, int]) -> csr_array:
        """These shares of some harms, each in its own row."""
        weights = np.append(shares * self.per_up[entries], shares * self.per_down[entries])
        columns = np.append(self.up[self.form[entries]], self.down[self.form[entries]])
        return csr_array((weights, (np.tile(self.row[entries], 2), columns)), shape=shape)

    def forms(self, columns: Floats) -> Floats:
        return columns[self.up] - columns[self.down]

    def values(self, columns: Floats) -> Floats:
        net = self.forms(columns)[self.form]
        return np.maximum(self.per_up * net, -self.per_down * net)


def worst_sum(harms: Floats, budget: float) -> float:
    """The greatest harms, until the budget is spent."""
    return float(np.sort(harms)[::-1] @ np.clip(budget - np.arange(len(harms)), 0, 1))
