"""The stamps of a table as they are written: by the file's clock, before any zone applies."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import Texts, in_one_piece
from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, Ints
from gridwright_assets.readers.tables.names import letters, quote
from gridwright_assets.readers.tables.table import Table, sample_of
from gridwright_assets.readers.times import grammar, stamps
from gridwright_assets.readers.times.columns import Moment
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.stamps import NO_OFFSET, Stamps
from gridwright_assets.readers.values.numbers import plain_numbers
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError

# The highest number of a period, on a plain or a long day, by its minutes.
_PERIODS = {60: (23, 24, 25), 30: (46, 48, 50), 15: (92, 96, 100), 5: (276, 288, 300)}
_MIDNIGHT = r"(?i)[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$"
_ZONE_NAMES = ("timezone", "tz", "utcoffset", "offset", "zeitzone")


@dataclass(frozen=True)
class Written:
    start: Stamps
    end: Stamps | None = None
    end_has_date: bool = True
    midnight: Ints | None = None
    """Where hours or periods are numbered from 1, the day that each belongs to."""
    numbers_periods: bool = False

    @property
    def readable(self) -> Flags:
        return self.start.readable if self.end is None else self.start.readable & self.end.readable

    def only(self, keep: Flags) -> "Written":
        end = self.end.only(keep) if self.end else None
        midnight = None if self.midnight is None else self.midnight[keep]
        return replace(self, start=self.start.only(keep), end=end, midnight=midnight)


def as_in_file(table: Table, moment: Moment, index: int | np.integer) -> str:
    return " ".join(table.columns[at][int(index)].as_py().strip() for at in moment.columns).strip()


def cite(table: Table, moment: Moment, index: int | np.integer) -> str:
    return f"{table.place(index)}: {quote(as_in_file(table, moment, index))}"


@dataclass(frozen=True)
class StampReader:
    table: Table
    order: DateOrder
    zone: dt.tzinfo | None

    def read(self, start: Moment, end: Moment | None) -> Written:
        cells = self._text(start)
        if start.hour is not None or start.period is not None:
            return self._numbered(self._parse(cells, start), start)
        end_cells = None
        if pattern := stamps.range_pattern(self._sample(start)):
            cells, end_cells = stamps.split_ranges(cells, pattern)
        elif end is not None:
            shares_date = end.date == start.date and end.clock is not None
            end_cells = self._clocks(end.columns[-1]) if shares_date else self._text(end)
        if end_cells is None:
            return Written(self._parse(cells, start))
        if any(grammar.parse_stamp(cell) for cell in sample_of(end_cells)):
            return Written(self._parse(cells, start), self._parse(end_cells, end or start))
        first = self._parse(cells, start, keep_clock=True)
        last = stamps.parse_clocks(end_cells, self.zone)
        offset = np.where(last.offset == NO_OFFSET, first.offset, last.offset)
        last = Stamps(first.wall // DAY * DAY + last.wall, offset, last.readable)
        return Written(first, last, end_has_date=False)

    def read_pair(self, first: Moment, second: Moment) -> tuple[Stamps, Stamps]:
        """Two whole stamps a row, read as one column so that they share their date order."""
        moments, count = (first, second), len(self.table)
        cells = pa.concat_arrays([in_one_piece(self._text(it)).cast(pa.string()) for it in moments])

        def locate(index: int) -> str:
            return cite(self.table, moments[index // count], index % count)

        both = stamps.parse_iso(cells) or stamps.parse_stamps(cells, self.zone, self.order, locate)
        is_first = np.arange(2 * count) < count
        return both.only(is_first), both.only(~is_first)

    def _parse(self, cells: Texts, moment: Moment, *, keep_clock: bool = False) -> Stamps:
        quick = None if keep_clock else stamps.parse_iso(cells)
        locate = partial(cite, self.table, moment)
        return quick or stamps.parse_stamps(cells, self.zone, self.order, locate)

    def _sample(self, moment: Moment) -> list[str]:
        rows = zip(*(self.table.sample[column] for column in moment.columns), strict=True)
        split = len(moment.date)
        joined = [" ".join(["-".join(row[:split]), *row[split:]]) for row in rows]
        return [text.strip() for text in joined if re.search(r"\d", text)]

    def _cells(self, column: int) -> Texts:
        cells = self.table.cells(column)
        sample = self.table.sample_with_digits(column)
        if unit := stamps.counted_unit(sample):
            return stamps.counts_as_text(cells, unit)
        if any(re.fullmatch(r"\d+\.0+", cell) for cell in sample):
            return pc.replace_substring_regex(cells, r"^(\d+)\.0+$", r"\1")
        return cells

    def _clocks(self, column: int) -> Texts:
        form = stamps.numeric_clock(self.table.sample_with_digits(column))
        return stamps.clocks_as_text(self.table.cells(column), form)

    def _text(self, moment: Moment) -> Texts:
        """Each row's date, time of day and zone, as one text."""
        cells = _joined("-", *map(self._cells, moment.date))
        if moment.clock is not None:
            # A date that has been through a spreadsheet carries a midnight of its own.
            dates = in_one_piece(cells).dictionary_encode()
            bare = pc.replace_substring_regex(dates.dictionary, _MIDNIGHT, "")
            cells = _joined(" ", bare.take(dates.indices), self._clocks(moment.clock))
            for column, sample in enumerate(self.table.sample):
                if {cell.upper() for cell in sample} - {""} in ({"AM"}, {"PM"}, {"AM", "PM"}):
                    cells = _joined(" ", cells, self.table.cells(column))
        is_numbered = moment.hour is not None or moment.period is not None
        if is_numbered or (zone_column := self._zone_column(moment)) is None:
            return cells
        return _joined(" ", cells, self.table.cells(zone_column))

    def _zone_column(self, moment: Moment) -> int | None:
        texts = self._sample(moment)
        for column, name in enumerate(self.table.names):
            zone = self.table.sample[column][0]
            is_zone = column == moment.zone or letters(name) in _ZONE_NAMES
            with_zone = (grammar.parse_stamp(f"{text} {zone}", self.zone) for text in texts)
            if is_zone and re.match(r"[-+A-Za-z]", zone) and any(with_zone):
                return column
        return None

    def _numbered(self, days: Stamps, moment: Moment) -> Written:
        """Dates with an hour's number, and perhaps a minute or a period."""
        readable = days.readable.copy()

        def counts(column: int, low: int, high: int) -> Ints:
            # The repeated hour may be written 02X, or 2A and 2B; the order of the rows tells.
            numbers = plain_numbers(pc.utf8_rtrim(self.table.cells(column), "XAB*"))
            fits = (numbers >= low) & (numbers <= high) & (numbers == np.round(numbers))
            np.logical_and(readable, fits, out=readable)
            return np.where(fits, numbers, low).astype(np.int64)

        def stamped(since: Ints, *, ends: bool) -> Stamps:
            return Stamps(days.wall + since, days.offset, readable, runs_to_24=ends)

        if moment.hour is None:
            assert moment.period is not None
            periods = counts(moment.period, 1, 300)
            length = self._period_length(moment.period, int(periods.max()))
            start, end = (stamped(it * length, ends=False) for it in (periods - 1, periods))
            return Written(start, end, midnight=days.wall, numbers_periods=True)
        hours = counts(moment.hour, 0, 25)
        seen = hours[readable]
        from_one = bool(len(seen) and seen.min() > 0 and seen.max() >= 24)
        if moment.minute is not None:
            minutes = counts(moment.minute, 0, 60)
            # With hours from 1 to 24 and minutes up to 60, both count the interval that ends.
            shift = int(from_one and minutes.max() == 60)
            return Written(stamped((hours - shift) * HOUR + minutes * MINUTE, ends=from_one))
        if moment.period is not None and len(set(self.table.sample[moment.period])) > 1:
            periods = counts(moment.period, 1, 12)
            length = HOUR // next(count for count in (2, 4, 6, 12) if count >= periods.max())
            shift = int(from_one or self.table.publisher.stamp.get(".*") == "end")
            return Written(stamped((hours - shift) * HOUR + periods * length, ends=True))
        return Written(stamped(hours * HOUR, ends=from_one), midnight=days.wall)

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


def _joined(mark: str, *columns: Texts) -> Texts:
    if len(columns) == 1:
        return columns[0]
    return pc.utf8_trim(pc.binary_join_element_wise(*columns, mark), mark)
