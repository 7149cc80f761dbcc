"""Finds the header row of a sheet, and the requested column in it."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import accumulate, takewhile

from gridwright_assets.readers.files.sheet import VALUE, RawSheet, TextRow
from gridwright_assets.readers.spec import NoColumnError, ReadSpec
from gridwright_assets.readers.tables.headerless import field_names
from gridwright_assets.readers.tables.names import fold, listing, matching, plain, quote
from gridwright_assets.readers.tables.preamble import Preamble
from gridwright_assets.readers.tables.publishers import recognise
from gridwright_assets.readers.tables.slot_columns import (
    SlotColumns,
    find_slot_columns,
    unnamed_slot_columns,
)
from gridwright_assets.readers.values.units import parse_unit
from gridwright_solvers.errors import InputError

_NUMBER = re.compile(r"[-+(]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\)?")
_STAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d\d|\d\d?:\d\d|(1\d{9}(000)?|20\d{6}(\d\d){,3})$")
_NO_HEADER = " has no header; give a column's number, such as 'field 2'"
_MOST_UNIT_ROWS = 3
_DATA = re.compile(r"\d{1,4}[-/.:]\d\d?\b|\d{8}|[-+]?[\d.,]+$")


@dataclass(frozen=True)
class Header:
    """A sheet's column names, and what stands above and below them."""

    names: TextRow
    column: int
    """The index of the column that holds the values."""
    top: int
    """The index of the first row below the header. It is 0 if the sheet has no header."""
    preamble: Preamble
    units: TextRow
    """The row below the names if it holds words such as units, else empty."""
    slots: SlotColumns | None = None
    """The columns of a day's slots, if `column` is one of them and each row may be a day."""


def find_header(sheet: RawSheet, spec: ReadSpec) -> Header:
    """Return the header that has the requested column. Raises `NoColumnError` if none does."""
    rows = [[plain(cell) for cell in row] for row in sheet.head]
    slots_at, quantities = find_slot_columns(rows)
    if quantities and (found := _slot_header(rows, slots_at, quantities, spec)):
        return found
    at, places = _by_name(rows, spec.column)
    if quantities and places and at > slots_at and holds_stamp(rows[at]):
        places = []  # It is the label of a day's row.
    if not places and sheet.format == "parquet" and spec.column in rows[0]:
        # Its first row is a header, even if a name such as a meter's number looks like data.
        at, places = 0, [rows[0].index(spec.column)]
    if not places:
        at = slots_at if quantities else likely_header_row(rows)
        at = -1 if _is_no_header(rows, at, spec.column) else at
        places = _by_other_means(rows, at, spec.column)
    names = rows[at] if at >= 0 else []
    if not names and (found := _slot_header(rows, -1, unnamed_slot_columns(rows), spec)):
        return found
    if not places and quantities:
        raise NoColumnError(
            f"{sheet.label}: no column {quote(spec.column)}; it has a column for each slot of a "
            f"day: set {spec.key('column')} to {quote(VALUE)} to read them all, and pick rows "
            f"with {spec.key('where')}"
        )
    if not places:
        near = get_close_matches(spec.column, names, 1)
        hint = f"did you mean {quote(near[0])}? It" if near else "it"
        has = f" has {listing(names)}" if names else _NO_HEADER
        cause = f"no column {quote(spec.column)} ({spec.key('column')})"
        raise NoColumnError(f"{sheet.label}: {cause}; {hint}{has}")
    if len(places) > 1:
        choices = [f"field {place + 1}" for place in places]
        raise InputError(
            f"{sheet.label}: {listing([names[place] for place in places])} all fit "
            f"{quote(spec.column)}; set {spec.key('column')} to one of {listing(choices)}"
        )
    return _header(rows, at, places[0])


def _header(rows: list[TextRow], at: int, column: int, slots: SlotColumns | None = None) -> Header:
    if at < 0:
        titles = list(takewhile(lambda row: not holds_stamp(row) and not any(row[column:]), rows))
        return Header(field_names(rows, column), column, 0, Preamble(titles), [], slots)
    # Loggers put rows of kinds, channels and units under the names, in any order.
    under = list(takewhile(lambda row: not holds_data(row), rows[at + 1 :][:_MOST_UNIT_ROWS]))
    units = (row for row in under if any(parse_unit(it.strip("()[] ")) for it in row[column:][:1]))
    first = under[0] if under else []
    return Header(rows[at], column, at + 1, Preamble(rows[:at]), next(units, first), slots)


def _slot_header(
    rows: list[TextRow], at: int, quantities: list[SlotColumns], spec: ReadSpec
) -> Header | None:
    """Return the header if the requested column is a slot, a quantity's name or `value`."""
    names = rows[at] if at >= 0 else []
    places = matching(spec.column, names) or _by_number(spec.column)
    named = [it for it in quantities if len(places) == 1 and places[0] in it.columns]
    if named:
        return _header(rows, at, places[0], named[0])
    if places:
        return None
    named = [quantities[it] for it in matching(spec.column, [it.name for it in quantities])]
    if not named and fold(spec.column) == VALUE:
        named = sorted(quantities, key=lambda it: not it.is_certain)
    return _header(rows, at, named[0].columns[0], named[0]) if named else None


def _by_number(column: str) -> list[int]:
    return [] if (place := numbered(column)) is None else [place]


def _is_no_header(rows: list[TextRow], at: int, column: str) -> bool:
    """Whether the likely header is a title too short for the numbered column, or a reading."""
    if at < 0 or (place := numbered(column)) is None or place < 0:
        return False
    row = rows[at]
    is_padded_title = len(row) > 3 and not any(row[1:])
    return len(row) <= place or is_padded_title or (holds_stamp(row) and _is_reading(row, place))


def holds_data(row: TextRow) -> bool:
    """Return whether any cell looks like a number, a date or a time."""
    return any(_DATA.match(cell) for cell in row)


def _by_name(rows: list[TextRow], column: str) -> tuple[int, list[int]]:
    """Return the index of the row that names the column, and the matching cells' indices.

    A title or a legend may name it too, so the search goes on until the data begins.
    """
    at, places = -1, list[int]()
    for index, row in enumerate(rows):
        if places and _is_reading(row, places[0]):
            break
        if len(row) < 2 or (_NUMBER.fullmatch(column) and not _is_above_stamps(rows, index)):
            continue
        if (found := matching(column, row)) and (not places or _replaces(row, rows[at])):
            at, places = index, found
    return at, places


def _is_above_stamps(rows: list[TextRow], index: int) -> bool:
    """Whether the row is a header above stamps, so that its numbers are names, as of meters."""
    return not holds_stamp(rows[index]) and any(map(holds_stamp, rows[index + 1 : index + 3]))


def _replaces(row: TextRow, above: TextRow) -> bool:
    """Whether a second row that names the column is the header, not a repeat or a row of units."""
    is_units = len(row) == len(above) and sum(map(bool, row)) < sum(map(bool, above))
    return row != above and not is_units and not holds_stamp(row)


def holds_stamp(row: TextRow) -> bool:
    """Return whether any cell begins like a date or a time."""
    return any(_STAMP.match(cell) for cell in row)


def _is_reading(row: TextRow, place: int) -> bool:
    others = row[:place] + row[place + 1 :]
    return place < len(row) and bool(_NUMBER.fullmatch(row[place])) and holds_data(others)


def likely_header_row(rows: list[TextRow]) -> int:
    """Return the likely header's index, or -1: the fullest row just above the longest data run."""
    runs = list(accumulate((len(row) > 1 and holds_data(row) for row in rows), _extend, initial=0))
    longest = max(runs)
    first = runs.index(longest) - longest if longest else len(rows)
    above = [index for index, row in enumerate(rows[:first]) if any(row) and len(row) > 1]
    above = [index for index in above[-2:] if index == above[-1] or not holds_data(rows[index])]
    if len(above) == 2 and above[0] + 1 == above[1]:
        return max(reversed(above), key=lambda index: sum(map(bool, rows[index])))
    return above[-1] if above else -1


def _extend(run: int, continues: int) -> int:
    return run + 1 if continues else 0


def _fill_from_left(left: str, cell: str) -> str:
    """Fill an empty cell from its left, since a group's name stands only above its first column."""
    return cell or left


def numbered(column: str) -> int | None:
    """Return the index of a column that is given by its number, as in `field 3`, else None."""
    number = re.fullmatch(r"(?:field|column) ?(\d{1,4})\b.*|(\d{1,4})", column.lower())
    return int(number[1] or number[2]) - 1 if number else None


def _by_other_means(rows: list[TextRow], at: int, column: str) -> list[int]:
    """Find the column by its number, by pvlib's name for it, or by its group and name together."""
    names = rows[at] if at >= 0 else []
    if (place := numbered(column)) is not None:
        return [place] if 0 <= place < (len(names) or max(map(len, rows), default=0)) else []
    for own in recognise(names, Preamble(rows[: max(at, 0)])).own_name(column):
        if places := matching(own, names):
            return places
    upper: TextRow = rows[at - 1] if at > 0 else []
    groups = list(accumulate(upper, _fill_from_left))
    return matching(column, [f"{it} {name}" for it, name in zip(groups, names, strict=False)])
