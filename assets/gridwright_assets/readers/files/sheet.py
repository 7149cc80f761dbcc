"""A grid of text cells: what every file format is brought to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridwright_assets.readers.instants import Ints
from gridwright_assets.sources import limits

Texts = Any
"""An Arrow array of strings without nulls, whole or in chunks. Arrow publishes no types."""
Row = list[str]

_Scalar = TypeVar("_Scalar", bound=np.generic)
_BATCH = 1 << 15

HEAD_ROWS = 500
"""The header must lie within this many rows of the top."""


@dataclass(frozen=True)
class Cells:
    columns: list[Texts]
    rows: Ints
    """The number of each row, as an editor or a spreadsheet shows it."""

    @classmethod
    def of(cls, label: str, rows: Sequence[Row], numbers: Ints, width: int = 0) -> "Cells":
        width = max(width, max(map(len, rows), default=0))
        check_shape(label, len(rows), width)
        columns = [
            pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
            for index in range(width)
        ]
        return cls(columns, numbers)


@dataclass(frozen=True)
class Sheet:
    label: str
    format: str
    head: list[Row]
    below: Callable[[int], Cells]
    """The cells from one row of `head` to the end. They are parsed only when asked for."""
    encoding: str | None = None
    separator: str | None = None

    @classmethod
    def of(
        cls, label: str, format: str, rows: list[Row], first: int = 1, encoding: str | None = None
    ) -> "Sheet":
        """A sheet of rows that are already in memory, the first of which has the number `first`."""

        def below(top: int) -> Cells:
            return Cells.of(label, rows[top:], np.arange(top, len(rows), dtype=np.int64) + first)

        return cls(label, format, rows[:HEAD_ROWS], below, encoding)

    @property
    def point_is_decimal(self) -> bool:
        """Whether 1.234 is a little over one. Countries where it is not avoid comma files."""
        return self.separator in (None, ",")


def in_one_piece(cells: Texts) -> Texts:
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def cast_to_numpy(cells: Texts, kind: Any, dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """Raises `ArrowInvalid` for a cell that is not of the `kind`.

    Casting in batches needs no second copy of the column, and fails early.
    """
    # Arrow words an error for every bad cell of a batch, and most often all are bad or none.
    cells[:1].cast(kind)
    result = np.empty(len(cells), dtype)
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH].cast(kind).to_numpy(zero_copy_only=False)
        result[first : first + _BATCH] = batch.view(dtype)
    return result


def check_shape(label: str, rows: int, columns: int) -> None:
    limits.ROWS.check(rows, label)
    limits.COLUMNS.check(columns, label)
    limits.CELLS.check(rows * columns, label)
