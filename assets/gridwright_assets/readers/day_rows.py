"""Turns a table with a row a day and a column a slot into one with a row a slot.

Publishers lay out the days on which the clocks change in several ways, which the empty cells of
those days tell apart.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.channels import clock_text
from gridwright_assets.readers.files.sheet import VALUE, TextArray, check_shape, single_chunk
from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, Ints
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.slot_columns import DAY_MINUTES, SlotColumns
from gridwright_assets.readers.tables.table import TextTable, distinct, refuse_extra_cells
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_assets.readers.times.columns import TimeColumns, role
from gridwright_assets.readers.times.stamps import NO_OFFSET, Stamps
from gridwright_assets.readers.values.numbers import is_missing
from gridwright_assets.readers.values.units import parse_unit
from gridwright_assets.sources import limits
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError

SLOT_START, SLOT_END = TimeColumns((0,)), TimeColumns((1,))
"""The columns of the stamps in the table that `row_a_slot` returns."""


def without_slots(table: TextTable, slots: SlotColumns) -> TextTable:
    """Return the table with its slots emptied, so that only its labels can be taken for stamps."""
    hidden = set(slots.columns) - {table.header.column}
    empty = pa.repeat("", len(table))
    columns = [empty if at in hidden else it for at, it in enumerate(table.columns)]
    return replace(table, columns=columns)


def are_days(days: Stamps) -> bool:
    """Return whether stamps begin whole days: at midnight or, with offsets, a day apart."""
    is_local = days.offset == NO_OFFSET
    return not (days.wall[is_local] % DAY).any() and are_days_apart(days)


def are_days_apart(days: Stamps) -> bool:
    """Return whether no two different stamps are closer than a short day."""
    return bool((np.diff(np.unique(days.wall)) >= DAY - HOUR).all())


def row_a_slot(
    table: TextTable, dates: TimeColumns, days: Stamps, zone: dt.tzinfo | None, spec: ReadSpec
) -> tuple[TextTable, list[str]]:
    """Return a table with the columns start, end, value and the days' labels, and warnings.

    `days` are the stamps in the columns `dates`. Stamps stay on the local clock, except on the days
    on which it changes.
    """
    assert table.header.slots is not None
    slots = _with_unnamed_hour(table, table.header.slots)
    if slots.columns[-1] < len(table.names):
        refuse_extra_cells(table)
    check_shape(table.label, len(table) * len(slots.columns), 3)
    cells = pa.concat_arrays([single_chunk(table.cells(column)) for column in slots.columns])
    grid = _Grid.of(table, slots, cells, days, zone, spec)
    warnings = grid.place_clock_changes()
    grid.refuse_leftovers()
    rows, columns = np.nonzero(grid.keep)
    wall, offset = grid.wall[rows, columns], grid.offset[rows, columns]
    stamps = [_stamp_text(wall + it * MINUTE, offset, grid.zone) for it in (0, slots.step)]
    labels = [
        at
        for at in range(len(table.names))
        if at not in {*slots.columns, *dates.indices} and not _is_figure(table.sample[at])
    ]
    size = sum(table.columns[at].nbytes for at in labels) * len(slots.columns)
    limits.UNPACKED_BYTES.check(size, table.label)
    # The name may hold the unit.
    value = slots.name if len(slots.name) > 2 or parse_unit(slots.name) else VALUE
    units = table.header.units
    header = replace(
        table.header,
        names=[dates.title(table), "slot end", value, *(table.names[at] for at in labels)],
        column=2,
        units=["", "", *units[slots.columns[0] :][:1]],
        slots=None,
    )
    texts = [*stamps, cells.take(columns * len(table) + rows)]
    texts += [single_chunk(table.columns[at]).take(rows) for at in labels]
    blocks = table.blocks and table.blocks.take(rows)
    long = replace(table, header=header, columns=texts, rows=table.rows[rows], blocks=blocks)
    return long, warnings


def _is_figure(sample: list[str]) -> bool:
    """Whether a column holds a figure for the whole day, such as its total."""
    return any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in sample)


def _with_unnamed_hour(table: TextTable, slots: SlotColumns) -> SlotColumns:
    """Add columns for a 25th hour, if rows run on past a header that ends with its slots."""
    last, step = slots.columns[-1], slots.step
    more = range(1, len(table.columns) - last)
    if any(table.names[last + 1 :]) or not more or len(slots.columns) * step != DAY_MINUTES:
        return slots
    if not table.header.top and slots.columns[0] + len(slots.columns) < len(table.names):
        return slots
    return replace(
        slots,
        columns=(*slots.columns, *(last + at for at in more)),
        minutes=(*slots.minutes, *(slots.minutes[-1] + at * step for at in more)),
        repeats=(*slots.repeats, *(False for _ in more)),
    )


def _start_minutes(table: TextTable, slots: SlotColumns, spec: ReadSpec) -> Ints:
    """Return the slots' starts since midnight. Raises `InputError` if headings could be ends."""
    minutes = np.array(slots.minutes, dtype=np.int64)
    if slots.form != "clock":
        return minutes
    stamp = "end" if spec.cumulative else spec.stamp or role(slots.name)
    if stamp is None and minutes[0] == 0:
        stamp = "start"
    elif stamp is None and minutes[0] == slots.step and minutes.max() >= DAY_MINUTES:
        stamp = "end"
    elif stamp is None:
        raise InputError(
            f"{table.label}: the slots begin with {quote(table.names[slots.columns[0]])}, which "
            f"could start or end one; set {spec.key('stamp')} to start or end"
        )
    return minutes - slots.step * (stamp == "end")


@dataclass(frozen=True)
class _Grid:
    """A cell for each day and slot. The methods change the arrays in place."""

    table: TextTable
    slots: SlotColumns
    spec: ReadSpec
    zone: ZoneOffsets
    wall: Ints
    """The clock time at which each slot starts."""
    offset: Ints
    keep: Flags
    """Which cells are slots of their day."""
    blank: Flags
    idle: Flags
    """Which cells are blank or zero."""

    @classmethod
    def of(
        cls,
        table: TextTable,
        slots: SlotColumns,
        cells: TextArray,
        days: Stamps,
        zone: dt.tzinfo | None,
        spec: ReadSpec,
    ) -> "_Grid":
        """Lay out every day as one of 24 hours. `cells` are the slots' columns, end to end."""
        texts, codes = distinct(cells)
        codes = codes.reshape(len(slots.columns), len(table)).T
        blank = np.array([is_missing(text) for text in texts])[codes]
        zero = np.array([bool(re.fullmatch(r" *-?0*[.,]?0* *", text)) for text in texts])[codes]
        offsets = ZoneOffsets.of(zone or dt.UTC, days.wall)
        midnight, offset = _local_midnights(days, offsets if zone else None)
        minutes = _start_minutes(table, slots, spec)
        wall = midnight[:, None] + minutes * MINUTE
        is_usual = ~np.array(slots.repeats) & (minutes < minutes[0] + DAY_MINUTES)
        keep = np.tile(is_usual, (len(table), 1))
        by_cell = np.repeat(offset[:, None], len(minutes), axis=1)
        return cls(table, slots, spec, offsets, wall, by_cell, keep, blank, blank | zero)

    def place_clock_changes(self) -> list[str]:
        """Give offsets to the slots of short and long days, and return warnings."""
        first = self.wall[:, 0]
        before, after = self.zone.before_change(first), self.zone.before_change(first + DAY)
        changing = np.flatnonzero((before != after) & (self.offset[:, 0] == NO_OFFSET))
        warnings = []
        done: set[int] = set()
        for row in changing.tolist():
            if row in done:
                continue
            by_clock = self.zone.before_change(self.wall[row])
            changed = (by_clock != self.zone.after_change(self.wall[row])) & self.keep[row]
            self.offset[row] = by_clock
            if after[row] > before[row]:
                self._place_short_day(row, changed, int(after[row] - before[row]))
            elif self._continues_in_next_row(row, changed):
                self._place_two_rows(row, changed, int(after[row]))
                done.add(row + 1)
            elif not self._place_long_day(row, int(before[row] - after[row])) and changed.any():
                warnings.append(
                    f"{self.table.place(row)} has no values for the hour that the clocks repeat in "
                    f"{self.zone.zone}, which is left as a gap; if the file ignores daylight "
                    f"saving, set {self.spec.key('timezone')} to {self._standard_time()}"
                )
        return warnings[:1]

    def _place_short_day(self, row: int, skipped: Flags, lost: int) -> None:
        """Drop the skipped hour's columns or, if the values close ranks, the last hour's."""
        wall = self.wall[row]
        last = self.keep[row] & (wall >= wall[0] + DAY - lost)
        choices = [last, skipped] if self.slots.form == "number" else [skipped, last]
        if self.slots.form == "clock":
            # Headings that are ends lack 02:00, which ends the slot before the skipped hour.
            choices.append(np.roll(skipped, -1))
        choices = [it for it in choices if it.any() or it is skipped]
        unused = (it for cells in (self.blank, self.idle) for it in choices if cells[row, it].all())
        if (dropped := next(unused, None)) is None:
            raise InputError(
                f"{self.table.place(row)}: has values for the hour that the clocks skip in "
                f"{self.zone.zone}; if the file ignores daylight saving, set "
                f"{self.spec.key('timezone')} to its offset, such as {self._standard_time()}; "
                "else empty the cells of that hour"
            )
        self.keep[row] &= ~dropped
        self._count_from_midnight(row)

    def _count_from_midnight(self, row: int) -> None:
        """Let a day's slots follow one another, whatever their headings say."""
        kept = self.keep[row]
        self.wall[row, kept] = self.wall[row, 0] + np.arange(kept.sum()) * self.slots.step * MINUTE
        self.offset[row] = self.offset[row, 0]

    def _place_long_day(self, row: int, gained: int) -> bool:
        """Place a 25th hour, from columns of its own or from the day's end. False if none is."""
        repeats, wall = np.array(self.slots.repeats), self.wall[row]
        extra = ~repeats & ~self.keep[row] & (wall < wall[0] + DAY + gained)
        added = extra if self.blank[row, repeats].all() else repeats
        if self.blank[row, added].all():
            return False
        self.keep[row] |= added
        places = np.flatnonzero(added)
        if added is extra or (not added[-1] and np.ptp(places) < len(places)):
            self._count_from_midnight(row)
        else:
            # The second pass stands apart: at the end, or in turns with the first.
            change = self.zone.changes[np.searchsorted(self.zone.changes, wall[0] - DAY)]
            wall[added] = change + np.arange(len(places)) * self.slots.step * MINUTE
            self.offset[row, added] = 0
        return True

    def _continues_in_next_row(self, row: int, repeated: Flags) -> bool:
        """Whether the day has one row up to the clock change, and another from there on."""
        if row + 1 == len(self.wall) or self.wall[row + 1, 0] != self.wall[row, 0]:
            return False
        if not repeated.any() or self._labels(row) != self._labels(row + 1):
            return False
        first, last = np.flatnonzero(repeated)[[0, -1]]
        return bool(self.idle[row, last + 1 :].all() and self.idle[row + 1, :first].all())

    def _labels(self, row: int) -> list[str]:
        cells = enumerate(self.table.row(row))
        return [it for at, it in cells if at not in self.slots.columns and not _is_figure([it])]

    def _place_two_rows(self, row: int, repeated: Flags, later_offset: int) -> None:
        first, last = np.flatnonzero(repeated)[[0, -1]]
        self.keep[row, last + 1 :] = self.keep[row + 1, :first] = False
        self.offset[row + 1] = later_offset

    def _standard_time(self) -> dt.timezone:
        return dt.timezone(dt.timedelta(microseconds=int(self.zone.offsets.min())))

    def refuse_leftovers(self) -> None:
        """Raise `InputError` if a cell that is no slot of its day has a value."""
        rows, _ = np.nonzero(~self.keep & ~self.idle)
        if len(rows):
            raise InputError(
                f"{self.table.place(rows[0])}: has more values than that day has slots in "
                f"{self.zone.zone}; set {self.spec.key('timezone')} to the zone whose clocks go "
                "back that day, such as Europe/Berlin, or delete the extra cells"
            )


def _local_midnights(days: Stamps, zone: ZoneOffsets | None) -> tuple[Ints, Ints]:
    """Return the days' clock times and offsets. An instant that is a local midnight becomes one."""
    has_offset = days.offset != NO_OFFSET
    if zone is None or not has_offset.any():
        return days.wall, days.offset
    instants = days.wall - np.where(has_offset, days.offset, 0)
    local = instants + zone.at(instants)
    if not has_offset.all() or (local % DAY).any():
        return days.wall, days.offset
    return local, np.full(len(local), NO_OFFSET)


def _stamp_text(wall: Ints, offset: Ints, zone: ZoneOffsets) -> TextArray:
    """Write clock times. Those with an offset are moved to the zone's clock, and state its own."""
    has_offset = offset != NO_OFFSET
    if not has_offset.any():
        return clock_text(wall)
    instants = wall - np.where(has_offset, offset, 0)
    own = zone.at(instants)
    minutes, codes = np.unique(own // MINUTE, return_inverse=True)
    marks = [f"{'-' if it < 0 else '+'}{abs(it) // 60:02}:{abs(it) % 60:02}" for it in minutes]
    endings = pa.array(["", *marks]).take(np.where(has_offset, codes + 1, 0))
    texts = clock_text(np.where(has_offset, instants + own, wall))
    return pc.binary_join_element_wise(texts, endings, "")
