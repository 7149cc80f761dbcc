"""A folder in which a test writes a file and reads it back."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gridwright_assets.readers import ingest, inspect_file
from gridwright_assets.readers.spec import ReadSpec
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.trace import Trace


def regular(values, start="2024-01-15", minutes=60, header="time,kw"):
    """Return a CSV file with UTC stamps. A value of None leaves its row out."""
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min")
    rows = zip(times, values, strict=True)
    lines = [f"{time:%Y-%m-%dT%H:%M:%S}Z,{value}" for time, value in rows if value is not None]
    return "\n".join([header, *lines] if header else lines) + "\n"


def clock(times):
    return list(times.dt.strftime("%H:%M"))


@dataclass
class DataFolder:
    """Writes a data file under `root`, and ingests or inspects it."""

    root: Path

    def write(self, content, name="data.csv"):
        path = self.root / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def ingest(
        self,
        content=None,
        *,
        zone="UTC",
        step=60,
        dimension=None,
        currency="EUR",
        earlier=None,
        **keys,
    ):
        if content is not None:
            self.write(content)
        return ingest(
            "meter",
            Trace(**{"file": "data.csv", "column": "kw"} | keys),
            folder=self.root,
            calendar=Calendar(zone, step),
            dimension=dimension,
            currency=currency,
            earlier=earlier,
        )

    def values(self, content=None, **keys):
        return list(self.ingest(content, **keys).slots["value"])

    def starts(self, content=None, **keys):
        readings = self.ingest(content, **keys).readings
        return list(readings["start"].dt.strftime("%Y-%m-%d %H:%M"))

    def inspect(self, content, column="kw", *, where=None, timezone=None, stamp=None):
        path = self.write(content)
        return inspect_file(path, ReadSpec(column, where or {}, timezone, stamp))
