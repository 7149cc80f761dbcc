"""The text cells of a table, with their header."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import (
    RawSheet,
    TextArray,
    TextRow,
    single_chunk,
)
from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.tables.blocks import Blocks
from gridwright_assets.readers.tables.header import Header, numbered
from gridwright_assets.readers.tables.names import fold, listing, matching, plain, quote
from gridwright_assets.readers.tables.publishers import Publisher
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError

_PADDING = ' \t\n"\xa0\u202f\u3000\ufeff\u200b'
_SAMPLE_ROWS = 30
_SUMMARY = re.compile(
    r"(?i)\b((sub|grand )?totals?|totaa?le?|sum(me|ma)?|gesamt\w*|average|avg|mean|mittel\w*"
    r"|min(imum)?|max(imum)?|count)\b"
)


@dataclass(frozen=True)
class TextTable:
    """The text cells below a header, column by column."""

    sheet: RawSheet
    header: Header
    publisher: Publisher
    columns: list[TextArray]
    rows: Ints
    """The number of each row in its file, for messages."""
    blocks: Blocks | None = None
    """The series that the rows belong to, if the sheet has several under repeated headers."""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def label(self) -> str:
        return self.sheet.label

    @property
    def names(self) -> TextRow:
        return self.header.names

    @property
    def value_name(self) -> str:
        """The name of the column that holds the values."""
        return self.names[self.header.column]

    @cached_property
    def sample(self) -> list[TextRow]:
        """A sample of each named column: the first rows, and some spread over the whole table."""
        named = self.columns[: len(self.names)]
        return [[plain(cell).strip(_PADDING) for cell in sample_of(column)] for column in named]

    def sample_with_digits(self, column: int) -> TextRow:
        """Return the sampled cells of a column that contain a digit."""
        return [cell for cell in self.sample[column] if re.search(r"\d", cell)]

    def cells(self, column: int) -> TextArray:
        """Return a column, trimmed if its sample is padded. Parsers handle a stray padded cell."""
        cells = self.columns[column]
        is_padded = any(cell != cell.strip(_PADDING) for cell in sample_of(cells))
        return pc.utf8_trim(cells, _PADDING) if is_padded else cells

    def row(self, index: int | np.integer) -> TextRow:
        """Return the normalised cells of one row."""
        return [plain(column[int(index)].as_py()) for column in self.columns]

    def place(self, index: int | np.integer) -> str:
        """Return the file and row number, for a message."""
        return f"{self.label}, row {self.rows[index]}"

    def is_non_data_row(self, index: int | np.integer, stamp: str) -> bool:
        """Whether a row whose `stamp` is unreadable is a comment, a total or a repeated title."""
        row = self.row(index)
        filled = list(filter(None, row))
        is_comment = next(iter(filled), "").startswith(("#", "//"))
        is_total = bool(_SUMMARY.search(stamp or " ".join(row)))
        titles = (list(filter(None, title)) for title in self.header.preamble.rows)
        return is_comment or is_total or filled in titles

    def only(self, keep: Flags) -> "TextTable":
        """Return the table with only the rows that `keep` selects."""
        if keep.all():
            return self
        columns = [column.filter(keep) for column in self.columns]
        blocks = self.blocks and self.blocks.take(keep)
        return replace(self, columns=columns, rows=self.rows[keep], blocks=blocks)

    def find(self, name: str, key: str) -> int:
        """Return the index of the one column called `name`, or raise `InputError` naming `key`."""
        places = matching(name, self.names)
        place = numbered(name)
        if not places and place is not None and 0 <= place < len(self.names):
            places = [place]
        if len(places) != 1:
            cause = "more than one column" if places else "no column"
            choices = [f"field {place + 1}" for place in places] or self.names
            raise InputError(
                f"{self.label}: {cause} {quote(name)} ({key}); choose from {listing(choices)}"
            )
        return places[0]


def sample_of(cells: TextArray) -> TextRow:
    """Return the first cells of a column, and as many more spread evenly over it."""
    spread = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_ROWS)).astype(np.int64)
    picks = np.union1d(np.arange(len(spread)), spread)
    # One by one, since `take` would first join all chunks.
    return [cells[index].as_py() for index in picks.tolist()]


def flags(mask: TextArray) -> Flags:
    """Convert an Arrow array of booleans to NumPy."""
    return np.asarray(mask.to_numpy(zero_copy_only=False), dtype=bool)


def distinct(cells: TextArray) -> tuple[list[str], Ints]:
    """Return the distinct texts and each row's index among them, so each is parsed only once."""
    encoded = single_chunk(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def comparable(text: str) -> str:
    """Normalise a cell or a `where` value, so that the two can be compared."""
    # Spreadsheets write 12 as 12.0, and guard long numbers as ="0012".
    return re.sub(r"(?<=\d)\.0+$", "", fold(text)).strip('=". ')


def refuse_extra_cells(table: TextTable) -> None:
    """Raise `InputError` if a row is wider than the header, since its cells may be misaligned."""
    if table.sheet.separator is None:
        return
    for column in range(len(table.names), len(table.columns)):
        trimmed = pc.utf8_trim(table.columns[column], _PADDING)
        extra = np.flatnonzero(flags(pc.not_equal(trimmed, "")))
        if len(extra):
            raise InputError(
                f"{table.place(extra[0])}: has more cells than the header has names "
                f"({len(table.names)}); put quotes around cells that contain "
                f"{table.sheet.separator!r}, such as numbers with a decimal comma"
            )
