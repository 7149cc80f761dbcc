"""Shows how one file is read, without a site."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from gridwright_assets.readers.instants import iso
from gridwright_assets.readers.parts import Layout
from gridwright_assets.readers.reading import parse_files
from gridwright_assets.readers.request import Request
from gridwright_assets.readers.series.faults import stand_ins
from gridwright_assets.readers.tables.names import listing, quote
from gridwright_assets.sources.files import read_file
from gridwright_solvers.errors import InputError

_CHOICES = {
    "stamp": ("start", "end", "instant"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Inspection(Layout):
    """The readings of one column, with values as the file has them."""

    count: int
    first: str
    """The start of the first reading, in UTC."""
    last: str
    mean: float
    min: float
    max: float
    blanks: int
    """Rows with a stamp but no value."""
    step_minutes: float | None
    unit: str
    warnings: tuple[str, ...]


def inspect_file(
    path: Path,
    column: str,
    *,
    where: Mapping[str, Sequence[str]],
    timezone: str | None,
    stamp: str | None,
    time: Sequence[str] = (),
    date_order: str | None = None,
    decimal: str | None = None,
) -> Inspection:
    request = Request(column, where, timezone, stamp, time, date_order, decimal)
    for key, choices in _CHOICES.items():
        if (given := getattr(request, key)) not in (None, *choices):
            hint = f"choose from {', '.join(choices)}"
            raise InputError(f"{request.key(key)}: {quote(given)} is not known; {hint}")
    parsed = parse_files([read_file(path)], request)
    readings = parsed.readings
    warnings = parsed.warnings + stand_ins(readings)
    if len(readings.units) > 1:
        warnings.append(f"the figures mix the units {listing(readings.units)}")
    return Inspection(
        **asdict(parsed.layout),
        count=len(readings),
        first=iso(readings.start[0]),
        last=iso(readings.start[-1]),
        # Dividing first keeps a sum of huge stand-in values finite.
        mean=float((readings.values / 2**32).mean() * 2**32),
        min=float(readings.values.min()),
        max=float(readings.values.max()),
        blanks=parsed.blanks,
        step_minutes=readings.step_minutes,
        unit=readings.newest_unit,
        warnings=tuple(warnings),
    )
