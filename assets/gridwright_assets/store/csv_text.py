"""Writes CSV in which a spreadsheet cannot mistake a user's text for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from gridwright_assets.store.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file atomically. See `csv_bytes` for how cells are treated."""
    write_atomically(path, csv_bytes(header, rows))


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return the rows as CSV, with an apostrophe before any text that starts like a formula.

    Pass numbers as numbers: the string "-1" is text, and is escaped. None gives an empty cell.
    """
    text = io.StringIO()
    csv.writer(text).writerows([_escaped(cell) for cell in row] for row in (header, *rows))
    return text.getvalue().encode()


def _escaped(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
