"""Reads Green Button XML (NAESB's ESPI), the meter data of North American utilities.

The file is an Atom feed. Links lead from a usage point to its meter readings, and from each of
those to a reading type, which has the unit, and to blocks of intervals, which have the values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridwright_assets.readers.files.channels import ChannelRun, channel_sheet
from gridwright_assets.readers.files.sheet import RawSheet
from gridwright_assets.readers.files.xml_elements import elements
from gridwright_assets.readers.instants import SECOND
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

ROOTS = ("feed", "entry", "IntervalBlock")
"""The elements with which a Green Button document can begin."""

_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_TYPE_FIELDS = ("uom", "powerOfTenMultiplier", "flowDirection", "intervalLength")
_READING_FIELDS = ("start", "duration", "value")
_UNITS = {
    **{"38": "W", "72": "Wh", "61": "VA", "71": "VAh", "63": "var", "73": "varh", "31": "J"},
    **{"132": "Btu", "133": "Btu/h", "169": "therm", "42": "m3", "119": "ft3", "128": "gallon"},
    **{"5": "A", "29": "V", "23": "degC", "6": "kelvin", "0": "", "": ""},
}
_FLOWS = {
    "1": ("delivered", "forward"),
    "19": ("received", "reverse"),
    "4": ("net",),
    "20": ("total",),
    "0": ("value",),
    "": ("value",),
}
_LAST_SECOND = 4_200_000_000


@dataclass
class _Entry:
    kind: str = ""
    title: str = ""
    own: str = ""
    up: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, str, str, int]] = field(default_factory=list)
    """The start, duration, value and line of each."""

    @property
    def name(self) -> str:
        return self.own.rpartition("/")[2] or self.title

    def link(self, relation: str, target: str) -> None:
        # Some utilities mix absolute and relative links.
        target = target.rpartition("/resource/")[2].strip("/")
        if relation == "self":
            self.own = target
        elif relation == "up":
            self.up = target
        elif relation == "related":
            self.related.append(target)


def green_button_sheet(label: str, data: bytes, encoding: str) -> RawSheet:
    """Return the readings of every usage point and direction, with the multiplier applied."""
    return channel_sheet(label, "Green Button", encoding, _runs(label, list(_entries(label, data))))


def _entries(label: str, data: bytes) -> Iterator[_Entry]:
    entry, reading, count = _Entry(), dict[str, str](), 0
    for path, text, attributes, line in elements(label, data):
        name, parent = path[-1], path[-2] if len(path) > 1 else ""
        if name == "IntervalReading":
            start, duration, value = (reading.get(key, "") for key in _READING_FIELDS)
            entry.readings.append((start, duration, value, line))
            reading, count = {}, count + 1
            limits.XML_READINGS.check(count, label)
        elif name in _READING_FIELDS and parent in ("timePeriod", "IntervalReading"):
            reading[name] = text
        elif parent == "ReadingType" and name in _TYPE_FIELDS:
            entry.fields[name] = text
        elif parent == "entry" and name == "link":
            entry.link(attributes.get("rel", ""), attributes.get("href", ""))
        elif parent == "entry" and name == "title":
            entry.title = text
        elif name in _KINDS:
            entry.kind = name
        if name == "entry" or not parent:
            if entry.kind or entry.readings:
                yield entry
            entry = _Entry()


def _runs(label: str, entries: list[_Entry]) -> Iterator[ChannelRun]:
    def linked(kind: str) -> dict[str, _Entry]:
        found = [entry for entry in entries if entry.kind == kind]
        related = {link: it for it in found for link in it.related}
        return related | {it.own: it for it in found if it.own}

    points, meters, types = map(linked, _KINDS[:3])
    unlinked = _types_by_order(entries)
    latest = dict.fromkeys(_KINDS, _Entry())
    for at, entry in enumerate(entries):
        latest[entry.kind] = entry
        if not entry.readings:
            continue
        owner = _owner(entry, meters)
        meter = owner or latest["MeterReading"]
        point = _owner(meter, points) or latest["UsagePoint"]
        links = (*meter.related, meter.own) if owner else ()
        kind = next((types[it] for it in links if it and it in types), unlinked.get(at))
        place = f"{label}, row {entry.readings[0][3]}"
        if kind is None:
            raise _malformed(place, "no link says which of its reading types these values have")
        yield _run(place, entry, kind.fields, point.name, meter.name)


def _owner(entry: _Entry, owners: dict[str, _Entry]) -> _Entry | None:
    """Return the entry that links to this one, or whose address begins this one's."""
    parts = (entry.own or entry.up).split("/")[:50]
    above = ("/".join(parts[:count]) for count in range(len(parts), 0, -1))
    return next((owners[link] for link in (entry.up, *above) if link and link in owners), None)


def _types_by_order(entries: list[_Entry]) -> dict[int, _Entry]:
    """Return each block's reading type, by the block's index, where that is clear without links.

    It is if all types are alike, or if each is followed by its own blocks.
    """
    types = [entry for entry in entries if entry.kind == "ReadingType"] or [_Entry()]
    if all(entry.fields == types[0].fields for entry in types):
        return dict.fromkeys(range(len(entries)), types[0])
    found, latest, is_used = {}, None, True
    for at, entry in enumerate(entries):
        if entry.kind == "ReadingType" and is_used:
            latest, is_used = entry, False
        elif entry.kind == "ReadingType" or (entry.readings and latest is None):
            return {}
        elif entry.readings and latest:
            found[at], is_used = latest, True
    return found


def _run(place: str, block: _Entry, kind: dict[str, str], point: str, meter: str) -> ChannelRun:
    starts, durations, values, lines = zip(*block.readings, strict=True)
    usual = kind.get("intervalLength", "")
    start = np.array([_seconds(place, text) for text in starts], dtype=np.int64)
    length = np.array([_seconds(place, text or usual) for text in durations], dtype=np.int64)
    power = kind.get("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[-+]?[0-9]{1,2}", power):
        raise _malformed(place, f"{quote(power)} is not a power of ten")
    scaled = [f"{it}e{power}" if it and int(power) else it for it in values]
    uom, flow = kind.get("uom", ""), kind.get("flowDirection", "")
    # The median, since a day may be an hour short or long.
    minutes = f"{np.median(length) / 60:g}"
    return ChannelRun(
        _FLOWS.get(flow, (f"direction {flow}",)),
        _UNITS.get(uom, f"unit code {uom}"),
        start * SECOND,
        (start + length) * SECOND,
        scaled,
        np.array(lines, dtype=np.int64),
        {"usage point": point, "minutes": minutes, "reading": meter},
    )


def _seconds(place: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}(\.0+)?", text) or float(text) > _LAST_SECOND:
        raise _malformed(place, f"a start or a duration is {quote(text)}, not a number of seconds")
    return int(float(text))


def _malformed(place: str, cause: str) -> InputError:
    return InputError(f"{place}: broken Green Button data ({cause}); download it again, or as CSV")
