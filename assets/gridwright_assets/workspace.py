"""One site and its output folder, as the steps of a run share them."""

import datetime as dt
import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from importlib.metadata import version

import pandas as pd
import pyarrow as pa

from gridwright_assets.readers import Ingested, definition
from gridwright_assets.site_file import SiteFile
from gridwright_assets.store.parquet import Part, Partition, Store, rows_of
from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import READINGS, TRACES, Table
from gridwright_assets.traces import read_history, read_trace, series_of
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.coverage import Coverage
from gridwright_solvers.site.history import History, Series
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.uncertainty.assessor import Assessor
from gridwright_solvers.uncertainty.forecaster import Forecaster

Progress = Callable[[str, int, int], None]
"""Told the name of a step, how many of its days are done, and how many it has."""

_RELEASE = version("gridwright")
_FINGERPRINTED_DAYS = 3 * 366
"""Far enough for a radius, the references behind it, and the forecasts behind those."""


def fingerprint(*inputs: object) -> str:
    return hashlib.sha256(repr((_RELEASE, inputs)).encode()).hexdigest()[:32]


def _columns(frame: pd.DataFrame) -> dict[str, object]:
    return {name: frame[name] for name in frame.columns}


class Workspace:
    """Loads the stored traces once, and keeps the forecasts that later steps need again."""

    def __init__(self, site_file: SiteFile, store: Store, progress: Progress | None = None) -> None:
        self.site_file, self.site, self.store = site_file, site_file.site, store
        self.progress: Progress = progress or (lambda step, done, total: None)
        self.gate_fingerprint = lru_cache(None)(self._gate_fingerprint)

    def ingest(self, trace: str) -> tuple[Ingested, list[Part]]:
        """Read a trace's files on top of the readings stored under the same definition."""
        site = self.site
        partition = {"site": site.name, "trace": trace}
        kept_under = partition | {"definition": definition(site.traces[trace], site.calendar)}
        earlier = self.store.read(READINGS, kept_under)
        read = read_trace(
            self.site_file, trace, None if earlier is None else earlier.rows.to_pandas()
        )
        readings = rows_of(READINGS, _columns(read.readings))
        slots = rows_of(TRACES, _columns(read.slots.assign(unit=read.dimension.value)))
        content = hashlib.sha256(
            read.readings[["start", "value"]].astype({"start": "int64"}).to_numpy().tobytes()
        )
        digest = content.hexdigest()[:16]
        return read, [
            Part(READINGS, kept_under, readings, digest),
            Part(TRACES, partition, slots, f"{self._trace_settings(trace)}-{digest}"),
        ]

    @cached_property
    def history(self) -> History:
        return History(self.site.calendar, {name: self.series(name) for name in self.site.traces})

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.site, self.history)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.site, self.history)

    @cached_property
    def assessor(self) -> Assessor:
        return Assessor(self.forecaster, ROBUST.settings(self.site))

    def first_day(self) -> dt.date | None:
        """Where the data begins: by the store, or before any ingest by the files.

        None if neither can tell. What is wrong with the files is for their ingest to report.
        """
        with suppress(InputError):
            return self.coverage.first_day
        with suppress(InputError):
            return Coverage(self.site, read_history(self.site_file)).first_day
        return None

    def results(self, method: str) -> Results:
        return Results(self.store, self.site.name, method)

    def series(self, trace: str) -> Series:
        part = self.store.read(TRACES, {"site": self.site.name, "trace": trace})
        if part is None or not part.fingerprint.startswith(self._trace_settings(trace)):
            raise InputError(
                f"traces.{trace}: is not stored as it is now declared; materialize it first"
            )
        return series_of(
            self.site, trace, part.rows.to_pandas(), Dimension(part.rows["unit"][0].as_py())
        )

    def day_part(
        self, table: Table, day: dt.date, rows: pa.Table, method: str | None = None
    ) -> Part:
        return Part(table, self._partition(table, day, method), rows, self.gate_fingerprint(day))

    def day_rows(self, table: Table, day: dt.date, method: str | None = None) -> pa.Table:
        """A day's stored rows, if they come from the site file and the traces as they are now."""
        part = self.store.read(table, self._partition(table, day, method))
        if part is None or part.fingerprint != self.gate_fingerprint(day):
            state = "missing" if part is None else "older than the site file or its data"
            whose = f" for {method}" * ("method" in table.keys)
            raise InputError(
                f"the {table.name} of {day}{whose} are {state}; materialize them first"
            )
        return part.rows

    def actuals_fingerprint(self, day: dt.date) -> str:
        return self._digest(self.history, day, day)

    def _partition(self, table: Table, day: dt.date, method: str | None) -> Partition:
        keys = {"site": self.site.name, "method": method, "day": day}
        return {key: keys[key] for key in table.keys}

    def _gate_fingerprint(self, day: dt.date) -> str:
        known = self.history.at_gate(day)
        return fingerprint(
            self.site_file.digest, self._digest(known, day - _FINGERPRINTED_DAYS * ONE_DAY, day)
        )

    def _digest(self, history: History, first: dt.date, last: dt.date) -> str:
        slots, digest = history.calendar.slots(first, last), hashlib.sha256(str(last).encode())
        slots = replace(slots, count=(self.site.horizon(last).end - slots.start) // slots.step)
        for series in history.series.values():
            digest.update(series.over(slots).tobytes())
        return digest.hexdigest()

    def _trace_settings(self, trace: str) -> str:
        site = self.site
        keys = site.traces[trace].model_dump(exclude={"ahead", "drivers", "forecast"})
        return fingerprint(
            keys, site.timezone, site.step_minutes, site.currency, site.dimension_of(trace)
        )[:16]
