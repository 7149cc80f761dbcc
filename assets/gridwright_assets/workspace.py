"""One site and its output folder, as the steps of a run share them."""

import datetime as dt
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from functools import cached_property

import pandas as pd
import pyarrow as pa
from filelock import Timeout

from gridwright_assets.fingerprints import Fingerprints, fingerprint
from gridwright_assets.readers import Ingested
from gridwright_assets.site_file import SiteFile
from gridwright_assets.store.issues import Issues
from gridwright_assets.store.parquet import DamageError, Part, Partition, Store, rows_of
from gridwright_assets.store.readings import readings_partition
from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import DISTRIBUTIONS, READINGS, THRESHOLDS, TRACES, Table
from gridwright_assets.traces import read_history, read_trace, series_of
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site.coverage import Coverage
from gridwright_solvers.site.history import History, Series
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.uncertainty.assessor import Assessor
from gridwright_solvers.uncertainty.forecaster import Forecaster

Progress = Callable[[str, int, int], None]
"""Told the name of a step, how many of its days are done, and how many it has."""

_FROM_THE_TRACES = ("history", "forecaster", "assessor", "fingerprints")


class Work(StrEnum):
    """Runs of one kind on a site take turns. No backtest keeps the daily plan waiting."""

    BACKTEST = "backtest"
    LIVE = "live"


class Workspace:
    """Loads the traces once, and keeps the forecasts that later steps need again."""

    def __init__(self, site_file: SiteFile, store: Store, progress: Progress | None = None) -> None:
        self.site_file, self.site, self.store = site_file, site_file.site, store
        self.progress: Progress = progress or (lambda step, done, total: None)
        self.settled: list[tuple[str, DayResult]] = []
        """The issued days that were settled on the way to a plan, each with its method."""
        self.settled_before = dt.date.min
        """The issued days before this one have been seen to, with the data as it is now."""
        self._last_made: dict[tuple[str, object], Part] = {}
        self._ingested: dict[str, Series] = {}
        self._turns = ExitStack()

    @contextmanager
    def turn(self, work: Work) -> Iterator[None]:
        """Wait for other runs of this kind, and keep later ones waiting."""
        lock = self.store.lock(self.site.name, work)
        try:
            held = lock.acquire(blocking=False)
        except Timeout:
            waiting = "%s: waiting for another %s run in %s"
            logging.getLogger(__name__).warning(waiting, self.site.name, work, self.store.root)
            held = lock.acquire()
        with held:
            yield

    def take_turn(self, work: Work) -> None:
        """The same until `close`."""
        self._turns.enter_context(self.turn(work))

    def close(self) -> None:
        self._turns.close()

    def ingest(self, trace: str) -> Ingested:
        """Read a trace's files on top of the readings stored under its definition, and store it."""
        site = self.site
        partition = {"site": site.name, "trace": trace}
        kept_under = readings_partition(site, trace)
        with self.store.lock(site.name, "ingest"):
            earlier = self.store.read(READINGS, kept_under)
            read = read_trace(self.site_file, trace, earlier and earlier.rows.to_pandas())
            readings = rows_of(READINGS, _columns(read.readings))
            slots = rows_of(TRACES, _columns(read.slots.assign(unit=read.dimension.value)))
            content = read.readings[["start", "value"]].astype({"start": "int64"}).to_numpy()
            digest = hashlib.sha256(content.tobytes()).hexdigest()[:16]
            # Each alone, so that the readings are never absent, not even for an instant.
            if earlier is None or not earlier.rows.equals(readings):
                self.store.write([Part(READINGS, kept_under, readings, digest)])
            marked = f"{self._trace_settings(trace)}-{digest}"
            self.store.write([Part(TRACES, partition, slots, marked)])
        # Another run may store newer data before this one has read them back.
        self._ingested[trace] = self._series_in(trace, slots)
        for name in _FROM_THE_TRACES:
            vars(self).pop(name, None)
        self.settled_before = dt.date.min
        return read

    @cached_property
    def history(self) -> History:
        return History(self.site.calendar, {name: self.series(name) for name in self.site.traces})

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.site, self.history)

    @property
    def coverage(self) -> Coverage:
        return self.forecaster.coverage

    @cached_property
    def assessor(self) -> Assessor:
        return Assessor(self.forecaster, ROBUST.settings(self.site))

    @cached_property
    def fingerprints(self) -> Fingerprints:
        return Fingerprints(self.site_file, self.history)

    def first_day(self) -> dt.date | None:
        """Where the data begins: by the store, or before any ingest by the files.

        None if neither can tell. What is wrong with the files is for their ingest to report.
        """
        with suppress(InputError):
            return self.coverage.first_day
        with suppress(InputError):
            return Coverage(self.site, read_history(self.site_file)).first_day
        return None

    def is_over(self, day: dt.date) -> bool:
        """By the clock and by the data."""
        ended = self.site.calendar.slots(day).end <= dt.datetime.now(dt.UTC)
        return ended and self.coverage.is_over(day)

    def results(self, method: str) -> Results:
        return Results(self.store, self.site.name, method)

    def issues(self, method: str) -> Issues:
        return Issues(self.store, self.site.name, method)

    def series(self, trace: str) -> Series:
        if trace in self._ingested:
            return self._ingested[trace]
        part = self.store.read(TRACES, {"site": self.site.name, "trace": trace})
        if part is None or not part.fingerprint.startswith(self._trace_settings(trace)):
            raise InputError(
                f"traces.{trace}: is not stored as it is now declared; materialize it first"
            )
        return self._series_in(trace, part.rows)

    def made(
        self, table: Table, day: dt.date, make: Callable[[], pa.Table], method: str | None = None
    ) -> pa.Table:
        """A day's rows: those stored if their inputs stand, or else new ones, which are stored."""
        partition, inputs = self._partition(table, day, method), self._inputs(table, day, method)
        part = None
        with suppress(DamageError):
            part = self.store.read(table, partition)
        if part is None or part.fingerprint != inputs:
            self.store.write([part := Part(table, partition, make(), inputs)])
        # A backtest with other settings may replace the file before a plan's next step reads it.
        self._last_made[table.name, partition.get("method")] = part
        return part.rows

    def day_rows(self, table: Table, day: dt.date, method: str | None = None) -> pa.Table:
        """A day's stored rows, if they come from the site file and the traces as they are now."""
        partition = self._partition(table, day, method)
        part = self._last_made.get((table.name, partition.get("method")))
        if part is None or part.partition != partition:
            part = self.store.read(table, partition)
        if part is None or part.fingerprint != self._inputs(table, day, method):
            state = "missing" if part is None else "older than the site file or its data"
            whose = f" for {method}" * ("method" in table.keys)
            raise InputError(
                f"the {table.name} of {day}{whose} are {state}; materialize them first"
            )
        return part.rows

    def _partition(self, table: Table, day: dt.date, method: str | None) -> Partition:
        keys = {"site": self.site.name, "method": method, "day": day}
        return {key: keys[key] for key in table.keys}

    def _inputs(self, table: Table, day: dt.date, method: str | None) -> str:
        if "method" not in table.keys:
            method = ROBUST.name if table in (DISTRIBUTIONS, THRESHOLDS) else None
        return self.fingerprints.at_gate(day, method)

    def _series_in(self, trace: str, rows: pa.Table) -> Series:
        return series_of(self.site, trace, rows.to_pandas(), Dimension(rows["unit"][0].as_py()))

    def _trace_settings(self, trace: str) -> str:
        site = self.site
        keys = site.traces[trace].model_dump(
            exclude={"ahead", "drivers", "forecast", "late_after_hours"}
        )
        return fingerprint(
            keys, site.timezone, site.step_minutes, site.currency, site.dimension_of(trace)
        )[:16]


def _columns(frame: pd.DataFrame) -> dict[str, object]:
    return {name: frame[name] for name in frame.columns}
