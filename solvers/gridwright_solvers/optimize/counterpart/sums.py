"""Worst-case sums: the most that the deviations of one budget set can add to a row.

For non-negative terms t[1..n] and a budget G, that is Bertsimas and Sim's protection function

    max sum(t[i] * u[i])    subject to  sum(u) <= G,  0 <= u[i] <= 1

By LP duality, a column `worst` is at least this maximum if and only if there are z, p >= 0 with

    G * z + sum(p) <= worst
    z + p[i] >= t[i]    for each i

That takes n + 1 rows, which for a battery's running sums is quadratic in the horizon. But each
running sum is the previous one with one more term. So it starts with a relaxation of a few rows,

    worst[n] >= worst[n - 1]
    worst[n] >= G / n * sum(t)
    worst[n] <= worst[n - 1] + t[n]    (only if the previous sum is relaxed too)

and gets its dual form only if a solution needs it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices, total
from gridwright_solvers.optimize.counterpart.worst_case_terms import WorstCaseTerms, worst_sum
from gridwright_solvers.optimize.lp import Lp

_NEIGHBOURS = 8
"""A dual form also tightens nearby sums, so those added in one round are this many terms apart."""


@dataclass(eq=False)
class WorstCaseSum:
    """The worst-case sum of the terms `entries`.

    `worst` is its column and `plain` is the plain sum of the terms, both in multiples of `unit`.
    Sums that extend each other share a `chain`. `exact` is false while it has only the relaxation.
    """

    entries: Indices
    budget: float
    unit: float
    worst: Affine
    plain: Affine
    chain: int
    exact: bool = True

    def shortfall(self, terms: Floats, columns: Floats) -> float:
        """Return by how much its column lies below the true worst-case sum in an LP solution."""
        if self.exact:
            return 0.0
        exact_sum = worst_sum(terms[self.entries], self.budget) / self.unit
        return exact_sum - columns.item(self.worst.index)


class WorstCaseSums:
    """The worst-case sums of an LP. Rows whose terms differ only by a factor share one sum."""

    def __init__(self, lp: Lp, terms: WorstCaseTerms) -> None:
        self._lp, self._terms = lp, terms
        self._known: dict[bytes, WorstCaseSum] = {}
        self._rows: list[Affine] = []

    def of(self, blocks: list[tuple[Indices, float]]) -> list[WorstCaseSum]:
        """Return the sum for each pair of entries and budget, adding new ones to the LP."""
        keys = [self._key(entries) for entries, _ in blocks]
        for key, block in sorted(zip(keys, blocks, strict=True), key=lambda each: len(each[0])):
            if key not in self._known:
                self._known[key] = self._new(*block)
        self._flush()
        return [self._known[key] for key in keys]

    def tighten(self, worst_first: Iterable[WorstCaseSum]) -> None:
        """Add the dual form of these sums, skipping any that is near one already chosen."""
        chosen: list[WorstCaseSum] = []
        for each in worst_first:
            lengths = (len(other.entries) for other in chosen if other.chain == each.chain)
            if all(abs(len(each.entries) - length) >= _NEIGHBOURS for length in lengths):
                chosen.append(each)
                self._dualise(each)
        self._flush()

    def _key(self, entries: Indices) -> bytes:
        """Return a key that is equal for entries whose terms differ only by a positive factor."""
        factor: Floats = self._terms.factor[entries] / abs(self._terms.factor[entries[-1]])
        return self._terms.form[entries].tobytes() + factor.round(9).tobytes()

    def _new(self, entries: Indices, budget: float) -> WorstCaseSum:
        """Create a sum, and queue its rows. It is relaxed if it extends a known sum by one term."""
        terms, worst = self._terms, self._lp.new_column()
        unit = abs(terms.factor.item(entries[-1]))
        before = self._known.get(self._key(entries[:-1]))
        chain = before.chain if before else worst.index
        new = WorstCaseSum(entries, budget, unit, worst, worst, chain)
        last = terms.affine(entries[-1]) / unit
        ratio = abs(terms.factor.item(entries[-2])) / unit
        plain = ratio * before.plain + last if before else total(map(terms.affine, entries)) / unit
        if len(entries) <= budget:
            self._rows.append(plain - worst)
        elif before is None:
            new.plain = plain
            self._dualise(new)
        else:
            new.plain, new.exact = self._lp.new_column(), False
            share = budget / len(entries)
            self._rows.append(ratio * before.worst - worst)
            self._rows += [plain - new.plain, share * new.plain - worst]
            if not before.exact:
                self._rows.append(worst - last - ratio * before.worst)
        return new

    def _dualise(self, each: WorstCaseSum) -> None:
        """Add the Bertsimas-Sim dual: budget * z + sum(p) <= worst, and z + p[i] >= term[i]."""
        columns = self._lp.add_columns(len(each.entries) + 1).tolist()
        z, *p = (Affine({column: 1.0}) for column in columns)
        for entry, p_i in zip(each.entries.tolist(), p, strict=True):
            self._rows.append(self._terms.affine(entry) / each.unit - z - p_i)
        self._rows.append(each.budget * z + total(p) - each.worst)
        each.exact = True

    def _flush(self) -> None:
        self._lp.require(self._rows)
        self._rows = []
