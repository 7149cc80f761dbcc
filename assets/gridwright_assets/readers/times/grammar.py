"""Parses a single date or time of day, in many languages and notations."""

import datetime as dt
import re
from typing import NamedTuple

from gridwright_assets.readers.instants import HOUR, MINUTE, SECOND
from gridwright_assets.readers.tables.names import fold
from gridwright_assets.readers.times.zones import offset_hours

FIRST_YEAR, LAST_YEAR = 1900, 2100
FIXED = "fixed"
"""Stands for the order of a date that can be read in only one way, such as 2024-01-31."""

DaysByOrder = dict[str, int]
"""A date as days since 1970, under each order (`dmy`, `mdy`, `ymd`) that fits, or `FIXED` alone."""

_MONTHS = (
    *("jan|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt", "apr|avr|abr", "may|mai|mei|maj|mag"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|déc|dic|des",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? "
_DATES = [
    re.compile(rf"(?:{_WEEKDAY})?{pattern}")
    for pattern in (
        r"(?P<y>\d{4})[-/.年년] ?(?P<m>\d\d?)[-/.月월] ?(?P<d>\d\d?)(?!\d)[日일.]?",
        r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d)(?!\d)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m>{_MONTH})[-/., ]*(?P<y>\d{{4}}|\d\d)(?!\d)",
        rf"(?P<m>{_MONTH})[-/. ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{{4}}|\d\d)(?!\d)",
        rf"(?P<y>\d{{4}})[-/ ](?P<m>{_MONTH})[-/ ](?P<d>\d\d?)(?!\d)",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?:(?:[:h.]|(?<=\d\d))(?P<minute>[0-5]\d)"
    r"(?:[:.]?(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
    # In "CEST+0200" the offset counts, and the name is skipped.
    r" ?\(?(?:(?!utc|gmt)[a-z]{2,5} ?(?=[-+]\d))?"
    r"(?P<zone>[a-z]{1,4}|(?:utc|gmt)? ?[-+][\d:]{1,5})?\)?"
    r"(?:(?<=\d)(?: [a-z]{3,4}| ?\[[\w/+-]+\]| \([^()]+\)| [a-z]+/[\w/-]+))?"
)
_EPOCH = dt.date(1970, 1, 1).toordinal()


class TimeOfDay(NamedTuple):
    """A time of day and, if stated, its offset from UTC, both in microseconds."""

    since_midnight: int
    offset: int | None = None


MIDNIGHT = TimeOfDay(0)


def split_stamp(text: str) -> tuple[DaysByOrder, str] | None:
    """Return the date that a text starts with and the rest of the text, or None if it has none."""
    text = fold(text)
    for pattern in _DATES:
        if match := pattern.match(text):
            days = _days(match.groupdict())
            rest = re.sub(r"^(t|[,_:;-]? ?|( -| at| kl\.?) )(?=\d)", "", text[match.end() :])
            return (days, rest) if days else None
    return None


def parse_stamp(text: str, zone: dt.tzinfo | None = None) -> tuple[DaysByOrder, TimeOfDay] | None:
    """Return a stamp's date and time of day, or None. A date alone means midnight."""
    if (split := split_stamp(text)) is None:
        return None
    days, rest = split
    clock = parse_clock(rest, zone) if rest else MIDNIGHT
    return None if clock is None else (days, clock)


def parse_clock(text: str, zone: dt.tzinfo | None = None) -> TimeOfDay | None:
    """Return a time of day up to 24:00, or None. `zone` resolves abbreviations such as CST."""
    match = _CLOCK.fullmatch(fold(text).replace("\u2212", "-"))
    if match is None:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    since = hour * HOUR + int(match["minute"] or 0) * MINUTE + int(match["second"] or 0) * SECOND
    since += int((match["fraction"] or "").ljust(6, "0")[:6])
    if since > 24 * HOUR:
        return None
    if not match["zone"]:
        return TimeOfDay(since)
    hours = offset_hours(match["zone"].strip(), zone)
    return None if hours is None else TimeOfDay(since, round(hours * 60) * MINUTE)


def _days(parts: dict[str, str]) -> DaysByOrder:
    if "y" in parts:
        orders = {FIXED: (parts["y"], parts["m"], parts["d"])}
    else:
        a, b, c = parts["a"], parts["b"], parts["c"]
        orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
        if len(a) == len(c):
            orders["ymd"] = (a, b, c)
    days = {order: _day_number(*fields) for order, fields in orders.items()}
    return {order: day for order, day in days.items() if day is not None}


def _day_number(year: str, month: str, day: str) -> int | None:
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if full_year < 70 else 1900
    if not month.isdigit():
        month = str(next(at for at, names in enumerate(_MONTHS, 1) if re.match(names, month)))
    try:
        date = dt.date(full_year, int(month), int(day))
    except ValueError:
        return None
    return date.toordinal() - _EPOCH if FIRST_YEAR <= full_year <= LAST_YEAR else None
