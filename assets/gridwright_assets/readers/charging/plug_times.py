"""When each row of a table plugs in and out, in UTC."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.charging.columns import SessionTable
from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.request import Request
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.table import Table, distinct
from gridwright_assets.readers.times.clock_changes import Offsets
from gridwright_assets.readers.times.columns import Moment
from gridwright_assets.readers.times.conventions import choose_zone, stated_order, zone_conflict
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.stamps import NO_OFFSET, Stamps
from gridwright_assets.readers.times.written import StampReader, as_in_file, cite
from gridwright_assets.readers.values.numbers import is_missing, is_number
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError


@dataclass(frozen=True)
class PlugTimes:
    table: Table
    """Without its titles, notes and totals."""
    plug_in: Ints
    plug_out: Ints
    closed: Flags
    """The row has a plug-out. The times of the others mean nothing."""
    warnings: list[str]


def read_plug_times(found: SessionTable, request: Request) -> PlugTimes:
    table, warnings = found.table, list[str]()
    stated = stated_order(table, found.plug_in) or stated_order(table, found.plug_out)
    order = DateOrder(stated, request, warnings)
    reader = StampReader(table, order, choose_zone(table, found.plug_in, request)[0])
    first, last = reader.read_pair(found.plug_in, found.plug_out)
    keep, closed = _sort_out(found, first, last)
    table, closed = table.only(keep), closed[keep]
    first, last = first.only(keep), last.only(keep)
    start, other_start = _in_utc(table, found.plug_in, first, request, warnings)
    end, other_end = _in_utc(table, found.plug_out, last, request, warnings)
    # From 02:40 to 02:10 as the clocks go back, and from 02:40 to 03:10 as they skip that hour.
    end = np.where(end < start, np.maximum(end, other_end), end)
    is_squeezed = (end <= start) & (last.wall > first.wall)
    start = np.where(is_squeezed, np.minimum(start, other_start), start)
    if (backward := closed & (end < start)).any():
        index = backward.argmax()
        raise InputError(
            f"{table.place(index)}: the plug-out {quote(as_in_file(table, found.plug_out, index))} "
            f"is before the plug-in {quote(as_in_file(table, found.plug_in, index))}; mend or "
            f"delete the row, or check {request.key('plug_in')} and {request.key('plug_out')}"
        )
    return PlugTimes(table, start, end, closed, warnings)


def _sort_out(found: SessionTable, first: Stamps, last: Stamps) -> tuple[Flags, Flags]:
    """Which rows are sessions, and which have a plug-out. A broken time is refused."""
    table = found.table
    no_in, no_out = _is_blank(table, found.plug_in), _is_blank(table, found.plug_out)
    has_in, has_out = first.readable & ~no_in, last.readable & ~no_out
    keep = has_in | has_out
    for index in np.flatnonzero(~keep):
        keep[index] = not _is_remark(found, int(index))
    for moment, broken, hint in (
        (found.plug_in, ~has_in & ~(no_in & no_out), "or delete the row"),
        (found.plug_out, ~has_out & ~no_out, "or empty the cell if the session is still open"),
    ):
        if (broken := broken & keep).any():
            raise InputError(
                f"{cite(table, moment, broken.argmax())} in column {quote(moment.title(table))} "
                f"is not a date and time; write it like 2024-01-31 13:00, {hint}"
            )
    return keep, has_out


def _is_blank(table: Table, moment: Moment) -> Flags:
    """A date without its time of day counts as blank, since it would pass for midnight."""
    blank = np.zeros(len(table), dtype=bool)
    for column in moment.columns:
        texts, codes = distinct(table.cells(column))
        blank |= np.array([is_missing(text) for text in texts], dtype=bool)[codes]
    return blank


def _is_remark(found: SessionTable, index: int) -> bool:
    """Whether a row with neither time is a title, a note or a total, and no broken session."""
    table, row = found.table, found.table.row(index)
    times = [as_in_file(table, it, index) for it in (found.plug_in, found.plug_out)]
    if all(text[:1].isdigit() for text in times):
        return False
    has_data = is_number(row[table.header.column]) or any(text[:1].isdigit() for text in times)
    return not has_data or table.is_non_data_row(index, " ".join(times).strip())


def _in_utc(
    table: Table, moment: Moment, stamps: Stamps, request: Request, warnings: list[str]
) -> tuple[Ints, Ints]:
    """The instants by the clock before a change and after. They differ only within its hour."""
    is_local = stamps.offset == NO_OFFSET
    instants = stamps.wall - np.where(is_local, 0, stamps.offset)
    if not len(wall := stamps.wall[is_local & stamps.readable]):
        return instants, instants
    zone, overruled = choose_zone(table, moment, request)
    offsets = Offsets.of(zone or dt.UTC, wall)
    warnings += zone_conflict(table, offsets, overruled, wall, request)
    return (
        instants - np.where(is_local, offsets.before_change(stamps.wall), 0),
        instants - np.where(is_local, offsets.after_change(stamps.wall), 0),
    )
