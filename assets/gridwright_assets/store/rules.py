"""Converts decision rules to rows of `rules` and back. Rows have times where terms have slots."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.store.parquet import rows_of
from gridwright_assets.store.tables import RULES
from gridwright_solvers.site import Slots
from gridwright_solvers.site.decision_rules import RuleTerm

_SLOT_OF = {"time": "slot", "seen_time": "seen_slot"}
"""The time columns, each with the field of `RuleTerm` that holds its slot number."""


def rule_rows(terms: Sequence[RuleTerm], slots: Slots) -> pa.Table:
    """Return a row for each term of the rules of a plan over `slots`."""
    start, step = _microseconds(slots)
    columns = dict(zip(RuleTerm._fields, map(list, zip(*terms, strict=True)), strict=True))
    for time, name in _SLOT_OF.items():
        columns[time] = [None if x is None else start + step * x for x in columns.pop(name)]
    return rows_of(RULES, columns)


def rules_from(rows: pa.Table, slots: Slots) -> tuple[RuleTerm, ...]:
    """Rebuild the terms from the rows of a plan over `slots`."""
    start, step = _microseconds(slots)
    fields = {}
    for name, values in zip(rows.column_names, rows.columns, strict=True):
        if name in _SLOT_OF:
            values = pc.divide(pc.subtract(values.cast(pa.int64()), start), step)
        fields[_SLOT_OF.get(name, name)] = values.to_pylist()
    return tuple(map(RuleTerm, *(fields[name] for name in RuleTerm._fields)))


def _microseconds(slots: Slots) -> tuple[int, int]:
    """Return the slots' start and step in microseconds, the unit of the table's timestamps."""
    return slots.start.value // 1000, slots.step.value // 1000
