"""The worst that several deviations of one budget can add to a row.

Each such sum has a column that bounds it. The dual form of Bertsimas and Sim makes that bound exact
with a row for each deviation, which for a store's running sums comes to the square of the horizon.
But each of those sums is the one before and one more harm. So it starts with three rows that tie it
to that one, and gets its dual form only if a solution needs it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Indices, total
from gridwright_solvers.optimize.counterpart.harm import Harms, worst_sum
from gridwright_solvers.optimize.lp import Lp

_NEIGHBOURS = 8
"""A dual form tightens the sums around it too, so one round adds none this near to another."""


@dataclass(eq=False)
class WorstSum:
    """Of the harms `entries`. `worst` and `whole`, their plain sum, are in multiples of `unit`."""

    entries: Indices
    budget: float
    unit: float
    worst: Affine
    whole: Affine
    chain: int
    exact: bool = True

    def lacking(self, harms: Floats, columns: Floats) -> float:
        """By how much its column falls short of the truth."""
        if self.exact:
            return 0.0
        truth = worst_sum(harms[self.entries], self.budget) / self.unit
        return truth - columns.item(self.worst.index)


class WorstSums:
    """Rows whose harms differ only by a factor share one sum."""

    def __init__(self, lp: Lp, harms: Harms) -> None:
        self._lp, self._harms = lp, harms
        self._known: dict[bytes, WorstSum] = {}
        self._rows: list[Affine] = []

    def of(self, blocks: list[tuple[Indices, float]]) -> list[WorstSum]:
        """For each block of harms, with its budget."""
        keys = [self._key(entries) for entries, _ in blocks]
        for key, block in sorted(zip(keys, blocks, strict=True), key=lambda each: len(each[0])):
            if key not in self._known:
                self._known[key] = self._new(*block)
        self._flush()
        return [self._known[key] for key in keys]

    def tighten(self, worst_first: Iterable[WorstSum]) -> None:
        chosen: list[WorstSum] = []
        for each in worst_first:
            lengths = (len(other.entries) for other in chosen if other.chain == each.chain)
            if all(abs(len(each.entries) - length) >= _NEIGHBOURS for length in lengths):
                chosen.append(each)
                self._dualise(each)
        self._flush()

    def _key(self, entries: Indices) -> bytes:
        factor: Floats = self._harms.factor[entries] / abs(self._harms.factor[entries[-1]])
        return self._harms.form[entries].tobytes() + factor.round(9).tobytes()

    def _new(self, entries: Indices, budget: float) -> WorstSum:
        harms, worst = self._harms, self._lp.new_column()
        unit, before = abs(harms.factor.item(entries[-1])), self._known.get(self._key(entries[:-1]))
        new = WorstSum(entries, budget, unit, worst, worst, before.chain if before else worst.index)
        last, kept = harms.one(entries[-1]) / unit, abs(harms.factor.item(entries[-2])) / unit
        whole = kept * before.whole + last if before else total(map(harms.one, entries)) / unit
        if len(entries) <= budget:
            self._rows.append(whole - worst)
        elif before is None:
            new.whole = whole
            self._dualise(new)
        else:
            new.whole, new.exact = self._lp.new_column(), False
            # It is at least the sum before, and at least the budget's share of the whole.
            share = budget / len(entries)
            self._rows += [
                kept * before.worst - worst,
                whole - new.whole,
                share * new.whole - worst,
            ]
            if not before.exact:
                self._rows.append(worst - last - kept * before.worst)
        return new

    def _dualise(self, each: WorstSum) -> None:
        """The budget is paid at some level, and each harm for what it has above that."""
        columns = self._lp.add_columns(len(each.entries) + 1).tolist()
        level, *above = (Affine({column: 1.0}) for column in columns)
        for entry, excess in zip(each.entries.tolist(), above, strict=True):
            self._rows.append(self._harms.one(entry) / each.unit - level - excess)
        self._rows.append(each.budget * level + total(above) - each.worst)
        each.exact = True

    def _flush(self) -> None:
        self._lp.require(self._rows)
        self._rows = []
