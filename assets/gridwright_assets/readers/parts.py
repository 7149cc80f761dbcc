"""Reads the stamps and values of one table."""

import re
from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.files.sheet import Texts
from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.request import NothingToReadError, Request
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.publishers import for_column
from gridwright_assets.readers.tables.table import Table, refuse_spilled_cells
from gridwright_assets.readers.times.columns import Moment, find_moments
from gridwright_assets.readers.times.conventions import choose_zone, stated_order
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.timing import Timing, place_in_time
from gridwright_assets.readers.times.written import StampReader, as_in_file, cite
from gridwright_assets.readers.values.numbers import is_number, read_numbers
from gridwright_assets.readers.values.source_unit import choose_unit
from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError


@dataclass(frozen=True)
class Layout:
    """How a table was read."""

    layout: str
    format: str
    encoding: str | None
    separator: str | None
    decimal_mark: str
    column: str
    stamp_columns: tuple[str, ...]
    timezone: str
    stamp: str


@dataclass(frozen=True)
class Part:
    """One table's share of a trace, row by row. A missing value is NaN."""

    label: str
    layout: Layout
    timing: Timing
    values: Floats
    unit: str
    warnings: list[str]
    rows: Ints
    stamp_cells: list[Texts]

    def stamp_text(self, index: int) -> str:
        return " ".join(cells[index].as_py().strip() for cells in self.stamp_cells)


def read_part(table: Table, request: Request) -> Part:
    start, end = find_moments(table, request)
    warnings: list[str] = []
    order = DateOrder(stated_order(table, start), request, warnings)
    written = StampReader(table, order, choose_zone(table, start, request)[0]).read(start, end)
    readable = written.readable
    warnings += _excuse_rows_without_stamp(table, start, readable)
    if not readable.any():
        raise NothingToReadError(f"{table.label}: has a header but no readings; export it again")
    table, written = table.only(readable), written.only(readable)
    refuse_spilled_cells(table)
    numbers = read_numbers(table, request)
    values = numbers.values
    if (stand_in := for_column(table.publisher.missing, table.value_name)) is not None:
        values = np.where(values == stand_in, np.nan, values)
    if np.isnan(values).all():
        raise NothingToReadError(
            f"{table.label}: column {quote(table.value_name)} has no values; "
            f"check {request.key('column')}, or export the file again"
        )
    timing = place_in_time(table, start, written, values, request)
    unit, unit_warnings = choose_unit(table, numbers.signs, request)
    columns = dict.fromkeys(start.columns + (end.columns if end else []))
    sheet = table.sheet
    layout = Layout(
        table.publisher.name,
        sheet.format,
        sheet.encoding,
        sheet.separator,
        numbers.decimal_mark,
        table.value_name,
        tuple(table.names[column] for column in columns),
        timing.zone,
        timing.convention,
    )
    warnings = list(dict.fromkeys(warnings + timing.warnings + unit_warnings))
    cells = [table.columns[column] for column in start.columns]
    return Part(table.label, layout, timing, values, unit, warnings, table.rows, cells)


def _excuse_rows_without_stamp(table: Table, moment: Moment, readable: Flags) -> list[str]:
    """Titles, notes and totals are passed over. A reading with a broken stamp is refused."""
    unread = np.flatnonzero(~readable)
    last = len(readable) - int(readable[::-1].argmax()) - 1 if readable.any() else len(readable)
    values = table.cells(table.header.column).take(unread).to_pylist() if len(unread) else []
    warnings = []
    for index, value in zip(unread, values, strict=True):
        if not value or not is_number(value):
            continue
        stamp = as_in_file(table, moment, index)
        if table.is_non_data_row(index, stamp):
            continue
        if index < last or re.search(r"\d", stamp):
            raise InputError(
                f"{cite(table, moment, index)} is not a date and time; "
                "write it as the other rows do, or like 2024-01-31 13:00"
            )
        warnings.append(f"{table.place(index)} has a value but no stamp, and is left out")
    return warnings[:1]
