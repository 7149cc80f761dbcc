"""When each row of a table was measured, in UTC."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, SECOND, YEAR, Ints
from gridwright_assets.readers.request import Request
from gridwright_assets.readers.tables.names import letters
from gridwright_assets.readers.tables.table import Table, flags
from gridwright_assets.readers.times.clock_changes import LocalRows, Offsets
from gridwright_assets.readers.times.columns import Moment
from gridwright_assets.readers.times.conventions import (
    choose_convention,
    choose_zone,
    zone_conflict,
)
from gridwright_assets.readers.times.stamps import NO_OFFSET
from gridwright_assets.readers.times.written import Written, cite
from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError


@dataclass(frozen=True)
class Timing:
    stamps: Ints
    ends: Ints | None
    convention: str
    zone: str
    warnings: list[str]


def place_in_time(
    table: Table, moment: Moment, written: Written, values: Floats, request: Request
) -> Timing:
    convention = choose_convention(table, moment, written, request)
    wall, offset = written.start.wall, written.start.offset
    warnings = _typical_year(table, moment, wall)
    zone, overruled = choose_zone(table, moment, request)
    is_local = offset == NO_OFFSET
    if is_local.any() and zone is None:
        raise InputError(
            f"{cite(table, moment, is_local.argmax())} is a local clock time, and the file names "
            f"no zone; give one with {request.key('timezone')}, such as Europe/Berlin or UTC"
        )
    if not is_local.any():
        zone, overruled = None, None
    span = np.array([wall.min(), wall.max(), (written.end or written.start).wall.max()])
    offsets = Offsets.of(zone or dt.UTC, span)
    warnings += zone_conflict(table, offsets, overruled, wall, request)
    offset = _by_elapsed_time(written, offsets)
    is_local = offset == NO_OFFSET
    if is_local.all() and not len(offsets.changes):
        offset = offsets.offsets
    elif (local := np.flatnonzero(is_local)).size:
        pick = slice(None) if is_local.all() else local
        repeated = _repeated_flags(table)
        rows = LocalRows(
            wall[pick],
            values[pick],
            None if repeated is None else repeated[pick],
            convention == "end",
            lambda index: cite(table, moment, local[index]),
            request.key("timezone"),
        )
        offset = _merged(offset, is_local, rows.offsets(offsets))
    starts = wall - offset
    ends = _ends(written, starts, offsets) if convention == "range" else None
    if ends is not None and (backward := (ends <= starts) & ~np.isnan(values)).any():
        raise InputError(
            f"{cite(table, moment, backward.argmax())} does not end after it starts; mend the "
            f"row, or set {request.key('stamp')} to instant"
        )
    return Timing(starts, ends, convention, str(zone or "in the stamps"), warnings)


def _merged(stated: Ints, is_local: Flags, found: Ints) -> Ints:
    if is_local.all():
        return found
    merged = stated.copy()
    merged[is_local] = found
    return merged


def _by_elapsed_time(written: Written, zone: Offsets) -> Ints:
    """The rows' offsets, with midnight's for the days that number their hours 1 to 23 or 25."""
    offset = written.start.offset
    if written.midnight is None:
        return offset
    days, since = written.midnight, written.start.wall - written.midnight
    counted = np.full(len(days), written.numbers_periods)
    for day in np.unique(days[zone.before_change(days) != zone.before_change(days + DAY)]):
        hours = set((since[days == day] // HOUR).tolist())
        if 25 in hours or hours == set(range(1, 24)):
            counted |= days == day
    return np.where(counted & (offset == NO_OFFSET), zone.before_change(days), offset)


def _repeated_flags(table: Table) -> Flags | None:
    for column, name in enumerate(table.names):
        if re.fullmatch(r"repeatedhour(flag)?|dstflag", letters(name)):
            cells = pc.utf8_lower(pc.utf8_trim_whitespace(table.cells(column)))
            return flags(pc.is_in(cells, pa.array(["y", "yes", "true", "1"])))
    return None


def _ends(written: Written, starts: Ints, zone: Offsets) -> Ints:
    assert written.end is not None
    first = written.start.wall
    end = replace(written.end, wall=written.end.wall + _inclusive_tick(first, written.end.wall))
    if written.numbers_periods:
        return starts + end.wall - first
    has_offset = end.offset != NO_OFFSET

    def placed(wall: Ints) -> Ints:
        if has_offset.all():
            return wall - end.offset
        local = zone.end_after(starts, wall - first, wall)
        return np.where(has_offset, wall - np.where(has_offset, end.offset, 0), local)

    ends = placed(end.wall)
    return ends if written.end_has_date else np.where(ends > starts, ends, placed(end.wall + DAY))


def _inclusive_tick(starts: Ints, ends: Ints) -> int:
    """What to add to ends that name their last moment, as in 00:00 to 00:59."""
    for tick, grid in ((SECOND // 1000, MINUTE), (SECOND, MINUTE), (MINUTE, 5 * MINUTE)):
        if (ends[0] + tick) % grid == 0 and not ((ends + tick) % grid).any():
            return tick
    if ends[0] % DAY or (ends % DAY).any() or (starts % DAY).any():
        return 0
    follows = np.isin(ends + DAY, starts).any() and not np.isin(ends, starts).any()
    return DAY if follows or (ends == starts).any() else 0


def _typical_year(table: Table, moment: Moment, wall: Ints) -> list[str]:
    """In a typical year, one month runs on into the next month of another year."""
    if len(wall) > 2 * YEAR // MINUTE:
        return []
    steps = np.diff(wall)
    jumps = np.flatnonzero(np.abs(steps) > 360 * DAY)
    off = np.abs(steps[jumps] - np.round(steps[jumps] / YEAR) * YEAR)
    days = wall[jumps + 1].view("datetime64[us]")
    opens_month = (days - days.astype("datetime64[M]")).astype(np.int64) < DAY
    if not 0 < len(jumps) < 12 or not ((off < 3 * DAY) & opens_month).all():
        return []
    return [
        f"{cite(table, moment, jumps[0] + 1)} goes on in another year: this is a typical year, "
        "whose months are read in the years that they name and so lie far apart; to plan on it, "
        "give every row the same year"
    ]
