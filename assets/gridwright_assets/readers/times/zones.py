"""Parses time zones as users and files name them."""

import datetime as dt
import re
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo, available_timezones

from gridwright_assets.readers.instants import DAY, SECOND, YEAR
from gridwright_assets.readers.tables.names import plain, words

_FIXED_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0.0),
    **{"bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "jst": 9, "kst": 9, "sast": 2, "nzst": 12, "nzdt": 13},
    **{"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
}
# In a header, CET means Central European clock time, summer time included.
_ZONE_SPELLINGS = {
    "Europe/Brussels": ("cet cest", "mez mesz", "cet", "mez"),
    "Europe/Athens": ("eet eest", "eet"),
    "Europe/Lisbon": ("wet west", "wet"),
    "Europe/London": ("gmt bst", "bst gmt"),
    "America/New_York": ("est edt", "edt est", "ept", "eastern time", "eastern prevailing"),
    "America/Chicago": ("cst cdt", "cdt cst", "cpt", "central time", "central prevailing"),
    "America/Denver": ("mst mdt", "mdt mst", "mpt", "mountain time"),
    "America/Los_Angeles": ("pst pdt", "pdt pst", "ppt", "pacific time"),
}
_WIDE_ZONES = {
    **{"America/New_York": (-87, -67), "America/Chicago": (-104, -85)},
    **{"America/Denver": (-116, -101), "America/Los_Angeles": (-124, -114)},
    **{"America/Toronto": (-90, -64), "America/Sao_Paulo": (-57, -40), "Europe/Oslo": (5, 31)},
    **{"Europe/Berlin": (6, 15), "Europe/Paris": (-5, 9), "Europe/Madrid": (-9, 4)},
    **{"Europe/London": (-8, 2), "Europe/Moscow": (28, 54), "Europe/Istanbul": (26, 45)},
    **{"Asia/Kolkata": (69, 96), "Asia/Shanghai": (75, 132), "Asia/Tokyo": (127, 146)},
    **{"Africa/Johannesburg": (17, 33), "Australia/Brisbane": (139, 154)},
}
"""The western and eastern longitude of zones that reach far from the city that names them."""
_OFFSET = r"([-+])\s?(\d\d?)(?::?([0-5]\d))?"


def parse_zone(text: str) -> dt.tzinfo | None:
    """Parse an IANA name, an offset such as `UTC+10:00` or `-6`, or an abbreviation. Else None."""
    text = plain(text).lower().replace("\u2212", "-")
    if (hours := offset_hours(text)) is not None and text not in ("cet", "mez", "eet", "wet"):
        return _fixed(hours)
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?", text):
        return _fixed(float(text)) if abs(float(text)) <= 14 else None
    name = _zone_named(words(text), whole=True) or _iana_names().get(text)
    return ZoneInfo(name) if name else None


def offset_hours(text: str, zone: dt.tzinfo | None = None) -> float | None:
    """Return the hours of an offset or abbreviation. `zone` tells which CST or IST is meant."""
    if match := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", text):
        hours = int(match[2]) + int(match[3] or 0) / 60
        return None if hours > 14 else hours * (-1 if match[1] == "-" else 1)
    for month in (1, 7):
        probe = dt.datetime(2020, month, 15, tzinfo=zone)
        if zone and (probe.tzname() or "").lower() == text:
            return (probe.utcoffset() or dt.timedelta()) / dt.timedelta(hours=1)
    return _FIXED_HOURS.get(text)


def zone_in(text: str) -> tuple[dt.tzinfo, bool] | None:
    """Return the zone that a column's name or a sentence mentions, and whether it is certain.

    EST or CET is uncertain, because people write it both for standard time and for local time.
    """
    text = plain(text).replace("\u2212", "-")
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+", text):
        if name.lower() in _iana_names():
            return ZoneInfo(_iana_names()[name.lower()]), True
    offset = re.search(rf"(?:utc|gmt) ?{_OFFSET}", text.lower())
    if offset and (hours := offset_hours(offset[0])) is not None:
        return _fixed(hours), True
    spelled = words(text)
    if name := _zone_named(spelled, whole=False):
        return ZoneInfo(name), not re.search(r"\b(cet|mez|eet|wet)\b(?! \w+s[tz]\b)", spelled)
    if re.search(r"(\b|time|date)(utc|gmt)\b|\butc(time|date)", spelled):
        return dt.UTC, True
    for word in spelled.split():
        if word in _FIXED_HOURS and word not in ("z", "west"):
            return _fixed(_FIXED_HOURS[word]), False
    return None


def offset_at(zone: dt.tzinfo, instant: int) -> int:
    """Return a zone's offset from UTC at an instant, both in microseconds."""
    time = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(microseconds=instant)
    return round((time.astimezone(zone).utcoffset() or dt.timedelta()).total_seconds()) * SECOND


def standard_time(zone: dt.tzinfo, instant: int) -> dt.timezone:
    """Return a zone without its daylight saving, in the year around an instant."""
    offset = min(offset_at(zone, instant + quarter * YEAR // 4) for quarter in range(-2, 2))
    return dt.timezone(dt.timedelta(microseconds=offset))


def longitudes_of(zone: dt.tzinfo, instant: int) -> tuple[float, float] | None:
    """Return roughly how far west and east a zone is used. None for UTC, which is used anywhere."""
    if str(zone) in _WIDE_ZONES:
        return _WIDE_ZONES[str(zone)]
    if (city := _city_longitudes().get(str(zone))) is not None:
        return city - 3, city + 3
    meridian = offset_at(standard_time(zone, instant), instant) / DAY * 360
    # Clocks are more often ahead of the sun than behind it, and an offset may be summer time's.
    return (meridian - 30, meridian + 10) if meridian else None


@cache
def _city_longitudes() -> dict[str, float]:
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    rows = re.findall(r"(?m)^\w\w\t[-+]\d+([-+])(\d{3})(\d\d)\d*\t(\S+)", table)
    return {zone: int(f"{sign}1") * (int(deg) + int(mins) / 60) for sign, deg, mins, zone in rows}


def _zone_named(spelled: str, *, whole: bool) -> str | None:
    for name, spellings in _ZONE_SPELLINGS.items():
        if any(it == spelled or (not whole and f" {it} " in f" {spelled} ") for it in spellings):
            return name
    return None


def _fixed(hours: float) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(minutes=round(hours * 60)))


@cache
def _iana_names() -> dict[str, str]:
    # "localtime" is the host's zone, on which nothing may depend.
    return {name.lower(): name for name in available_timezones() - {"localtime"}}
