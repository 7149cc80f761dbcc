"""Works out the `where` or `time` that tells two conflicting rows apart, for a message."""

import json
import re
from dataclasses import dataclass

from gridwright_assets.readers.files.sheet import TextArray
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.blocks import BLOCK, Blocks
from gridwright_assets.readers.tables.header import holds_stamp
from gridwright_assets.readers.tables.names import matching, plain
from gridwright_assets.readers.tables.table import TextTable, comparable

_FEWEST_PERIODS = 12
_NOT_A_LABEL = re.compile(r"(?i)quality|status|flag|valid|comment|note")


@dataclass(frozen=True)
class RowLabels:
    """The cells of a table that may name a row's series, such as a meter's number."""

    columns: dict[str, TextArray]
    blocks: Blocks | None
    time: tuple[str, ...]
    """A column of dates and one that counts up within each, if the second was not used."""

    @classmethod
    def of(cls, table: TextTable, stamp_columns: list[int]) -> "RowLabels":
        """Keep the columns that hold neither stamps nor measurements."""
        columns = {}
        for at, sample in enumerate(table.sample[:50]):
            name = table.names[at]
            is_figure = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in sample)
            if at in (table.header.column, *stamp_columns) or is_figure or holds_stamp(sample[:1]):
                continue
            if len(set(sample)) < len(sample) or not all(map(str.isdigit, sample)):
                is_unique = matching(name, table.names) == [at]
                columns[name if is_unique else f"field {at + 1}"] = table.columns[at]
        time = _date_and_count(table, stamp_columns)
        return cls(
            dict(sorted(columns.items(), key=lambda it: _is_status(it[0]))), table.blocks, time
        )

    def of_row(self, index: int) -> dict[str, str]:
        """Return a row's labels by the key that `where` takes, the likeliest first."""
        labels = {name: plain(cells[index].as_py()) for name, cells in self.columns.items()}
        block = {BLOCK: str(self.blocks.of_row[index] + 1)} if self.blocks else {}
        return block | labels


def _date_and_count(table: TextTable, stamp_columns: list[int]) -> tuple[str, ...]:
    dates = list(zip(*(table.sample[at][:_FEWEST_PERIODS] for at in stamp_columns), strict=True))
    if len(dates) == _FEWEST_PERIODS and len(set(dates)) == 1 and ":" not in "".join(dates[0]):
        counts = [[str(first + it) for it in range(_FEWEST_PERIODS)] for first in (0, 1)]
        for at, sample in enumerate(table.sample):
            if at != table.header.column and sample[:_FEWEST_PERIODS] in counts:
                return tuple(table.names[it] or f"field {it + 1}" for it in (*stamp_columns, at))
    return ()


def _is_status(name: str) -> bool:
    return bool(_NOT_A_LABEL.search(name))


def where_hint(first: dict[str, str], second: dict[str, str], spec: ReadSpec) -> str | None:
    """Return the filters that keep one of two rows each, or None if no label differs."""
    for name, value in first.items():
        if comparable(value) != comparable(other := second.get(name, value)):
            return " or ".join(_as_filter(name, it, spec) for it in (value, other))
    return None


def time_hint(names: tuple[str, ...], spec: ReadSpec) -> str:
    """Return the advice to take `names` for the columns of the stamp."""
    if spec.trace is None:
        return "give " + " ".join(f"{spec.key('time')} {name!r}" for name in names)
    return f"set {spec.key('time')} to {json.dumps(names, ensure_ascii=False)}"


def _as_filter(name: str, value: str, spec: ReadSpec) -> str:
    """Write a filter as the site file or the command line takes it."""
    if spec.trace is None and spec.sessions is None:
        return repr(f"{name}={value}")
    return json.dumps({name: value}, ensure_ascii=False)
