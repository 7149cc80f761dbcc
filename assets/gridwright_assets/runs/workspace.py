"""One site and its output folder, as the steps of a run share them."""

import datetime as dt
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from enum import StrEnum
from functools import cached_property

import pandas as pd
import pyarrow as pa

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers import Ingested
from gridwright_assets.runs.input_tables import Outlook
from gridwright_assets.runs.parallel.lanes import Item, Lane, Wait, in_order
from gridwright_assets.runs.parallel.workers import IN_PROCESS, Fits, Workers
from gridwright_assets.runs.traces import read_history, read_trace, series_of
from gridwright_assets.store.fingerprints import Fingerprints, fingerprint
from gridwright_assets.store.issues import Issues
from gridwright_assets.store.parquet import Part, Store, rows_of
from gridwright_assets.store.readings import readings_partition
from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import READINGS, TRACES
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.coverage import Coverage
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site.history import History, Series
from gridwright_solvers.site.keys import Dimension

Progress = Callable[[str, int, int], None]
"""Told the name of a step, how many of its days are done, and how many it has."""

_FROM_THE_TRACES = ("history", "fits", "fingerprints", "outlook")


class Work(StrEnum):
    """Runs of one kind on a site take turns. No backtest keeps the daily plan waiting."""

    BACKTEST = "backtest"
    LIVE = "live"


class Workspace:
    """Loads the traces once, and keeps the forecasts that later steps need again."""

    def __init__(
        self,
        site_file: SiteFile,
        store: Store,
        progress: Progress | None = None,
        workers: Workers = IN_PROCESS,
    ) -> None:
        self.site_file, self.site, self.store = site_file, site_file.site, store
        self.workers = workers
        self.progress: Progress = progress or (lambda step, done, total: None)
        self.settled: list[tuple[str, DayResult]] = []
        """The issued days that were settled on the way to a plan, each with its method."""
        self.settled_before = dt.date.min
        """The issued days before this one have been seen to, with the data as it is now."""
        self._ingested: dict[str, Series] = {}
        self._turns = ExitStack()

    def turn(self, work: Work) -> AbstractContextManager[None]:
        """Wait for other runs of this kind, and keep later ones waiting."""
        return self.store.turn(self.site.name, work)

    def take_turn(self, work: Work) -> None:
        """The same until `close`."""
        self._turns.enter_context(self.turn(work))

    def counted(self, step: str, days: Sequence[dt.date]) -> Iterator[dt.date]:
        """The days, with `progress` told of each."""
        for done, day in enumerate(days):
            self.progress(step, done, len(days))
            yield day
        self.progress(step, len(days), len(days))

    def each_day(
        self,
        step: str,
        days: Sequence[dt.date],
        work: Callable[[dt.date], Wait[Item]],
        at_once: int,
    ) -> Lane[Item]:
        """Work on days that do not depend on one another. The answers come in order."""

        def lane(day: dt.date) -> Lane[Item]:
            yield (yield from work(day))

        self.progress(step, done := 0, len(days))
        for item in in_order(map(lane, days), at_once):
            if item is not None:
                self.progress(step, done := done + 1, len(days))
            yield item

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
    def fits(self) -> Fits:
        return Fits(self.site, self.history)

    @property
    def forecasts(self) -> SiteForecasts:
        return self.fits.forecasts

    @property
    def coverage(self) -> Coverage:
        return self.forecasts.coverage

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.store, self.fingerprints, self.fits, self.workers)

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
