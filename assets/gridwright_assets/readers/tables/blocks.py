"""Splits a sheet in which tables are stacked, each under a header of its own."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import (
    HEAD_ROWS,
    Cells,
    RawSheet,
    TextArray,
    TextRow,
    single_chunk,
)
from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.tables.header import Header, holds_data, holds_stamp
from gridwright_assets.readers.tables.names import fold, letters, matching, plain
from gridwright_assets.readers.times.grammar import split_stamp
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError

BLOCK = "block"
"""The key by which `where` picks a block."""
_MOST_TITLE_ROWS = 20


@dataclass(frozen=True)
class Block:
    """The heading of one series. A series may be printed in parts, such as a part a day."""

    names: TextRow
    title: list[TextRow]

    @property
    def text(self) -> str:
        """The title and the column names, in one line."""
        cells = (cell for row in (*self.title, self.names) for cell in row)
        return " ".join(cell for cell in cells if letters(cell))


@dataclass(frozen=True)
class Blocks:
    """The series of a sheet, and the one to which each row belongs."""

    headings: list[Block]
    of_row: Ints
    rivals: set[frozenset[int]]
    """The pairs of series that have headings of their own, and other values for the same time."""

    def take(self, rows: Ints | Flags) -> "Blocks":
        """Return the blocks of some of the rows."""
        return replace(self, of_row=self.of_row[rows])


def split_blocks(sheet: RawSheet, header: Header, body: Cells) -> tuple[Flags, Blocks | None]:
    """Return which rows are readings under this header, and their series if there are several.

    Repeats of the header and their titles are dropped, as are the rows below a different header.
    """
    keep = np.ones(len(body.rows), dtype=bool)
    if not header.top:
        return keep, None
    header_cells = [*header.names, *sheet.head[header.top - 1]]
    names = {name for name in header_cells if re.search(r"[^\W\d]", name)}
    suspects = set(_cells_among(body.columns[0], names, set()))
    own = _long_words(header.names[header.column])
    suspects.update(_cells_among(body.columns[header.column], names, own))
    starts, switches = [], [(0, True)]
    for index in sorted(suspects):
        row = _row(body, index)
        has_data = any(re.match(r"[-+]?\d", cell) for cell in set(row) - set(header_cells))
        if has_data or sum(map(bool, row)) < 2:
            continue
        place = f"{sheet.label}, row {body.rows[index]}"
        same = _is_same_header(row, header, place) and index > 0
        # Straight under the header, a row of words gives units or types.
        if same or (index > 1 and (row[0] in names or _is_sibling(row, header))):
            switches.append((index, same))
        starts += [index] if same else []
        keep[index] = False
    places, states = zip(*switches, strict=True)
    keep &= np.repeat(states, np.diff([*places, len(keep)]))
    return keep, _series(header, body, starts, keep) if starts else None


def _row(body: Cells, index: int) -> TextRow:
    return [plain(column[index].as_py()) for column in body.columns]


def _long_words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]{3,}", text.casefold()))


def _cells_among(cells: TextArray, names: set[str], words: set[str]) -> list[int]:
    """Return the indices of the cells that are one of `names`, or have one of `words`."""
    # Letters sort after digits, and comparing is far quicker than looking up.
    may_be_name = pc.greater_equal(cells, min({"A", *names}))
    if not pc.any(may_be_name).as_py():
        return []
    texts = cells.filter(may_be_name)
    alike = [text for text in texts.unique()[:1000].to_pylist() if words & _long_words(text)]
    is_name = np.asarray(pc.is_in(texts, pa.array([*names, *alike], pa.string())))
    return list(np.flatnonzero(np.asarray(may_be_name))[is_name].tolist())


def _is_sibling(row: TextRow, header: Header) -> bool:
    """Whether a row heads another series, as `Usage Received` does below `Usage Delivered`."""
    columns = {0, header.column}
    return len(columns) == 2 and all(
        _long_words(row[at]) & _long_words(header.names[at]) for at in columns
    )


def _is_same_header(row: TextRow, header: Header, place: str) -> bool:
    """Whether a row has the header's columns. Only the first may have another name."""
    ours, theirs = ([fold(cell) for cell in it[: len(header.names)]] for it in (header.names, row))
    shared = set(filter(None, ours)) & set(theirs)
    is_retitled = header.column > 0 and ours[1:] == theirs[1:] and theirs[0]
    if ours == theirs or is_retitled:
        return True
    if ours[header.column] in shared and len(shared) > 1:
        raise InputError(
            f"{place}: a second header has other columns than the first; "
            "keep the two tables in separate files, and name both with a glob"
        )
    return False


def _series(header: Header, body: Cells, starts: list[int], keep: Flags) -> Blocks | None:
    """Group the parts that begin at `starts` into series, and clear `keep` for their titles.

    Parts are one series if their headings agree, but for dates, and they begin at different times.
    """
    preamble = header.preamble.rows
    keys = {letters(row[0]) for row in preamble if row} - {letters(_row(body, 0)[0]), ""}
    titles = [_title(body, start, keys, keep) for start in starts]
    titles.insert(0, list(filter(any, preamble))[-len(titles[0]) :] if titles[0] else [])
    numbers: dict[tuple[str, int], int] = {}
    seen: Counter[tuple[str, str]] = Counter()
    headings: list[Block] = []
    series = []
    openings: dict[str, list[tuple[int, str]]] = {}
    bounds = [0, *starts, len(keep)]
    for at, title in enumerate(titles):
        names = _row(body, bounds[at])[: len(header.names)] if at else header.names
        text = Block(names, [row for row in title if not _is_dated(row)]).text
        stamp, values = _opening(header, body, range(bounds[at], bounds[at + 1]))
        seen[text, stamp] += 1
        number = numbers.setdefault((text, seen[text, stamp]), len(numbers))
        if number == len(headings):
            headings.append(Block(names, title))
        series.append(number)
        openings.setdefault(stamp, []).append((number, values))
    rivals = {
        frozenset((parts[0][0], number))
        for parts in openings.values()
        for number, values in parts
        if values != parts[0][1] and (headings[number].title or headings[number] != headings[0])
    }
    if len(headings) == 1:
        return None
    return Blocks(headings, np.repeat(series, np.diff(bounds)), rivals)


def _title(body: Cells, start: int, keys: set[str], keep: Flags) -> list[TextRow]:
    """Return the rows above a header that hold no reading, and clear `keep` for them."""
    title: list[TextRow] = []
    for index in range(start - 1, max(start - _MOST_TITLE_ROWS, 0) - 1, -1):
        row = _row(body, index)
        is_reading = holds_data(row) or any(split_stamp(cell[:40]) for cell in row)
        if not keep[index] or (is_reading and letters(row[0]) not in keys):
            break
        keep[index] = False
        title[:0] = [row] if any(row) else []
    return title


def _is_stamp(cell: str) -> bool:
    return holds_stamp([cell]) or split_stamp(cell[:40]) is not None


def _is_dated(row: TextRow) -> bool:
    return any(re.search(r"\d[-/.]\d\d?[-/.]\d", cell) for cell in row)


def _opening(header: Header, body: Cells, rows: range) -> tuple[str, str]:
    """Return the first stamp of a part, and the values of its first rows."""
    first = next((at for at in rows[:5] if holds_data(_row(body, at))), rows.start)
    row = _row(body, first)
    stamps = [it for at, it in enumerate(row) if at != header.column and _is_stamp(it)]
    values = body.columns[header.column][first : min(rows.stop, first + 100)].to_pylist()
    return " ".join(stamps), " ".join(it for it in values if holds_data([it.strip()]))


def later_block(sheet: RawSheet, column: str) -> RawSheet | None:
    """Return the sheet from the first header that names the column, however far down that is."""
    if len(sheet.head) < HEAD_ROWS:
        return None
    body = sheet.below(0)
    found = []
    for cells in map(single_chunk, body.columns):
        words = cells.filter(pc.match_substring_regex(cells, r"^\s*\pL")).unique()
        names = words[:10_000].to_pylist()
        found += [pc.index(cells, names[at]).as_py() for at in matching(column, names)[:1]]
    at = min((at for at in found if not holds_data(_row(body, at))), default=None)
    if at is None:
        return None
    top = at
    while top > max(at - _MOST_TITLE_ROWS, 0) and not holds_data(_row(body, top - 1)):
        top -= 1
    head = [_row(body, index) for index in range(top, min(at + 50, len(body.rows)))]

    def below(first: int) -> Cells:
        return Cells([it[top + first :] for it in body.columns], body.rows[top + first :])

    return replace(sheet, head=head, below=below)
