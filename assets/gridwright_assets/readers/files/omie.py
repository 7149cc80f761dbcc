"""Reads the files of OMIE, the Iberian market: reports with periods across, and `marginalpdbc`.

Periods count from 1 at midnight on Madrid's clock, for Portugal too, and on through a clock change.
"""

import csv
import datetime as dt
import re
from collections.abc import Iterator
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gridwright_assets.readers.files.sheet import RawSheet, TextRow, check_shape, sheet_of_rows
from gridwright_assets.readers.tables.names import fold, quote
from gridwright_assets.readers.times.grammar import FIXED, split_stamp
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_MADRID = ZoneInfo("Europe/Madrid")
_TITLE = re.compile(r"(?i)OM(IE|EL) - Mercado de electricidad")
_PRICES = re.compile(r"(?i)MARGINALP[DI]BC(PT)?")
_PRICE_NAMES = ["year", "month", "day", "period", "MarginalPT (EUR/MWh)", "MarginalES (EUR/MWh)"]
_PERIOD = re.compile(r"H?([0-9]{1,3})(?:Q([1-4]))?")
_MOST_HOURS = 25


class _Period(NamedTuple):
    line: int
    day: dt.date
    name: str
    """As the file has it: `7` or `H2Q3`."""
    cells: dict[str, str]


def omie_sheet(text: RawSheet, data: bytes) -> RawSheet | None:
    """Return a row for each period, or None if the text is in none of OMIE's own layouts."""
    firsts = (row[0].strip() for row in text.head[:5] if row)
    first = next((it for it in firsts if _TITLE.match(it) or _PRICES.fullmatch(it)), None)
    if first is None:
        return None
    limits.TEXT_BYTES.check(len(data), text.label)
    lines = data.decode().split("\n")
    try:
        split = (next(csv.reader([it], delimiter=text.separator or ";")) for it in lines)
        rows = [[cell.strip() for cell in row] or [""] for row in split]
    except csv.Error:
        return None
    read = _price_rows if _PRICES.fullmatch(first) else _report_rows
    periods = list(read(text.label, rows))
    if not periods:
        return None
    if read is _price_rows and rows[-1][0].isdigit() and len(rows[-1]) <= len(_PRICE_NAMES):
        raise _malformed(text.label, len(rows), "the file ends in the middle of this row")
    names = list(dict.fromkeys(name for period in periods for name in period.cells))
    check_shape(text.label, len(periods), len(names))
    in_quarters = {it.day for it in periods if "Q" in it.name or _number(it.name) > _MOST_HOURS}
    table = [
        [it.cells.get(name, "") for name in names] + _ends(text.label, it, it.day in in_quarters)
        for it in periods
    ]
    numbers = [0, *(period.line for period in periods)]
    return sheet_of_rows(
        text.label, "OMIE", [[*names, "start", "end"], *table], numbers, text.encoding
    )


def _price_rows(label: str, rows: list[TextRow]) -> Iterator[_Period]:
    for line, row in enumerate(rows, 1):
        if row[0].isdigit():
            day = _date("-".join(row[:3]))
            if day is None or len(row) < len(_PRICE_NAMES) or not _PERIOD.fullmatch(row[3]):
                raise _malformed(label, line, "it is not a date, a period and two prices")
            yield _Period(line, day, row[3], dict(zip(_PRICE_NAMES, row, strict=False)))


def _report_rows(label: str, rows: list[TextRow]) -> Iterator[_Period]:
    """Yield the periods of reports, which run across the page or, under a header, down it."""
    day, header = None, list[str]()
    across: list[_Period] = []
    for line, row in enumerate(rows, 1):
        filled = list(filter(None, row))
        if _TITLE.match(row[0]):
            # The date of issue stands first, but not in a cell of its own.
            day, header, across = next(filter(None, map(_date, row)), None), [], []
        elif not row[0] and filled and all(map(_PERIOD.fullmatch, filled)):
            if day is None:
                raise _malformed(label, line, "the title above it has no date")
            across = _periods_across(line, day, filled)
            yield from across
        elif across and len(filled) > 1:
            if any(row[len(across) + 1 :]) or (line == len(rows) and len(row) <= len(across)):
                raise _malformed(label, line, f"it does not have {len(across)} values")
            name = row[0] if row[0] not in across[0].cells else f"{row[0]} {line}"
            for period, cell in zip(across, row[1:], strict=False):
                period.cells[name] = _with_point(cell)
        elif {fold(cell) for cell in row[:2]} in ({"fecha", "periodo"}, {"fecha", "hora"}):
            header = row
        elif header and len(filled) > 2:
            yield _period_down(label, line, header, row)


def _periods_across(line: int, day: dt.date, names: TextRow) -> list[_Period]:
    # An intraday session may begin with the last hours of the day before.
    numbers = list(map(_number, names))
    first = numbers.index(min(numbers))
    return [
        _Period(line, day - dt.timedelta(days=int(at < first)), name, {"period": name})
        for at, name in enumerate(names)
    ]


def _period_down(label: str, line: int, header: TextRow, row: TextRow) -> _Period:
    date, name = row[:2] if fold(header[0]) == "fecha" else row[1::-1]
    day = _date(date)
    if day is None or not _PERIOD.fullmatch(name):
        raise _malformed(label, line, "it does not begin with a date and a period")
    cells = {key: _with_point(cell) for key, cell in zip(header, row, strict=False) if key}
    return _Period(line, day, name, cells)


def _with_point(cell: str) -> str:
    """Rewrite a Spanish number, such as 1.234,5, with a decimal point."""
    is_spanish = re.fullmatch(r"-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?", cell)
    return cell.replace(".", "").replace(",", ".") if is_spanish else cell


def _date(text: str) -> dt.date | None:
    days, rest = split_stamp(text[:40]) or ({}, "")
    number = days.get(FIXED, days.get("dmy"))
    return None if number is None or rest else dt.date(1970, 1, 1) + dt.timedelta(days=number)


def _number(name: str) -> int:
    match = _PERIOD.fullmatch(name)
    assert match is not None
    return 4 * (int(match[1]) - 1) + int(match[2]) if match[2] else int(match[1])


def _ends(label: str, period: _Period, in_quarters: bool) -> list[str]:
    midnight = dt.datetime.combine(period.day, dt.time(), _MADRID)
    length = dt.timedelta(minutes=15 if in_quarters else 60)
    end = midnight.astimezone(dt.UTC) + _number(period.name) * length
    if not midnight < end <= midnight + dt.timedelta(days=1):
        raise _malformed(label, period.line, f"{period.day} has no period {quote(period.name)}")
    return [(end - length).isoformat(), end.isoformat()]


def _malformed(label: str, line: int, cause: str) -> InputError:
    return InputError(f"{label}, row {line}: broken OMIE file ({cause}); download it again")
