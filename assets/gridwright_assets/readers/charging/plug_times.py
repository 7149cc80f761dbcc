"""Reads the plug-in and plug-out time of each charging session."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.charging.columns import SessionTable
from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.table import TextTable, distinct
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_assets.readers.times.columns import TimeColumns
from gridwright_assets.readers.times.conventions import choose_zone, stated_order, zone_conflict
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.stamp_reader import StampReader, as_in_file, cite
from gridwright_assets.readers.times.stamps import NO_OFFSET, Stamps
from gridwright_assets.readers.values.numbers import is_missing, is_number
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError


@dataclass(frozen=True)
class PlugTimes:
    """The sessions' times, in microseconds since 1970 in UTC."""

    table: TextTable
    """The table without its titles, notes and totals."""
    plug_in: Ints
    plug_out: Ints
    closed: Flags
    """Which rows have a plug-out. The times of the others mean nothing."""
    warnings: list[str]


def read_plug_times(found: SessionTable, spec: ReadSpec) -> PlugTimes:
    """Parse both times of each row. Raises `InputError` if one is malformed or out of order."""
    table, warnings = found.table, list[str]()
    stated = stated_order(table, found.plug_in) or stated_order(table, found.plug_out)
    order = DateOrder(stated, spec, warnings)
    reader = StampReader(table, order, choose_zone(table, found.plug_in, spec)[0])
    first, last = reader.read_pair(found.plug_in, found.plug_out)
    keep, closed = _classify_rows(found, first, last)
    table, closed = table.only(keep), closed[keep]
    first, last = first.only(keep), last.only(keep)
    start, other_start = _in_utc(table, found.plug_in, first, spec, warnings)
    end, other_end = _in_utc(table, found.plug_out, last, spec, warnings)
    # Keep the order across a clock change: 02:40 to 02:10 as the clocks go back, and 02:40 to 03:10
    # as they skip that hour.
    end = np.where(end < start, np.maximum(end, other_end), end)
    is_squeezed = (end <= start) & (last.wall > first.wall)
    start = np.where(is_squeezed, np.minimum(start, other_start), start)
    if (backward := closed & (end < start)).any():
        index = backward.argmax()
        raise InputError(
            f"{table.place(index)}: the plug-out {quote(as_in_file(table, found.plug_out, index))} "
            f"is before the plug-in {quote(as_in_file(table, found.plug_in, index))}; fix or "
            f"delete the row, or check {spec.key('plug_in')} and {spec.key('plug_out')}"
        )
    return PlugTimes(table, start, end, closed, warnings)


def _classify_rows(found: SessionTable, first: Stamps, last: Stamps) -> tuple[Flags, Flags]:
    """Return which rows are sessions, and which have a plug-out. Refuses a malformed time."""
    table = found.table
    no_in, no_out = _is_blank(table, found.plug_in), _is_blank(table, found.plug_out)
    has_in, has_out = first.readable & ~no_in, last.readable & ~no_out
    keep = has_in | has_out
    for index in np.flatnonzero(~keep):
        keep[index] = not _is_non_data_row(found, int(index))
    for columns, broken, hint in (
        (found.plug_in, ~has_in & ~(no_in & no_out), "or delete the row"),
        (found.plug_out, ~has_out & ~no_out, "or empty the cell if the session is still open"),
    ):
        if (broken := broken & keep).any():
            raise InputError(
                f"{cite(table, columns, broken.argmax())} in column {quote(columns.title(table))} "
                f"is not a date and time; write it like 2024-01-31 13:00, {hint}"
            )
    return keep, has_out


def _is_blank(table: TextTable, columns: TimeColumns) -> Flags:
    """Flag rows with an empty time. A date alone counts, since it would pass for midnight."""
    blank = np.zeros(len(table), dtype=bool)
    for column in columns.indices:
        texts, codes = distinct(table.cells(column))
        blank |= np.array([is_missing(text) for text in texts], dtype=bool)[codes]
    return blank


def _is_non_data_row(found: SessionTable, index: int) -> bool:
    """Whether a row with neither time is a title, a note or a total, not a malformed session."""
    table, row = found.table, found.table.row(index)
    times = [as_in_file(table, it, index) for it in (found.plug_in, found.plug_out)]
    if all(text[:1].isdigit() for text in times):
        return False
    has_data = is_number(row[table.header.column]) or any(text[:1].isdigit() for text in times)
    return not has_data or table.is_non_data_row(index, " ".join(times).strip())


def _in_utc(
    table: TextTable, columns: TimeColumns, stamps: Stamps, spec: ReadSpec, warnings: list[str]
) -> tuple[Ints, Ints]:
    """Return the instants by the offset before and after a clock change. Most are the same."""
    is_local = stamps.offset == NO_OFFSET
    instants = stamps.wall - np.where(is_local, 0, stamps.offset)
    if not len(wall := stamps.wall[is_local & stamps.readable]):
        return instants, instants
    zone, overruled = choose_zone(table, columns, spec)
    offsets = ZoneOffsets.of(zone or dt.UTC, wall)
    warnings += zone_conflict(table.label, offsets, overruled, wall, spec)
    before = np.where(is_local, offsets.before_change(stamps.wall), 0)
    after = np.where(is_local, offsets.after_change(stamps.wall), 0)
    return instants - before, instants - after
