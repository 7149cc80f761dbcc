"""Reports how one file is read, without a site. This is what `gridwright inspect` prints."""

from dataclasses import asdict, dataclass
from pathlib import Path

from gridwright_assets.readers.instants import iso
from gridwright_assets.readers.parsed_files import parse_files
from gridwright_assets.readers.parsed_table import TableLayout
from gridwright_assets.readers.series.anomalies import sentinel_values
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import listing, quote
from gridwright_assets.sources.files import read_file
from gridwright_solvers.errors import InputError

_CHOICES = {
    "stamp": ("start", "end", "instant"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Inspection(TableLayout):
    """The layout of a file and statistics of one column, in the file's own unit."""

    count: int
    first: str
    """The start of the first reading, in UTC."""
    last: str
    mean: float
    min: float
    max: float
    blanks: int
    """The number of rows with a stamp but no value."""
    step_minutes: float | None
    unit: str
    warnings: tuple[str, ...]


def inspect_file(path: Path, spec: ReadSpec) -> Inspection:
    """Read the column of a file that `spec` names, and describe it."""
    for key, choices in _CHOICES.items():
        if (given := getattr(spec, key)) not in (None, *choices):
            hint = f"choose from {', '.join(choices)}"
            raise InputError(f"{spec.key(key)}: {quote(given)} is not known; {hint}")
    parsed = parse_files([read_file(path)], spec)
    readings = parsed.readings
    warnings = parsed.warnings + sentinel_values(readings)
    if len(readings.units) > 1:
        warnings.append(f"the figures mix the units {listing(readings.units)}")
    return Inspection(
        **asdict(parsed.layout),
        count=len(readings),
        first=iso(readings.start[0]),
        last=iso(readings.start[-1]),
        # Dividing first keeps the sum finite if the file marks gaps with huge values.
        mean=float((readings.values / 2**32).mean() * 2**32),
        min=float(readings.values.min()),
        max=float(readings.values.max()),
        blanks=parsed.blanks,
        step_minutes=readings.step_minutes,
        unit=readings.newest_unit,
        warnings=tuple(warnings),
    )
