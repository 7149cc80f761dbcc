"""How expressions move with the deviations, in terms of the rules' unknown coefficients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices
from gridwright_solvers.optimize.counterpart.matrices import stacked
from gridwright_solvers.optimize.counterpart.model import Model

_NOISE = 1e-11


class Slopes(NamedTuple):
    """An entry for each row and each deviation in it, by row: the slope's weight on each term."""

    row: Indices
    deviation: Indices
    weights: csr_array


@dataclass(frozen=True)
class Terms:
    """The unknown slopes: first of each product, then of each rule on each deviation that it sees.

    A term's value is what it adds when its deviation has its full size.
    """

    variable: Indices
    deviation: Indices
    moves: csr_array
    """The weight of each term in each variable."""

    @classmethod
    def of(cls, model: Model, followed: csr_array, rules: dict[int, list[int]]) -> "Terms":
        pairs = [(product.variable, product.deviation) for product in model.products]
        pairs += [(variable, each) for variable, seen in rules.items() for each in seen]
        variable, deviation = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return cls(variable, deviation, csr_array(followed[:, variable]))

    def __len__(self) -> int:
        return len(self.variable)

    def slopes(self, matrix: csr_array) -> Slopes:
        entries = (matrix @ self.moves).tocoo()
        real = np.abs(entries.data) > _NOISE
        row, term = (each[real].astype(np.int64) for each in entries.coords)
        count = self.deviation.max(initial=0) + 1
        keys, entry = np.unique(row * count + self.deviation[term], return_inverse=True)
        weights = csr_array((entries.data[real], (entry, term)), shape=(len(keys), len(self)))
        weights.sort_indices()
        return Slopes(keys // count, keys % count, weights)


def terms_of(model: Model, limits: csr_array, *, adaptive: bool) -> Terms:
    """The terms that can be of use in `limits`, which are all the rows that hold everywhere.

    A rule gains from seeing a deviation only if some row has both that deviation in its data and a
    rule that sees it. Else rules that take it for zero do as well, since a budget set also holds
    each of its outcomes with that deviation left out.
    """
    followed = _followed(model)
    if not adaptive:
        return Terms.of(model, followed, {})
    slopes = Terms.of(model, followed, model.rules).slopes(limits)
    terms, starts = slopes.weights.indices, slopes.weights.indptr
    meets = (terms[starts[:-1]] < len(model.products)) & (
        terms[starts[1:] - 1] >= len(model.products)
    )
    useful = set(slopes.deviation[meets].tolist())
    rules = {rule: [each for each in seen if each in useful] for rule, seen in model.rules.items()}
    return Terms.of(model, followed, rules)


def distinct(weights: csr_array) -> tuple[csr_array, Indices, Floats]:
    """The rows that differ by more than a factor; and for each row, which it is and the factor."""
    factor = weights.data[weights.indptr[:-1]]
    scaled = csr_array(diags_array(1 / factor) @ weights)
    probes = scaled @ np.random.default_rng(0).uniform(1, 2, (weights.shape[1], 2))
    _, first, which = np.unique(
        probes.round(10) @ np.array([1, 1j]), return_index=True, return_inverse=True
    )
    return scaled[first], which, factor


def _followed(model: Model) -> csr_array:
    """Each variable in terms of those that follow from no equation, constants aside."""
    rows = [Affine({index: 1.0}) for index in range(len(model.low))]
    unsettled = set(model.followers)
    pending = [each.excess for each in model.constraints if each.equal and each.everywhere]
    while pending:
        waiting = []
        for excess in pending:
            unknown = [i for i, weight in excess.weights.items() if weight and i in unsettled]
            if len(unknown) == 1:
                unsettled.remove(index := unknown[0])
                rows[index] = rows[index] - excess / excess.weights[index]
                del rows[index].weights[index]
            elif unknown:
                waiting.append(excess)
        pending = waiting if len(waiting) < len(pending) else []
    followed, _ = stacked(rows, len(rows))
    # Each squaring doubles how far back a chain of equations is followed.
    while followed[:, sorted(model.followers - unsettled)].nnz:
        followed = followed @ followed
    return followed
