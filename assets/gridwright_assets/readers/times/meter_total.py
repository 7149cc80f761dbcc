"""Tells which edge of its interval a stamp marks, from a meter's total in another column."""

import re

import numpy as np
import pyarrow.compute as pc

from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.tables.table import TextTable
from gridwright_assets.readers.times.columns import TimeColumns
from gridwright_assets.readers.values.numbers import plain_numbers
from gridwright_solvers.arrays import Floats

_ROWS = 3000
"""Only the first rows are compared, so the answer does not change as the file grows."""
_FEWEST = 4


def edge_by_total(
    table: TextTable, columns: TimeColumns, stamps: Ints, values: Floats
) -> str | None:
    """Return `end` if each value is a total's rise since the row before, or None if none shows it.

    It is `start` if the rise is that until the next row. The total may be in another unit.
    """
    for column, sample in enumerate(table.sample):
        if column == table.header.column or column in columns.indices or not _only_rises(sample):
            continue
        cells = table.cells(column)[:_ROWS]
        if _has_decimal_comma(sample):
            cells = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        order = np.argsort(stamps[:_ROWS], kind="stable")
        totals = plain_numbers(pc.replace_substring(cells, ",", ""))[order]
        with np.errstate(all="ignore"):
            if edge := _matching_edge(totals, values[order]):
                return edge
    return None


def _has_decimal_comma(sample: list[str]) -> bool:
    return any(cell.rfind(",") > cell.rfind(".") for cell in sample)


def _only_rises(sample: list[str]) -> bool:
    """Whether a column's numbers move one way, as a total's do in a file sorted either way."""
    marks = str.maketrans({",": ".", ".": ""} if _has_decimal_comma(sample) else {",": ""})
    texts = (cell.translate(marks) for cell in sample)
    numbers = [float(text) for text in texts if re.fullmatch(r"\d{1,15}(\.\d*)?", text)]
    is_sorted = sorted(numbers) in (numbers, numbers[::-1])
    return is_sorted and len(set(numbers)) >= _FEWEST


def _matching_edge(totals: Floats, values: Floats) -> str | None:
    rises = np.diff(totals)
    errors, scales = {}, {}
    for edge, used in (("start", values[:-1]), ("end", values[1:])):
        known = np.isfinite(rises) & np.isfinite(used)
        if (moving := known & (used > 0) & (rises > 0)).sum() < _FEWEST:
            return None
        scales[edge] = np.median(rises[moving] / used[moving])
        # The median overlooks the few rises that span missing rows.
        errors[edge] = np.median(np.abs(used * scales[edge] / rises - 1)[moving])
    best, other = sorted(errors, key=errors.__getitem__)
    # A spreadsheet's running sum starts with the first value, and says nothing of the stamps.
    is_running_sum = np.isclose(totals[0], values[0] * scales["end"], rtol=0.01)
    is_clear = errors[best] < 0.1 and errors[other] > 4 * errors[best] + 1e-3
    return best if is_clear and not is_running_sum else None
