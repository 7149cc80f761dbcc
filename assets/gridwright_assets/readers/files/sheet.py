"""The grid of text cells that every file format is converted to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridwright_assets.readers.instants import Ints
from gridwright_assets.sources import limits

TextArray = Any
"""An Arrow array of strings without nulls, whole or in chunks. Arrow publishes no types."""
TextRow = list[str]

_Scalar = TypeVar("_Scalar", bound=np.generic)
_BATCH = 1 << 15

HEAD_ROWS = 500
"""The header must lie within this many rows of the top."""
VALUE, CHANNEL = "value", "channel"
"""The columns of a table that is built from another layout: the values, and their series."""


@dataclass(frozen=True)
class Cells:
    """The body of a sheet, column by column."""

    columns: list[TextArray]
    rows: Ints
    """The number of each row, as an editor or a spreadsheet shows it."""

    @classmethod
    def of(cls, label: str, rows: Sequence[TextRow], numbers: Ints, width: int = 0) -> "Cells":
        """Transpose rows into at least `width` columns, padding short rows with empty cells."""
        width = max(width, max(map(len, rows), default=0))
        check_shape(label, len(rows), width)
        columns = [
            pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
            for index in range(width)
        ]
        return cls(columns, numbers)


@dataclass(frozen=True)
class RawSheet:
    """One grid of text: a CSV file, a worksheet, or a table inside JSON. No header is known yet."""

    label: str
    """The file's name and the sheet's place in it, for messages."""
    format: str
    head: list[TextRow]
    """The first rows, in which the header is looked for."""
    below: Callable[[int], Cells]
    """Parses and returns the cells from a given row of `head` to the end of the sheet."""
    encoding: str | None = None
    separator: str | None = None
    channels: Mapping[str, str] = field(default_factory=dict)
    """The series in the column `CHANNEL`, by each name under which `column` may ask for one."""
    first_of: str | None = None
    """A column that numbers alternative series. The lowest is read unless `where` picks another."""
    why_empty: str | None = None
    """The cause and a hint, if the sheet stands for a document without readings."""

    @property
    def point_is_decimal(self) -> bool:
        """Whether the point in 1.234 can be assumed to be a decimal point.

        Countries that write a decimal comma do not separate fields with commas.
        """
        return self.separator in (None, ",") and self.format != "html"


def sheet_of_rows(
    label: str,
    format: str,
    rows: list[TextRow],
    first: int | Sequence[int] = 1,
    encoding: str | None = None,
) -> RawSheet:
    """Return a sheet of rows that are in memory. `first` numbers the first row, or every row."""
    numbers = np.arange(len(rows)) + first if isinstance(first, int) else np.array(first)

    def below(top: int) -> Cells:
        return Cells.of(label, rows[top:], numbers[top:])

    return RawSheet(label, format, rows[:HEAD_ROWS], below, encoding)


def single_chunk(cells: TextArray) -> TextArray:
    """Return an Arrow array as a single chunk."""
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def cast_to_numpy(cells: TextArray, kind: Any, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Cast text to the Arrow type `kind`. Raises `ArrowInvalid` if a cell does not parse.

    Casting in batches needs no second copy of the column, and fails early.
    """
    # Try one cell first: Arrow formats an error for every bad cell of a batch, and usually all are
    # bad or none is.
    cells[:1].cast(kind)
    result = np.empty(len(cells), dtype)
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH].cast(kind).to_numpy(zero_copy_only=False)
        result[first : first + _BATCH] = batch.view(dtype)
    return result


def check_shape(label: str, rows: int, columns: int) -> None:
    """Raise `InputError` if a sheet has too many rows, columns or cells."""
    limits.ROWS.check(rows, label)
    limits.COLUMNS.check(columns, label)
    limits.CELLS.check(rows * columns, label)
