"""Finds the columns that say when, by what they hold and what they are called."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from gridwright_assets.readers.request import Request
from gridwright_assets.readers.tables.names import listing, words
from gridwright_assets.readers.tables.table import Table
from gridwright_assets.readers.times import grammar
from gridwright_assets.readers.times.stamps import counted_unit, numeric_clock, range_pattern
from gridwright_assets.readers.times.zones import zone_in
from gridwright_solvers.errors import InputError

_START = r"start|begin|\b(from|von|ab|anfang|van|fra|från|d[ée]but|inicio|desde|hb)\b"
_END = (
    r"\b(interval|period|hour|time|date)?end(e|ed|ing|time|date)?\b"
    r"|\b(to|until|bis|till?|tot|fin|hasta|slutt?|he)\b"
)
_TIMELY = (
    r"time|date|datum|zeit|stamp|epoch|unix|yymm|fecha"
    r"|\b(ts|t|dt|utc|day|index|serial|field \d+)\b|^$"
)
_CLERICAL = (
    r"publi|creat|updat|modif|chang|issue|export|retriev|download|insert|\b(run|reference|init)\b"
)
_CLOCK_NAME = r"(\w+ )?(time|hhmm|hr ?mn|(uhr)?zeit|tijd|tid|klokken|heure|hora)( \w+)?"
_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|año|ano|année|anno|år|jaar",
    "month": r"month|mo|mon|monat|mes|mois|mese|måned|maand",
    "day": r"day|dy|dd|tag|d[ií]a|jour|giorno|dag",
    "hour": r"(\w+ )?(hours?|time|hr|hh|he|hb|stunde|hora|heure|ora|uur)"
    r"( ?(end|begin|start)\w*| of day)?",
    "minute": r"minutes?|min|mi|minuto",
    "period": r"(\w+ ?)?(period[eo]?|interval|sp)( (id|number|no))?",
}


class Kind(Enum):
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    COUNT = auto()


@dataclass(frozen=True)
class Moment:
    """The columns that together give one stamp."""

    date: tuple[int, ...]
    """A whole stamp or range, a date, or a year, a month and a day."""
    clock: int | None = None
    hour: int | None = None
    minute: int | None = None
    period: int | None = None
    """The number of an interval within its hour or, without an hour, within its day."""
    zone: int | None = None
    """A column that gives the zone of this stamp alone."""

    @property
    def columns(self) -> list[int]:
        rest = (self.clock, self.hour, self.minute, self.period)
        return [*self.date, *(column for column in rest if column is not None)]

    def title(self, table: Table) -> str:
        """The columns' names, with what stands under them."""
        units = table.header.units
        names = [table.names[column] for column in self.columns]
        return " ".join(names + [units[column] for column in self.columns if column < len(units)])


def role(name: str) -> str | None:
    """`start` or `end`, if a name says which end of an interval its stamps mark."""
    starts, ends = (bool(re.search(pattern, words(name))) for pattern in (_START, _END))
    if starts == ends:
        return None
    return "start" if starts else "end"


def find_moments(table: Table, request: Request) -> tuple[Moment, Moment | None]:
    """The stamp of a row and, if the table has one, the end of its interval."""
    key = request.key("time")
    named = [table.find(name, key) for name in request.time]
    columns = named or [at for at in range(len(table.names)) if at != table.header.column]
    kinds = kinds_of(table, columns, trusted=bool(named))
    moments = list(_moments(table, kinds, named))
    if not moments and not named:
        kinds = kinds_of(table, columns[:1], trusted=True)
        moments = list(_moments(table, kinds, named))
    if not moments:
        first = [table.sample[column][-1] for column in columns]
        raise InputError(
            f"{table.label}: no dates and times in {listing([table.names[at] for at in columns])} "
            f"(row {table.rows[-1]} has {listing(first, 6) or 'nothing there'}); write stamps such "
            f"as 2024-01-31 13:00, or name their columns in {key}"
        )
    if named and len(moments) == 2 and not any(role(it.title(table)) for it in moments):
        return moments[0], moments[1]
    ranks = {moment: _rank(table, moment, kinds) for moment in moments}
    best = max(moments, key=ranks.__getitem__)
    for rival in moments:
        if ranks[rival] == ranks[best] and _texts(table, rival) != _texts(table, best):
            raise InputError(
                f"{table.label}: both {listing([best.title(table), rival.title(table)])} could be "
                f"the stamp; name one in {key}"
            )
    return best, _partner(table, best, moments)


def kinds_of(table: Table, columns: Sequence[int], *, trusted: bool) -> dict[int, Kind]:
    kinds = {}
    for column in columns:
        name = words(table.names[column])
        timely = trusted or bool(re.search(_TIMELY, name) or role(name))
        sample = table.sample_with_digits(column)
        if sample and re.fullmatch(_CLOCK_NAME, name) and numeric_clock(sample):
            kinds[column] = Kind.CLOCK
        elif sample and (kind := _kind(sample, timely)):
            kinds[column] = kind
    return kinds


def _kind(sample: list[str], timely: bool) -> Kind | None:
    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in sample) >= len(sample)

    if mostly(r"\d{1,4}(\.0+)?"):
        return Kind.COUNT
    # A meter's number or its reading can look like an epoch time or a packed date.
    if mostly(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?") and not timely:
        return None
    if counted_unit(sample):
        return Kind.DATE if all(re.fullmatch(r"\d{5}", cell) for cell in sample) else Kind.STAMP
    if range_pattern(sample):
        return Kind.STAMP
    clocks = [stamp[1] for cell in sample if (stamp := grammar.parse_stamp(cell))]
    if 2 * len(clocks) >= len(sample):
        return Kind.DATE if set(clocks) == {grammar.MIDNIGHT} else Kind.STAMP
    if mostly(r"(?i)\d\d?(:\d\d.*|h\d\d| ?[ap]m| ?[-\u2013] ?\d\d?)"):
        return Kind.CLOCK
    return None


def _moments(table: Table, kinds: dict[int, Kind], named: list[int]) -> Iterator[Moment]:
    def having(kind: Kind) -> list[int]:
        return [column for column in kinds if kinds[column] is kind]

    parts = _parts(table, having(Kind.COUNT), named, has_date=bool(having(Kind.DATE)))
    yield from (Moment((column,)) for column in having(Kind.STAMP))
    dates: list[tuple[int, ...]] = [(column,) for column in having(Kind.DATE)]
    if {"year", "month", "day"} <= parts.keys() and not dates:
        dates = [(parts["year"], parts["month"], parts["day"])]
    for clock in having(Kind.CLOCK):
        fits = {date: _fit(table.names[date[0]], table.names[clock]) for date in dates}
        best = max(fits.values(), default=None)
        yield from (Moment(date, clock) for date in dates if fits[date] == best)
    if not having(Kind.CLOCK):
        for date in dates:
            moment = Moment(date, hour=parts.get("hour"), period=parts.get("period"))
            # EPW fills its minute field with 0, 1 or 60 and means nothing by it.
            if "hour" in parts and "minute" in parts and table.sheet.format != "epw":
                moment = replace(moment, minute=parts["minute"], period=None)
            yield moment


def _parts(table: Table, counts: list[int], named: list[int], *, has_date: bool) -> dict[str, int]:
    """The columns of small whole numbers that are parts of a stamp."""
    parts: dict[str, int] = {}
    for column in counts:
        name = words(re.split(r"[(\[]", table.names[column])[0])
        name = re.sub(r" (utc|gmt|lst|local|[ecmp][sp]t|cet)$", "", name)
        for part, pattern in _PARTS.items():
            if re.fullmatch(pattern, name):
                parts.setdefault(part, column)
    if named and len(parts) < len(counts):
        order = ["year", "month", "day", "hour", "minute"][3 if has_date else 0 :]
        return dict(zip(order, counts, strict=False))
    return parts


def _fit(date_name: str, clock_name: str) -> tuple[bool, ...]:
    """How well a column of dates goes with one of times."""
    return (
        not re.search(_CLERICAL, words(date_name)),
        zone_in(date_name) == zone_in(clock_name),
        role(date_name) == role(clock_name),
        role(date_name) != "end",
    )


def _texts(table: Table, moment: Moment) -> list[str]:
    cells = zip(*(table.sample[column] for column in moment.columns), strict=True)
    return [" ".join(row) for row in cells]


def _has_offset(table: Table, moment: Moment) -> bool:
    texts = _texts(table, moment)
    unit = counted_unit(texts)
    stamp = grammar.parse_stamp(texts[len(texts) // 2])
    return (unit is not None and unit <= 10**9) or bool(stamp and stamp[1].offset is not None)


def _rank(table: Table, moment: Moment, kinds: dict[int, Kind]) -> tuple[int, ...]:
    """Higher for the stamps that leave least to assume."""
    title = moment.title(table)
    zone = zone_in(title)
    return (
        not re.search(_CLERICAL, words(title)),
        len(set(_texts(table, moment))) > 1,
        len(moment.columns) > len(moment.date) or kinds[moment.date[0]] is Kind.STAMP,
        _has_offset(table, moment) or bool(zone and zone[0].utcoffset(None) is not None),
        zone is not None,
        "local" not in words(title),
        {"start": 2, None: 1, "end": 0}[role(title)],
        -len(moment.columns),
        -moment.date[0] if table.header.top == 0 else 0,
    )


def _partner(table: Table, start: Moment, moments: list[Moment]) -> Moment | None:
    def clock_of(moment: Moment) -> object:
        return _has_offset(table, moment) or zone_in(moment.title(table))

    if role(start.title(table)) == "end" or start.hour is not None or start.period is not None:
        return None
    for moment in moments:
        last_name = table.names[moment.columns[-1]]
        same_clock = clock_of(moment) in (clock_of(start), None) or clock_of(moment) is True
        varies = len(set(_texts(table, moment))) > 1 or len(set(_texts(table, start))) == 1
        if moment != start and role(last_name) == "end" and same_clock and varies:
            return moment
    return None
