"""The slope of each row on each deviation, as a linear function of the unknown coefficients."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices
from gridwright_solvers.optimize.counterpart.matrices import stacked
from gridwright_solvers.optimize.counterpart.model import RobustModel

_NOISE = 1e-11


class Slopes(NamedTuple):
    """The non-zero slopes, sorted by row. Slope k is `weights[k] @ coefficients`."""

    row: Indices
    deviation: Indices
    weights: csr_array


@dataclass(frozen=True)
class Coefficients:
    """The unknown slopes: one for each product, then one for each rule and observed deviation.

    A coefficient is scaled to be what its variable gains when the deviation has its full size.
    """

    deviation: Indices
    in_variables: csr_array
    """The weight of each coefficient in each variable, as (variable, coefficient)."""

    @classmethod
    def of(cls, model: RobustModel, substitution: csr_array, rules: dict[int, list[int]]) -> Self:
        """List the coefficients of the products and of `rules`, given `_substitution`'s matrix."""
        pairs = [(product.variable, product.deviation) for product in model.products]
        pairs += [(variable, each) for variable, seen in rules.items() for each in seen]
        variable, deviation = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return cls(deviation, csr_array(substitution[:, variable]))

    def __len__(self) -> int:
        return len(self.deviation)

    def slopes(self, matrix: csr_array) -> Slopes:
        """Return the slopes of the rows of `matrix`, whose columns are the model's variables."""
        entries = (matrix @ self.in_variables).tocoo()
        real = np.abs(entries.data) > _NOISE
        row, column = (each[real].astype(np.int64) for each in entries.coords)
        count = self.deviation.max(initial=0) + 1
        keys, entry = np.unique(row * count + self.deviation[column], return_inverse=True)
        weights = csr_array((entries.data[real], (entry, column)), shape=(len(keys), len(self)))
        weights.sort_indices()
        return Slopes(keys // count, keys % count, weights)


def coefficients_of(model: RobustModel, limits: csr_array, *, adaptive: bool) -> Coefficients:
    """Return the coefficients that can improve the solution. `limits` holds all robust rows.

    Observing a deviation helps only if some row has both that deviation in its data and a rule that
    observes it. Otherwise zero coefficients do as well, because setting one deviation of an outcome
    to zero gives another outcome in the budget set.
    """
    substitution = _substitution(model)
    if not adaptive:
        return Coefficients.of(model, substitution, {})
    slopes = Coefficients.of(model, substitution, model.rules).slopes(limits)
    indices, starts = slopes.weights.indices, slopes.weights.indptr
    # A slope's coefficients are sorted, and those of the products come first.
    has_product = indices[starts[:-1]] < len(model.products)
    has_rule = indices[starts[1:] - 1] >= len(model.products)
    useful = set(slopes.deviation[has_product & has_rule].tolist())
    rules = {rule: [each for each in seen if each in useful] for rule, seen in model.rules.items()}
    return Coefficients.of(model, substitution, rules)


def distinct(weights: csr_array) -> tuple[csr_array, Indices, Floats]:
    """Find the rows that are multiples of each other, by comparing random projections.

    Return the distinct rows scaled to a leading 1 and, for each given row, the index of its
    distinct row and its factor.
    """
    factor = weights.data[weights.indptr[:-1]]
    scaled = csr_array(diags_array(1 / factor) @ weights)
    probes = scaled @ np.random.default_rng(0).uniform(1, 2, (weights.shape[1], 2))
    keys = probes.round(10) @ np.array([1, 1j])
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return scaled[first], which, factor


def _substitution(model: RobustModel) -> csr_array:
    """Return a matrix that gives each variable in terms of the independent ones, less constants.

    A dependent variable is eliminated by a robust equality in which it is the only unknown.
    """
    rows = [Affine({index: 1.0}) for index in range(len(model.low))]
    unresolved = set(model.dependents)
    pending = [each.excess for each in model.constraints if each.equal and each.robust]
    while pending:
        waiting = []
        for excess in pending:
            unknown = [i for i, weight in excess.weights.items() if weight and i in unresolved]
            if len(unknown) == 1:
                unresolved.remove(index := unknown[0])
                rows[index] = rows[index] - excess / excess.weights[index]
                del rows[index].weights[index]
            elif unknown:
                waiting.append(excess)
        pending = waiting if len(waiting) < len(pending) else []
    substitution, _ = stacked(rows, len(rows))
    # Each squaring doubles the length of the chains of equalities that are substituted.
    while substitution[:, sorted(model.dependents - unresolved)].nnz:
        substitution = substitution @ substitution
    return substitution
