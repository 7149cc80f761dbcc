"""Reads a table's stamps as wall-clock times, before any time zone is applied."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import TextArray, single_chunk
from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, Ints
from gridwright_assets.readers.tables.names import letters, quote
from gridwright_assets.readers.tables.table import TextTable, sample_of
from gridwright_assets.readers.times import grammar, stamps
from gridwright_assets.readers.times.columns import TimeColumns
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.stamps import NO_OFFSET, Stamps
from gridwright_assets.readers.values.numbers import plain_numbers
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError

# The periods in a short, a normal and a long day, by a period's length in minutes.
_PERIODS = {60: (23, 24, 25), 30: (46, 48, 50), 15: (92, 96, 100), 5: (276, 288, 300)}
_MIDNIGHT = r"(?i)[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$"
_ZONE_NAMES = ("timezone", "tz", "utcoffset", "offset", "zeitzone")


@dataclass(frozen=True)
class RowStamps:
    """The stamps of a table's rows, with their ends if the table gives them."""

    start: Stamps
    end: Stamps | None = None
    end_has_date: bool = True
    """False if the ends are times of day, which were put on the date of their starts."""
    midnight: Ints | None = None
    """The start of each row's day, if rows are numbered by hour or period."""
    numbers_periods: bool = False
    """Whether rows are numbered periods of a day, which count on through a clock change."""

    @property
    def readable(self) -> Flags:
        """Which rows have a readable start and, if there are ends, a readable end."""
        return self.start.readable if self.end is None else self.start.readable & self.end.readable

    def only(self, keep: Flags) -> "RowStamps":
        """Return the rows that `keep` selects."""
        end = self.end.only(keep) if self.end else None
        midnight = None if self.midnight is None else self.midnight[keep]
        return replace(self, start=self.start.only(keep), end=end, midnight=midnight)


def as_in_file(table: TextTable, time_cols: TimeColumns, index: int | np.integer) -> str:
    """Return a row's stamp as the file has it."""
    cells = (table.columns[at][int(index)].as_py().strip() for at in time_cols.indices)
    return " ".join(cells).strip()


def cite(table: TextTable, time_cols: TimeColumns, index: int | np.integer) -> str:
    """Return a row's place and its quoted stamp, for a message."""
    return f"{table.place(index)}: {quote(as_in_file(table, time_cols, index))}"


@dataclass(frozen=True)
class StampReader:
    """Assembles and parses the stamps of one table. `zone` resolves abbreviations such as CST."""

    table: TextTable
    order: DateOrder
    zone: dt.tzinfo | None

    def read(self, start: TimeColumns, end: TimeColumns | None) -> RowStamps:
        """Parse each row's stamp, and its end if `end` is given or the stamps are ranges."""
        cells = self._text(start)
        if start.hour is not None or start.period is not None:
            return self._numbered(self._parse(cells, start), start)
        end_cells = None
        if pattern := stamps.range_pattern(self._sample(start)):
            cells, end_cells = stamps.split_ranges(cells, pattern)
        elif end is not None:
            shares_date = end.date == start.date and end.clock is not None
            end_cells = self._clocks(end.indices[-1]) if shares_date else self._text(end)
        if end_cells is None:
            return RowStamps(self._parse(cells, start))
        if any(grammar.parse_stamp(cell) for cell in sample_of(end_cells)):
            return RowStamps(self._parse(cells, start), self._parse(end_cells, end or start))
        first = self._parse(cells, start, keep_clock=True)
        last = stamps.parse_clocks(end_cells, self.zone)
        is_bare = (last.offset == NO_OFFSET) | bool(self.order.spec.ignore_offset)
        offset = np.where(is_bare, first.offset, last.offset)
        last = Stamps(first.wall // DAY * DAY + last.wall, offset, last.readable)
        return RowStamps(first, last, end_has_date=False)

    def read_pair(self, first: TimeColumns, second: TimeColumns) -> tuple[Stamps, Stamps]:
        """Parse two whole stamps a row, as one column so that they share their date order."""
        groups, count = (first, second), len(self.table)
        cells = pa.concat_arrays([single_chunk(self._text(it)).cast(pa.string()) for it in groups])

        def locate(index: int) -> str:
            return cite(self.table, groups[index // count], index % count)

        both = stamps.parse_iso(cells) or stamps.parse_stamps(cells, self.zone, self.order, locate)
        is_first = np.arange(2 * count) < count
        return both.only(is_first), both.only(~is_first)

    def _parse(
        self, cells: TextArray, time_cols: TimeColumns, *, keep_clock: bool = False
    ) -> Stamps:
        ignores_offset = self.order.spec.ignore_offset
        quick = None if keep_clock or ignores_offset else stamps.parse_iso(cells)
        locate = partial(cite, self.table, time_cols)
        parsed = quick or stamps.parse_stamps(cells, self.zone, self.order, locate)
        if ignores_offset:
            return replace(parsed, offset=np.full_like(parsed.offset, NO_OFFSET))
        return parsed

    def _sample(self, time_cols: TimeColumns) -> list[str]:
        rows = zip(*(self.table.sample[column] for column in time_cols.indices), strict=True)
        split = len(time_cols.date)
        joined = [" ".join(["-".join(row[:split]), *row[split:]]) for row in rows]
        return [text.strip() for text in joined if re.search(r"\d", text)]

    def _cells(self, column: int) -> TextArray:
        cells = self.table.cells(column)
        sample = self.table.sample_with_digits(column)
        if unit := stamps.counted_unit(sample):
            return stamps.counts_as_text(cells, unit)
        if any(re.fullmatch(r"\d+\.0+", cell) for cell in sample):
            return pc.replace_substring_regex(cells, r"^(\d+)\.0+$", r"\1")
        return cells

    def _clocks(self, column: int) -> TextArray:
        form = stamps.numeric_clock(self.table.sample_with_digits(column))
        return stamps.clocks_as_text(self.table.cells(column), form)

    def _text(self, time_cols: TimeColumns) -> TextArray:
        """Return each row's date, time of day and zone, joined into one text."""
        cells = _joined("-", *map(self._cells, time_cols.date))
        if time_cols.clock is not None:
            # A date that has been through a spreadsheet carries a midnight of its own.
            dates = single_chunk(cells).dictionary_encode()
            bare = pc.replace_substring_regex(dates.dictionary, _MIDNIGHT, "")
            cells = _joined(" ", bare.take(dates.indices), self._clocks(time_cols.clock))
            for column, sample in enumerate(self.table.sample):
                if {cell.upper() for cell in sample} - {""} in ({"AM"}, {"PM"}, {"AM", "PM"}):
                    cells = _joined(" ", cells, self.table.cells(column))
        is_numbered = time_cols.hour is not None or time_cols.period is not None
        if is_numbered or (zone_column := self._zone_column(time_cols)) is None:
            return cells
        return _joined(" ", cells, self.table.cells(zone_column))

    def _zone_column(self, time_cols: TimeColumns) -> int | None:
        """Return the first column that gives a zone for each row's stamp, if any."""
        texts = self._sample(time_cols)
        for column, name in enumerate(self.table.names):
            zone = self.table.sample[column][0]
            is_zone = column == time_cols.zone or letters(name) in _ZONE_NAMES
            with_zone = (grammar.parse_stamp(f"{text} {zone}", self.zone) for text in texts)
            if is_zone and re.match(r"[-+A-Za-z]", zone) and any(with_zone):
                return column
        return None

    def _numbered(self, days: Stamps, time_cols: TimeColumns) -> RowStamps:
        """Add numbered hours, minutes or periods to the dates."""
        readable = days.readable.copy()

        def counts(column: int, low: int, high: int) -> Ints:
            # The repeated hour may be written 02X, or 2A and 2B; the order of the rows tells.
            numbers = plain_numbers(pc.utf8_rtrim(self.table.cells(column), "XAB*"))
            fits = (numbers >= low) & (numbers <= high) & (numbers == np.round(numbers))
            np.logical_and(readable, fits, out=readable)
            return np.where(fits, numbers, low).astype(np.int64)

        def stamped(since: Ints, *, ends: bool) -> Stamps:
            return Stamps(days.wall + since, days.offset, readable, runs_to_24=ends)

        if time_cols.hour is None:
            assert time_cols.period is not None
            periods = counts(time_cols.period, 1, 300)
            length = self._period_length(time_cols.period, int(periods.max()))
            start, end = (stamped(it * length, ends=False) for it in (periods - 1, periods))
            return RowStamps(start, end, midnight=days.wall, numbers_periods=True)
        hours = counts(time_cols.hour, 0, 25)
        seen = hours[readable]
        from_one = bool(len(seen) and seen.min() > 0 and seen.max() >= 24)
        if time_cols.minute is not None:
            minutes = counts(time_cols.minute, 0, 60)
            # With hours from 1 to 24 and minutes up to 60, both count the interval that ends.
            shift = int(from_one and minutes.max() == 60)
            return RowStamps(stamped((hours - shift) * HOUR + minutes * MINUTE, ends=from_one))
        if time_cols.period is not None and len(set(self.table.sample[time_cols.period])) > 1:
            periods = counts(time_cols.period, 1, 12)
            length = HOUR // next(count for count in (2, 4, 6, 12) if count >= periods.max())
            shift = int(from_one or self.table.publisher.stamp.get(".*") == "end")
            return RowStamps(stamped((hours - shift) * HOUR + periods * length, ends=True))
        return RowStamps(stamped(hours * HOUR, ends=from_one), midnight=days.wall)

    def _period_length(self, column: int, highest: int) -> int:
        name = self.table.names[column]
        if self.table.publisher.period_minutes:
            return self.table.publisher.period_minutes * MINUTE
        for minutes, counts in _PERIODS.items():
            if highest in counts:
                return minutes * MINUTE
        raise InputError(
            f"{self.table.label}: column {quote(name)} counts to {highest}, which does not "
            "tell how long a period is; include a whole day, or add a column with the time of day"
        )


def _joined(mark: str, *columns: TextArray) -> TextArray:
    if len(columns) == 1:
        return columns[0]
    return pc.utf8_trim(pc.binary_join_element_wise(*columns, mark), mark)
