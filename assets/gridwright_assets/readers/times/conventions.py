"""Decides the time zone and date order of a table's stamps, and what they mark."""

import datetime as dt
import re
from typing import NamedTuple

from gridwright_assets.readers.instants import HOUR, SECOND, Ints
from gridwright_assets.readers.spec import AmbiguousError, ReadSpec
from gridwright_assets.readers.tables.names import letters, quote, words
from gridwright_assets.readers.tables.preamble import Preamble
from gridwright_assets.readers.tables.publishers import GENERAL, Publisher, for_column, recognise
from gridwright_assets.readers.tables.table import TextTable
from gridwright_assets.readers.times.axis import Basis
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_assets.readers.times.columns import TimeColumns, role
from gridwright_assets.readers.times.date_order import order_in
from gridwright_assets.readers.times.phrases import edge_in_text, zone_in_name, zone_in_text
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


def local_zone(spec: ReadSpec) -> dt.tzinfo | None:
    """Return the zone of the site or, without a site, that of `--timezone`."""
    return parse_zone(spec.site_zone) if spec.site_zone else requested_zone(spec)


class ZoneChoice(NamedTuple):
    """The zone of stamps without an offset, and the zone that it overrules, if any."""

    zone: dt.tzinfo | None
    overruled: dt.tzinfo | None
    basis: Basis


def choose_zone(
    table: TextTable, time_cols: TimeColumns, spec: ReadSpec
) -> tuple[dt.tzinfo | None, dt.tzinfo | None]:
    """Return the zone of stamps without an offset, and the zone that it overrules, if any."""
    return find_zone(table, time_cols, spec)[:2]


def find_zone(
    table: TextTable, time_cols: TimeColumns, spec: ReadSpec, *, as_released: bool = False
) -> ZoneChoice:
    """Choose the zone of stamps without an offset. `as_released` does so as release 0.1 did.

    What the file states unambiguously comes first, then `timezone`, then what the file suggests or
    its publisher is known to use, then the site's zone.
    """
    asked, publisher = requested_zone(spec), _publisher(table, time_cols, as_released)
    named, basis = None, Basis.FILE
    if not spec.ignore_offset:
        named = _labelled_zone(table, time_cols, publisher, as_released)
        if named is None and not as_released:
            title, text = time_cols.title(table), table.header.preamble.text
            named = zone_in_name(title) or (None if publisher.zone else zone_in_text(text, title))
        if named is None and publisher.zone and (usual := parse_zone(publisher.zone)):
            named, basis = (usual, False), Basis.PUBLISHER
        elif publisher.stated_zone and publisher.stated_zone(Preamble([])):
            basis = Basis.PUBLISHER
    own, certain = named or (None, False)
    if certain:
        return ZoneChoice(own, asked, basis)
    if asked is not None:
        return ZoneChoice(asked, own, Basis.KEY)
    return ZoneChoice(own, None, basis) if own else ZoneChoice(local_zone(spec), None, Basis.SITE)


def _publisher(table: TextTable, time_cols: TimeColumns, as_released: bool) -> Publisher:
    """Return the publisher whose conventions of time apply. Daily stamps often have others."""
    publisher = table.publisher
    if as_released and not publisher.in_first_release:
        return recognise(table.names, table.header.preamble, as_released=True)
    has_form = any(re.search(publisher.stamp_form, it) for it in table.sample[time_cols.date[0]])
    return publisher if has_form else GENERAL


def metadata(table: TextTable) -> Preamble:
    """Return the preamble that concerns a table's rows, with the columns that are constant."""
    columns = zip(table.names, table.sample, strict=False)
    constants = {name: cells[0] for name, cells in columns if len(set(cells)) == 1}
    return table.header.preamble.for_rows(constants)


def _labelled_zone(
    table: TextTable, time_cols: TimeColumns, publisher: Publisher, as_released: bool
) -> tuple[dt.tzinfo, bool] | None:
    """Return the zone that a column's name or a known key gives, and whether it is certain."""
    preamble = table.header.preamble
    if named := zone_in(time_cols.title(table)):
        return named
    name = table.names[time_cols.date[0]]
    said = re.search(rf"(?<!\w){re.escape(name)} (?:is )?in ([^,\n]+)", preamble.text)
    if name and said and (named := zone_in(said[1])):
        return named
    if "local" in name.lower() and publisher.stated_zone is None and "UTC" in preamble.text:
        return None
    mentions: list[str] = []
    if publisher.stated_zone:
        mentions += publisher.stated_zone(preamble if as_released else metadata(table))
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
    return None


def zone_conflict(
    label: str, used: ZoneOffsets, overruled: dt.tzinfo | None, wall: Ints, spec: ReadSpec
) -> list[str]:
    """Return a warning if the overruled zone would give any of the clock times another offset."""
    if overruled is None:
        return []
    if (used.before_change(wall) == ZoneOffsets.of(overruled, wall).before_change(wall)).all():
        return []
    if spec.sessions is not None:
        hint = "remove the key unless that is what you mean"
    else:
        hint = f"remove the key if the file is right, else set {spec.key('ignore_offset')}"
    return [
        f"{label}: the file's zone and {spec.key('timezone')} disagree; stamps are "
        f"read in {used.zone}, not {overruled}; {hint}"
    ]


def stated_order(table: TextTable, time_cols: TimeColumns) -> str | None:
    """Return the order of day, month and year that the file states or its publisher uses."""
    stated = order_in(time_cols.title(table)) or order_in(table.header.preamble.text)
    return "ymd" if len(time_cols.date) == 3 else stated or table.publisher.date_order


def stated_shift(table: TextTable, spec: ReadSpec) -> int:
    """Return the microseconds that the preamble says to add to the stamps of the value column."""
    key = for_column(table.publisher.shift_key, table.value_name)
    hours = table.header.preamble.number(key) if key and spec.stamp in (None, "instant") else None
    return round(hours * 3600) * SECOND if hours and abs(hours) < 24 else 0


def choose_convention(
    table: TextTable,
    time_cols: TimeColumns,
    parsed: RowStamps,
    spec: ReadSpec,
    *,
    as_released: bool = False,
) -> tuple[str, Basis]:
    """Return what the stamps mark, and why: `start`, `end`, `instant`, or `range` for both ends.

    `as_released` decides as release 0.1 did. Raises `AmbiguousError` if hours are numbered and
    could count from 0 or from 1.
    """
    if parsed.end is not None:
        return ("instant", Basis.KEY) if spec.stamp == "instant" else ("range", Basis.FILE)
    if spec.stamp is not None:
        return spec.stamp, Basis.KEY
    publisher, title = _publisher(table, time_cols, as_released), time_cols.title(table)
    if known := for_column(publisher.stamp, table.value_name):
        return known, Basis.PUBLISHER
    if publisher.short_steps_end:
        return "end" if (parsed.start.wall % HOUR).any() else "start", Basis.PUBLISHER
    if named := role(title):
        return named, Basis.FILE
    said = table.header.preamble.text
    if re.search(_ENDING, said) and not re.search(r"(?i)(period|interval) start", said):
        return "end", Basis.FILE
    if parsed.start.runs_to_24:
        if parsed.midnight is not None:
            spec.inferred.proved.add("end")
        return "end", Basis.NUMBERING
    for text in () if as_released else (title, words(title), table.value_name, said):
        if edge := edge_in_text(text):
            return edge, Basis.FILE
    return _by_numbering(table, title, parsed, spec, must_decide=not as_released)


def _by_numbering(
    table: TextTable, title: str, parsed: RowStamps, spec: ReadSpec, *, must_decide: bool
) -> tuple[str, Basis]:
    """Return what stamps mark that have no hour 24: the start, unless other files' hours differ."""
    if parsed.midnight is not None and (parsed.start.wall == parsed.midnight).any():
        spec.inferred.proved.add("start")
        return "start", Basis.NUMBERING
    if parsed.midnight is not None and (known := spec.inferred.choose(("start", "end"))):
        return known, Basis.NUMBERING
    if parsed.midnight is None or not must_decide:
        return "start", Basis.DEFAULT
    raise AmbiguousError(
        f"{table.label}: {quote(title)} has neither hour 0 nor hour 24, so hour 1 "
        f"could start or end at 01:00; set {spec.key('stamp')} to start or end"
    )
