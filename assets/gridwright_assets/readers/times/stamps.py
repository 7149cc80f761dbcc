"""Parses whole columns of timestamps: ISO and other text, epoch times, Excel serials and ranges."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import TextArray, cast_to_numpy, single_chunk
from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, SECOND, YEAR, Ints
from gridwright_assets.readers.tables.table import distinct
from gridwright_assets.readers.times import grammar
from gridwright_assets.readers.times.date_order import DateOrder
from gridwright_assets.readers.times.grammar import FIXED, DaysByOrder, TimeOfDay
from gridwright_assets.readers.values.numbers import plain_numbers
from gridwright_solvers.arrays import Flags

NO_OFFSET = np.iinfo(np.int64).min
_EXCEL_DAYS_TO_1970 = 25569
_EXCEL_SERIALS = (20_000, 73_000)
_EPOCH_SECONDS = (1e8, 4.1e9)

_SPACE = "[ \xa0\u202f]"
_DASHED = (
    f"^(?P<start>.*?){_SPACE}*(?:{_SPACE}(?:-|to|bis){_SPACE}|[\u2013\u2014~]){_SPACE}*(?P<end>.*)$"
)
_SLASHED = r"^(?P<start>[^/]*T[^/]*)/(?P<end>[^/]*)$"
_TIGHT = r"^(?P<start>.*[ T]\d\d?(?::\d\d)?)-(?P<end>\d\d?(?::\d\d)?)$"


@dataclass(frozen=True)
class Stamps:
    """A column of parsed stamps, in microseconds."""

    wall: Ints
    """The wall-clock time since 1970, before any time zone is applied."""
    offset: Ints
    """How far that clock is ahead of UTC, or `NO_OFFSET` if the stamp does not say."""
    readable: Flags
    """Which cells parsed. The other fields mean nothing in the other rows."""
    runs_to_24: bool = False
    """Whether the days end at 24:00 and none begins at 00:00, so that stamps mark ends."""

    def only(self, keep: Flags) -> "Stamps":
        """Return the rows that `keep` selects."""
        if keep.all():
            return self
        return Stamps(self.wall[keep], self.offset[keep], self.readable[keep], self.runs_to_24)


def counted_unit(sample: Sequence[str]) -> int | None:
    """Return the nanoseconds per count if the cells are epoch times or Excel serials, else None."""
    count = re.compile(r"\d{1,20}([.,]\d+)?([eE]\+?\d\d?)?")
    numbers = [float(cell.replace(",", ".")) for cell in sample if count.fullmatch(cell)]
    if len(numbers) * 2 < len(sample) or not numbers:
        return None
    # Read 2024013100 as a date and hour in 2024, not as epoch seconds in 2034.
    if sum(grammar.parse_stamp(cell) is not None for cell in sample) >= 0.9 * len(numbers):
        return None
    middle = float(np.median(numbers))
    if _EXCEL_SERIALS[0] < middle < _EXCEL_SERIALS[1]:
        return DAY * 1000
    low, high = _EPOCH_SECONDS
    return next((ns for ns in (10**9, 10**6, 10**3, 1) if low < middle * ns / 1e9 < high), None)


def counts_as_text(cells: TextArray, unit: int) -> TextArray:
    """Convert epoch times or Excel serials to ISO text. Other cells stay as they are."""
    counts = plain_numbers(pc.replace_substring(cells, ",", "."))
    is_serial = unit == DAY * 1000
    with np.errstate(over="ignore"):
        instants = (counts - (_EXCEL_DAYS_TO_1970 if is_serial else 0)) * (unit / 1000)
    known = (instants > 0) & (instants < (grammar.LAST_YEAR - 1970) * YEAR)
    instants = np.where(known, instants, 0)
    tick = SECOND // 1000
    if is_serial:
        # A serial cut to four decimals is up to five seconds off.
        off = np.abs(instants - np.round(instants / MINUTE) * MINUTE)
        tick = MINUTE if (off < 4.5 * SECOND).all() else SECOND
    rounded = np.round(instants / tick).astype(np.int64) * tick
    texts = pa.array(rounded.view("datetime64[us]")).cast(pa.string())
    if not is_serial:
        texts = pc.binary_join_element_wise(texts, "Z", "")
    return pc.if_else(known, texts, cells)


def numeric_clock(sample: Sequence[str]) -> str | None:
    """Return the form in which bare numbers give times of day: `hhmm`, `dotted` or `fraction`."""

    def all_are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in sample)

    if all_are(r"(\d?\d?[0-5])?\d") and 100 <= max(map(int, sample)) <= 2400:
        return "hhmm"
    # With only .00 and .50, the cells are decimal hours.
    if all_are(r"\d\d\.[0-5]\d") and {cell[-2:] for cell in sample} != {"00", "50"}:
        return "dotted"
    if all_are(r"[01]|0[.,]\d+") and max(map(len, sample)) > 5:
        return "fraction"
    return None


def clocks_as_text(cells: TextArray, form: str | None) -> TextArray:
    """Convert times of day in a form that `numeric_clock` found to text that `grammar` parses."""
    if form not in ("hhmm", "fraction"):
        return cells

    def as_text(text: str) -> str:
        if form == "hhmm":
            return text.zfill(4) if text else text
        if not re.fullmatch(r"[01]|0[.,][0-9]+", text):
            return text
        minutes = round(float(text.replace(",", ".")) * 24 * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"

    texts, codes = distinct(cells)
    return pa.array(map(as_text, texts), pa.string()).take(codes)


def range_pattern(sample: Sequence[str]) -> str | None:
    """Return the pattern that splits the cells into `start` and `end`, or None if not ranges."""
    for pattern in (_DASHED, _SLASHED, _TIGHT):
        halves = [match.groups() for cell in sample if (match := re.match(pattern, cell))]
        lengths = [length for pair in halves if (length := _length(*pair)) is not None]
        if not lengths or len(lengths) * 2 < len(sample):
            continue
        # 13:00-05:00 is an offset. Unlike an offset, the end of a range moves with its start.
        moves = len({end for _, end in halves}) > 1 and len(set(lengths)) <= 1 + len(lengths) // 10
        if pattern != _TIGHT or moves:
            return pattern
    return None


def _length(start: str, end: str) -> int | None:
    """Return the time from `start` to `end`, less whole days, or None if they are not a range."""
    first, last = grammar.parse_stamp(start), grammar.parse_stamp(end)
    if first is None:
        return None
    _, start_clock = grammar.split_stamp(start) or ({}, "")
    if not last and not start_clock:
        return None
    clock = last[1] if last else grammar.parse_clock(end)
    return None if clock is None else (clock.since_midnight - first[1].since_midnight) % DAY


def split_ranges(cells: TextArray, pattern: str) -> tuple[TextArray, TextArray]:
    """Split ranges into starts and ends. A cell that does not match gets an empty end."""
    halves = pc.extract_regex(cells, pattern)
    start, end = (pc.struct_field(halves, name) for name in ("start", "end"))
    return pc.coalesce(start, cells), end.fill_null("")


def parse_clocks(cells: TextArray, zone: dt.tzinfo | None) -> Stamps:
    """Parse times of day, as stamps on the first day of 1970."""
    texts, codes = distinct(cells)
    since, offset, readable = _arrays([grammar.parse_clock(text, zone) for text in texts])
    return Stamps(since[codes], offset[codes], readable[codes])


def parse_iso(cells: TextArray) -> Stamps | None:
    """Parse ISO 8601 quickly with Arrow, or return None. Stamps with an offset come back in UTC."""
    for zone, offset in ((None, NO_OFFSET), ("UTC", 0)):
        kind = pa.timestamp("us", zone)
        try:
            wall = cast_to_numpy(cells, kind, np.int64)
        except pa.ArrowInvalid:
            continue
        low, high = ((year - 1970) * YEAR for year in (grammar.FIRST_YEAR, grammar.LAST_YEAR + 1))
        return Stamps(wall, np.broadcast_to(offset, len(wall)), (wall > low) & (wall < high))
    return None


def parse_stamps(
    cells: TextArray, zone: dt.tzinfo | None, order: DateOrder, cite: Callable[[int], str]
) -> Stamps:
    """Parse stamps in any form that `grammar` knows. `cite` names a row for a message.

    Millions of stamps have only thousands of distinct dates and times, so each is parsed once.
    """
    dates, clocks, date_codes, clock_codes = _dates_and_clocks(cells, zone)
    since, offset, has_clock = _arrays(clocks)
    readable = np.array([bool(days) for days in dates])[date_codes] & has_clock[clock_codes]
    used = np.flatnonzero(np.bincount(date_codes[readable], minlength=1))
    chosen = order.settle(
        {int(code): dates[code] for code in used},
        cells[int(readable.argmax())].as_py(),
        lambda code: cite(int(((date_codes == code) & readable).argmax())),
    )
    days = np.array([it.get(FIXED, it.get(chosen, 0)) for it in dates], dtype=np.int64)
    since = since[clock_codes]
    seen = since[readable]
    runs_to_24 = bool(len(seen) and seen.min() > 0 and seen.max() == 24 * HOUR)
    return Stamps(days[date_codes] * DAY + since, offset[clock_codes], readable, runs_to_24)


def _dates_and_clocks(
    cells: TextArray, zone: dt.tzinfo | None
) -> tuple[list[DaysByOrder], list[TimeOfDay | None], Ints, Ints]:
    """Return the distinct dates and times of day, and each row's index into both."""
    mark = "T" if re.search(r"\dT\d", cells[len(cells) // 2].as_py()) else " "
    halves = pc.split_pattern(single_chunk(cells), mark, max_splits=1)
    texts, codes = distinct(halves.flatten())
    bounds = halves.offsets.to_numpy()
    dates: list[DaysByOrder] = [_bare_date(text) for text in texts] + [{}]
    clocks = [grammar.parse_clock(text, zone) for text in texts] + [grammar.MIDNIGHT]
    date_codes = codes[bounds[:-1]]
    clock_codes = np.where(np.diff(bounds) == 2, codes[bounds[1:] - 1], len(texts))
    is_date = np.array([bool(days) for days in dates])
    is_clock = np.array([clock is not None for clock in clocks])
    rest = ~(is_date[date_codes] & is_clock[clock_codes])
    if rest.any():
        texts, codes = distinct(cells.filter(rest))
        date_codes[rest] = clock_codes[rest] = codes + len(dates)
        for text in texts:
            days, clock = grammar.parse_stamp(text, zone) or ({}, None)
            dates.append(days)
            clocks.append(clock)
    return dates, clocks, date_codes, clock_codes


def _bare_date(text: str) -> DaysByOrder:
    days, rest = grammar.split_stamp(text) or ({}, "")
    return {} if rest else days


def _arrays(clocks: Sequence[TimeOfDay | None]) -> tuple[Ints, Ints, Flags]:
    """Return the times since midnight, the offsets, and which of the times parsed."""
    known = [clock or grammar.MIDNIGHT for clock in clocks]
    since = np.array([clock.since_midnight for clock in known], dtype=np.int64)
    offset = np.array([NO_OFFSET if it.offset is None else it.offset for it in known], np.int64)
    return since, offset, np.array([clock is not None for clock in clocks], dtype=bool)
