"""Judges the last line of a text file that has no line end: a writer may be halfway through it.

Many programs never write a last line end, so the line is compared with those above it. One that is
plainly cut is removed before parsing. One that ends in a number which could go on is doubtful.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from gridwright_assets.readers.tables.names import quote
from gridwright_assets.sources import NamedBytes

_TAIL_BYTES, _LINES_COMPARED, _LINES_FOR_A_HABIT = 1 << 16, 200, 8
_NUMBER = re.compile(r"[-+]?\d[\d.,]*([eE][-+]?\d*)?")


@dataclass
class LastLines:
    """Collects what the last lines of a source's files show, as the files pass by."""

    warnings: list[str] = field(default_factory=list)
    """One for each line that was removed."""
    has_open_end: bool = False
    """Whether a file ends, without a line end, in a line that is not plainly cut."""
    may_lack_a_row: bool = False
    """Whether a file stops in something that is not a whole row."""
    _doubtful: dict[str, tuple[int, str]] = field(default_factory=dict)

    def watch(self, files: Iterable[NamedBytes]) -> Iterator[NamedBytes]:
        """Yield the files, each without its last line if that is plainly cut."""
        return map(self._checked, files)

    def is_doubtful(self, name: str, row: int, value: float | None = None) -> bool:
        """Return whether a file's row ends in a number that may be cut, and that is `value`."""
        line, cell = self._doubtful.get(name, (None, ""))
        if line != row or value is None:
            return line == row
        return _digits(value).strip("0") == re.sub(r"[eE].*|\D", "", cell).strip("0")

    def _checked(self, file: NamedBytes) -> NamedBytes:
        data = file.data
        # Dropping the zero bytes makes UTF-16 legible. Control characters mean a binary format.
        tail = data[-_TAIL_BYTES:].replace(b"\0", b"").decode("latin-1")
        if tail.endswith(("\n", "\r")) or re.search(r"[\x01-\x08\x0e-\x1f]", tail):
            return file
        *above, last = re.split(r"\r\n?|\n", tail)
        rows, cells = _split(above[1:][-_LINES_COMPARED:] or [last], last)
        if not above or not rows or not _begins_alike(rows, cells):
            self.may_lack_a_row = True
            return file
        newline = b"\n" if "\n" in tail else b"\r"
        number = data.count(newline) + 1
        is_cut = _is_cut(rows, cells)
        self.may_lack_a_row |= is_cut or not cells[-1]
        if is_cut:
            self.warnings.append(
                f"{file.name}, row {number}: {quote(last)} looks half-written, and is left out; "
                "if it is complete, end it with a line break"
            )
            end = data.rfind(newline) + 1
            return NamedBytes(file.name, data[: end + (end % 2 and data.startswith(b"\xff\xfe"))])
        self.has_open_end = True
        decimals = {_decimals(row[-1]) for row in [*rows, cells]}
        is_whole = len(rows) >= _LINES_FOR_A_HABIT and len(decimals) == 1 and decimals != {0}
        if _NUMBER.fullmatch(cells[-1]) and not is_whole:
            self._doubtful[file.name] = number, cells[-1]
        return file


def may_be_cut_from(value: float, whole: float) -> bool:
    """Return whether `value` is what remains of `whole` if its last digits are missing."""
    padded = _digits(whole) + "0" * 12
    return value != whole and value * whole >= 0 and padded.startswith(_digits(value))


def _digits(value: float) -> str:
    return np.format_float_positional(abs(value), trim="-").replace(".", "")


def _split(above: list[str], last: str) -> tuple[list[list[str]], list[str]]:
    """Return the cells of the data lines just above the last, and those of the last."""

    def cells(line: str, mark: str | None) -> list[str]:
        masked = re.sub(r'"[^"]*("|$)', lambda found: re.sub(r"[\t;|, ]", ".", found[0]), line)
        return [cell.strip() for cell in masked.split(mark)]

    lines = [line for line in above if re.search(r"\d", line)]
    if not lines or not last.strip() or lines[-1].lstrip()[0] in "{[<":
        return [], []
    mark = next((mark for mark in "\t;|," if len(cells(lines[-1], mark)) > 1), None)
    rows = [cells(line, mark) for line in lines]
    # A preamble, a header or another kind of record begins differently.
    other = [at for at, row in enumerate(rows) if _shape(row[0]) != _shape(rows[-1][0])]
    return rows[max(other, default=-1) + 1 :], cells(last, mark)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


def _begins_alike(rows: list[list[str]], cells: list[str]) -> bool:
    """Whether the last line begins as a data line does, and so is no footer or closing record."""
    first = rows[-1][0]
    if _NUMBER.fullmatch(first) and len(first) == 3 == len(cells[0]) and len(cells) == 1:
        return False  # NEM12 numbers its kinds of record, and closes with a bare 900.
    pairs = zip(rows[-1], cells, strict=False)
    has_stamp = any(_is_stamp(cell) and _shape(it).startswith(_shape(cell)) for it, cell in pairs)
    return has_stamp or _shape(first).startswith(_shape(cells[0]))


def _is_stamp(cell: str) -> bool:
    return bool(re.search(r"\d[-/.]\d+[-/.]\d|\d:\d\d|^\d{10,}$", cell))


def _is_cut(rows: list[list[str]], cells: list[str]) -> bool:
    """Whether the last line has fewer cells than all above it, or a last cell that stops short."""
    if len(cells) < min(map(len, rows)) or cells[-1].count('"') % 2:
        return True
    last, column = cells[-1], [row[-1] for row in rows if row[-1]]
    if not last or not column:
        return False
    if all(map(_is_stamp, column)):
        shape, whole = _shape(last), _shape(column[-1])
        ending = min(len(re.split(r"\D", cell)[-1]) for cell in column)
        is_short = len(re.split(r"\D", last)[-1]) < ending
        return whole.startswith(shape) and (shape != whole or is_short)
    if not any(map(_NUMBER.fullmatch, column)):
        shapes = set(map(_shape, column))
        return _shape(last) not in shapes and _shape(column[-1]).startswith(_shape(last))
    if re.fullmatch(r"[-+]|[-+]?[\d.,]*\d([.,]|[eE][-+]?)", last):
        return True
    has_habit = len(column) >= _LINES_FOR_A_HABIT and all(map(_decimals, column))
    return has_habit and bool(re.fullmatch(r"[-+]?\d+", last))


def _decimals(cell: str) -> int:
    found = re.fullmatch(r"[-+]?[\d.,]*[.,](\d+)", cell)
    return len(found[1]) if found else 0
