"""Decides the time zone and date order of a table's stamps, and what they mark."""

import datetime as dt
import re

from gridwright_assets.readers.instants import HOUR, Ints
from gridwright_assets.readers.spec import AmbiguousError, ReadSpec
from gridwright_assets.readers.tables.names import letters, quote
from gridwright_assets.readers.tables.publishers import for_column
from gridwright_assets.readers.tables.table import TextTable
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_assets.readers.times.columns import TimeColumns, role
from gridwright_assets.readers.times.date_order import order_in
from gridwright_assets.readers.times.stamp_reader import RowStamps
from gridwright_assets.readers.times.zones import parse_zone, zone_in
from gridwright_solvers.errors import InputError

_ZONE_KEYS = ("time zone", "tz", "Zeitzone", "UTC offset", "time reference", "time standard")
# "Period ending 31 January" dates the report, and says nothing of its stamps.
_ENDING = (
    r"(?i)\b((hours?|interval|period)[- ]end(ing)?|end of (the |each )?(hour|interval|period))\b"
    r"(?!.*\d\d)"
)
# Not the stamps' zone: the time of export, and Windows' "(UTC+01:00) Amsterdam", which is UTC+2 in
# summer.
_NOT_THE_ZONE = r"\d{4}[-/]\d|\d[-/. ,]+\d{4}|(?<![-+\d])\d\d?:\d\d|\((UTC|GMT)[-+:\d]*\) \w"


def requested_zone(spec: ReadSpec) -> dt.tzinfo | None:
    """Return the zone of the `timezone` key, if set. Raises `InputError` if it is unknown."""
    if spec.timezone is None:
        return None
    zone = parse_zone(spec.timezone)
    if zone is None:
        raise InputError(
            f"{spec.key('timezone')}: {quote(spec.timezone)} is not a time zone; "
            "use an IANA name such as Europe/Berlin, or an offset such as UTC+10:00"
        )
    return zone


def choose_zone(
    table: TextTable, time_cols: TimeColumns, spec: ReadSpec
) -> tuple[dt.tzinfo | None, dt.tzinfo | None]:
    """Return the zone of stamps without an offset, and the zone that it overrules, if any.

    What the file states unambiguously comes first, then `timezone`, then what the file suggests or
    its publisher is known to use, then the site's zone.
    """
    asked = requested_zone(spec)
    own, certain = _own_zone(table, time_cols) or (None, False)
    if certain:
        return own, asked
    if asked is not None:
        return asked, own
    return own or (parse_zone(spec.site_zone) if spec.site_zone else None), None


def _own_zone(table: TextTable, time_cols: TimeColumns) -> tuple[dt.tzinfo, bool] | None:
    """Return the zone that the file or its publisher gives, and whether it is certain."""
    preamble, publisher = table.header.preamble, table.publisher
    if named := zone_in(time_cols.title(table)):
        return named
    name = table.names[time_cols.date[0]]
    said = re.search(rf"(?<!\w){re.escape(name)} (?:is )?in ([^,\n]+)", preamble.text)
    if name and said and (named := zone_in(said[1])):
        return named
    if "local" in name.lower() and publisher.stated_zone is None and "UTC" in preamble.text:
        return None
    mentions = list(publisher.stated_zone(preamble)) if publisher.stated_zone else []
    mentions += preamble.values_of(*_ZONE_KEYS)
    for column, heading in enumerate(table.names):
        is_zone = column == time_cols.zone or letters(heading) in ("timezone", "tz")
        if is_zone and len(set(table.sample[column])) == 1:
            mentions.append(table.sample[column][0])
    mentions += re.findall(
        r"(?i)\b(?:times?|(?:time ?)?stamps?|hours|dates?)(?: are| is)?"
        r"(?: given| shown| expressed)?(?: in| are|:) ([^,\n]+)",
        preamble.text,
    )
    for mention in mentions:
        if re.search(_NOT_THE_ZONE, mention):
            continue
        if named := zone_in(mention):
            return named
        if zone := parse_zone(mention):
            return zone, True
    zone = parse_zone(publisher.zone) if publisher.zone else None
    return None if zone is None else (zone, False)


def zone_conflict(
    label: str, used: ZoneOffsets, overruled: dt.tzinfo | None, wall: Ints, spec: ReadSpec
) -> list[str]:
    """Return a warning if the overruled zone would give any of the clock times another offset."""
    if overruled is None:
        return []
    if (used.before_change(wall) == ZoneOffsets.of(overruled, wall).before_change(wall)).all():
        return []
    return [
        f"{label}: the file's zone and {spec.key('timezone')} disagree; stamps are "
        f"read in {used.zone}, not {overruled}; remove the key unless that is what you mean"
    ]


def stated_order(table: TextTable, time_cols: TimeColumns) -> str | None:
    """Return the order of day, month and year that the file states or its publisher uses."""
    stated = order_in(time_cols.title(table)) or order_in(table.header.preamble.text)
    return "ymd" if len(time_cols.date) == 3 else stated or table.publisher.date_order


def choose_convention(
    table: TextTable, time_cols: TimeColumns, parsed: RowStamps, spec: ReadSpec
) -> str:
    """Return what the stamps mark: `start`, `end`, `instant`, or `range` if rows have both ends.

    Raises `AmbiguousError` if hours are numbered and could count from 0 or from 1.
    """
    if parsed.end is not None:
        return "instant" if spec.stamp == "instant" else "range"
    if spec.stamp is not None:
        return spec.stamp
    publisher = table.publisher
    if known := for_column(publisher.stamp, table.value_name):
        return known
    if publisher.short_steps_end and (parsed.start.wall % HOUR).any():
        return "end"
    if named := role(time_cols.title(table)):
        return named
    said = table.header.preamble.text
    says_end = re.search(_ENDING, said) and not re.search(r"(?i)(period|interval) start", said)
    if says_end or parsed.midnight is None:
        return "end" if says_end or parsed.start.runs_to_24 else "start"
    if parsed.start.runs_to_24 or (parsed.start.wall == parsed.midnight).any():
        shown = "end" if parsed.start.runs_to_24 else "start"
        spec.inferred.proved.add(shown)
        return shown
    if known := spec.inferred.choose(("start", "end")):
        return known
    raise AmbiguousError(
        f"{table.label}: {quote(time_cols.title(table))} has neither hour 0 nor hour 24, so hour 1 "
        f"could start or end at 01:00; set {spec.key('stamp')} to start or end"
    )
