"""Decides the zone and date order of a table's stamps, and what they mark."""

import datetime as dt
import re

from gridwright_assets.readers.instants import HOUR, Ints
from gridwright_assets.readers.request import Request, UndecidedError
from gridwright_assets.readers.tables.names import letters, quote
from gridwright_assets.readers.tables.publishers import for_column
from gridwright_assets.readers.tables.table import Table
from gridwright_assets.readers.times.clock_changes import Offsets
from gridwright_assets.readers.times.columns import Moment, role
from gridwright_assets.readers.times.date_order import order_in
from gridwright_assets.readers.times.written import Written
from gridwright_assets.readers.times.zones import parse_zone, zone_in
from gridwright_solvers.errors import InputError

_ZONE_KEYS = ("time zone", "tz", "Zeitzone", "UTC offset", "time reference", "time standard")
# "Period ending 31 January" dates the report, and says nothing of its stamps.
_ENDING = (
    r"(?i)\b((hours?|interval|period)[- ]end(ing)?|end of (the |each )?(hour|interval|period))\b"
    r"(?!.*\d\d)"
)
# The time of export, and Windows' "(UTC+01:00) Amsterdam", which is UTC+2 in summer.
_NOT_THE_ZONE = r"\d{4}[-/]\d|\d[-/. ,]+\d{4}|(?<![-+\d])\d\d?:\d\d|\((UTC|GMT)[-+:\d]*\) \w"


def asked_zone(request: Request) -> dt.tzinfo | None:
    if request.timezone is None:
        return None
    zone = parse_zone(request.timezone)
    if zone is None:
        raise InputError(
            f"{request.key('timezone')}: {quote(request.timezone)} is not a time zone; "
            "use an IANA name such as Europe/Berlin, or an offset such as UTC+10:00"
        )
    return zone


def choose_zone(
    table: Table, moment: Moment, request: Request
) -> tuple[dt.tzinfo | None, dt.tzinfo | None]:
    """The zone of stamps without an offset, and the one that it overrules, if any.

    What the file states beyond doubt comes first, then `timezone`, then what the file suggests or
    its publisher is known to use, then the site's zone.
    """
    asked = asked_zone(request)
    own, certain = _own_zone(table, moment) or (None, False)
    if certain:
        return own, asked
    if asked is not None:
        return asked, own
    return own or (parse_zone(request.site_zone) if request.site_zone else None), None


def _own_zone(table: Table, moment: Moment) -> tuple[dt.tzinfo, bool] | None:
    preamble, publisher = table.header.preamble, table.publisher
    if named := zone_in(moment.title(table)):
        return named
    name = table.names[moment.date[0]]
    said = re.search(rf"(?<!\w){re.escape(name)} (?:is )?in ([^,\n]+)", preamble.text)
    if name and said and (named := zone_in(said[1])):
        return named
    if "local" in name.lower() and publisher.stated_zone is None and "UTC" in preamble.text:
        return None
    facts = list(publisher.stated_zone(preamble)) if publisher.stated_zone else []
    facts += preamble.facts(*_ZONE_KEYS)
    for column, heading in enumerate(table.names):
        is_zone = column == moment.zone or letters(heading) in ("timezone", "tz")
        if is_zone and len(set(table.sample[column])) == 1:
            facts.append(table.sample[column][0])
    facts += re.findall(
        r"(?i)\b(?:times?|(?:time ?)?stamps?|hours|dates?)(?: are| is)?"
        r"(?: given| shown| expressed)?(?: in| are|:) ([^,\n]+)",
        preamble.text,
    )
    for fact in facts:
        if re.search(_NOT_THE_ZONE, fact):
            continue
        if named := zone_in(fact):
            return named
        if zone := parse_zone(fact):
            return zone, True
    zone = parse_zone(publisher.zone) if publisher.zone else None
    return None if zone is None else (zone, False)


def zone_conflict(
    table: Table, used: Offsets, overruled: dt.tzinfo | None, wall: Ints, request: Request
) -> list[str]:
    """A warning if the zone that was overruled would put any of the clock times elsewhere."""
    if overruled is None:
        return []
    if (used.before_change(wall) == Offsets.of(overruled, wall).before_change(wall)).all():
        return []
    return [
        f"{table.label}: the file's zone and {request.key('timezone')} disagree; stamps are "
        f"read in {used.zone}, not {overruled}; remove the key unless that is what you mean"
    ]


def stated_order(table: Table, moment: Moment) -> str | None:
    """The order of day, month and year that the file states or its publisher uses."""
    stated = order_in(moment.title(table)) or order_in(table.header.preamble.text)
    return "ymd" if len(moment.date) == 3 else stated or table.publisher.date_order


def choose_convention(table: Table, moment: Moment, written: Written, request: Request) -> str:
    """`start`, `end`, `instant`, or `range` for rows that give both ends."""
    if written.end is not None:
        return "instant" if request.stamp == "instant" else "range"
    if request.stamp is not None:
        return request.stamp
    publisher = table.publisher
    if known := for_column(publisher.stamp, table.value_name):
        return known
    if publisher.short_steps_end and (written.start.wall % HOUR).any():
        return "end"
    if named := role(moment.title(table)):
        return named
    said = table.header.preamble.text
    says_end = re.search(_ENDING, said) and not re.search(r"(?i)(period|interval) start", said)
    if says_end or written.midnight is None:
        return "end" if says_end or written.start.runs_to_24 else "start"
    if written.start.runs_to_24 or (written.start.wall == written.midnight).any():
        shown = "end" if written.start.runs_to_24 else "start"
        request.inferred.proved.add(shown)
        return shown
    if known := request.inferred.choose(("start", "end")):
        return known
    raise UndecidedError(
        f"{table.label}: {quote(moment.title(table))} has neither hour 0 nor hour 24, so hour 1 "
        f"could start or end at 01:00; set {request.key('stamp')} to start or end"
    )
