"""Reads NEM12, the interval meter data of Australia (AEMO's Meter Data File Format).

A 200 record names a meter (NMI) and a channel (suffix), each 300 record below it holds one day, and
400 records give the quality of parts of that day. Days are in market time, UTC+10 all year.
"""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from gridwright_assets.readers.files.channels import ChannelRun, channel_sheet
from gridwright_assets.readers.files.sheet import RawSheet, TextRow
from gridwright_assets.readers.instants import DAY, HOUR, MINUTE
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.times.grammar import FIXED, split_stamp
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_MARKET_HOURS = 10
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    minutes: int

    @property
    def count(self) -> int:
        return 1440 // self.minutes


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    day: int
    """Days since 1970."""
    line: int
    values: str
    """Joined by line breaks, which takes a tenth of the memory of a list."""
    updated: str
    qualities: list[tuple[int, int, str]] = field(default_factory=list)
    """The first and last interval, counted from 1, of each quality. Later entries win."""


def is_nem12(head: list[TextRow]) -> bool:
    """Return whether rows begin a meter data file. Some portals leave out the 100 record."""
    starts = [",".join(cell.strip() for cell in row[:2]).upper() for row in head[:20] if any(row)]
    return any(start in ("100,NEM12", "100,NEM13") for start in starts) or any(
        re.fullmatch(r"200,\w{10,11}", first) and re.fullmatch(r"300,\d{8}", second)
        for first, second in pairwise(starts)
    )


def nem12_sheet(label: str, data: bytes, encoding: str, separator: str) -> RawSheet:
    """Return the readings of all meters and channels. Of a day's versions, the newest counts."""
    days = list(_days(label, data, separator))
    newest: dict[tuple[str, str, int], str] = {}
    for day in days:
        key = (day.channel.nmi, day.channel.suffix, day.day)
        newest[key] = max(newest.get(key, ""), day.updated)
    current = (
        day
        for day in days
        if day.updated in ("", newest[day.channel.nmi, day.channel.suffix, day.day])
    )
    return channel_sheet(label, "NEM12", encoding, map(_run, current), _MARKET_HOURS)


def _days(label: str, data: bytes, separator: str) -> Iterator[_Day]:
    channel, day, readings = None, None, 0
    for line, row in _records(label, data, separator):
        place = f"{label}, row {line}"
        if row[0] == "250":
            raise InputError(
                f"{place}: is NEM13, which has only a total for each billing period; "
                "ask for interval data (NEM12)"
            )
        if row[0] == "200":
            channel, day = _channel(place, row), None
        elif row[0] == "300" and channel:
            is_cut = not data.endswith(b"\n") and len(row) <= 2 + channel.count
            if is_cut and line > data.count(b"\n"):
                raise _malformed(place, "the file ends in the middle of this day")
            readings += channel.count
            limits.ROWS.check(readings, label)
            day = _day(place, line, row, channel)
            yield day
        elif row[0] == "400" and day:
            day.qualities.append(_event(place, row, day.channel.count))
        elif row[0] in ("300", "400") or (channel and not _is_skipped(row)):
            raise _malformed(place, f"a record {quote(row[0])} does not belong here")


def _is_skipped(row: TextRow) -> bool:
    """Whether a row is a record without readings, or a note."""
    return row[0] in ("100", "500", "900") or (not row[0][:1].isdigit() and sum(map(bool, row)) < 9)


def _records(label: str, data: bytes, separator: str) -> Iterator[tuple[int, TextRow]]:
    for line, text in enumerate(io.BytesIO(data), 1):
        try:
            row = next(csv.reader([text.decode()], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise _malformed(f"{label}, row {line}", str(error)) from None
        if any(row):
            yield line, [cell.strip() for cell in row]


def _channel(place: str, row: TextRow) -> _Channel:
    _, nmi, _, register, suffix, _, _, unit, minutes = (row + [""] * 9)[:9]
    if not re.fullmatch(r"[0-9]{1,4}", minutes) or not int(minutes) or 1440 % int(minutes):
        raise _malformed(place, f"{quote(minutes)} is not an interval length in minutes")
    return _Channel(nmi, suffix or register, unit, int(minutes))


def _day(place: str, line: int, row: TextRow, channel: _Channel) -> _Day:
    date = row[1] if len(row) > 1 else ""
    days, rest = split_stamp(date) or ({}, "")
    if FIXED not in days or rest:
        raise _malformed(place, f"{quote(date)} is not a date such as 20240131")
    flags = (at for at, cell in enumerate(row) if cell[:1].isalpha() and _QUALITY.fullmatch(cell))
    end = next(flags, None) or max(at for at, cell in enumerate(row) if cell) + 1
    if end - 2 != channel.count:
        raise _malformed(
            place,
            f"has {end - 2} values, but a day has {channel.count} of {channel.minutes} minutes",
        )
    quality, _, _, updated = (row[end:] + [""] * 4)[:4]
    # A spreadsheet rounds the time of the update to 2.024E+13, which no longer orders versions.
    updated = updated if re.fullmatch(r"\d{12,14}", updated) else ""
    values = "\n".join(row[2:end]).replace(",", ".")
    return _Day(channel, days[FIXED], line, values, updated, [(1, channel.count, quality[:1])])


def _event(place: str, row: TextRow, count: int) -> tuple[int, int, str]:
    match = re.fullmatch(rf"([0-9]{{1,4}}),([0-9]{{1,4}}),({_QUALITY.pattern})", ",".join(row[1:4]))
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= count:
        raise _malformed(place, f"does not give a quality for intervals between 1 and {count}")
    return int(match[1]), int(match[2]), match[3][0]


def _malformed(place: str, cause: str) -> InputError:
    return InputError(f"{place}: broken NEM12 ({cause}); download the file again")


def _run(day: _Day) -> ChannelRun:
    channel = day.channel
    qualities = [""] * channel.count
    for first, last, quality in day.qualities:
        qualities[first - 1 : last] = [quality] * (last - first + 1)
    # Null data is written as 0.
    cells = zip(day.values.split("\n"), qualities, strict=True)
    values = ["" if quality == "N" else value for value, quality in cells]
    midnight = day.day * DAY - _MARKET_HOURS * HOUR
    edges = midnight + np.arange(channel.count + 1, dtype=np.int64) * channel.minutes * MINUTE
    labels: dict[str, str | list[str]] = {"NMI": channel.nmi, "quality": qualities}
    names = (channel.suffix,)
    return ChannelRun(names, channel.unit, edges[:-1], edges[1:], values, day.line, labels)
