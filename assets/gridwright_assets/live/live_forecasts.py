"""The forecasts that live control re-plans from: stored traces, plus what its lines measured."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress

from gridwright_assets.live.plan_loader import PlanLoader, file_version
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import TRACES
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.live.measured_history import with_measurements
from gridwright_solvers.live.measurement_log import LogEntry
from gridwright_solvers.site import ONE_DAY, Conditions


class LiveForecasts:
    """Keeps the stored traces, and the fits to them, in memory until one of them changes."""

    def __init__(self, loader: PlanLoader, store: Store) -> None:
        self._loader, self._store = loader, store
        self._at_midnight: tuple[object, SiteForecasts] | None = None

    def with_lines(
        self,
        forecast: Conditions,
        today: Mapping[int, LogEntry],
        yesterday: Mapping[int, LogEntry],
    ) -> SiteForecasts:
        """Return forecasts that know the slots of these entries. `forecast` is for today.

        Raises `InputError` if a trace is not stored.
        """
        day = self._loader.site.calendar.day_of(forecast.slots.start)
        key = day, self._loader.site, self._version(), dict(yesterday)
        if self._at_midnight is None or self._at_midnight[0] != key:
            self._at_midnight = key, self._loaded(day - ONE_DAY, yesterday)
        return _with_lines(self._at_midnight[1], forecast, today)

    def _loaded(self, day: dt.date, entries: Mapping[int, LogEntry]) -> SiteForecasts:
        stored = Workspace(self._loader.site_file, self._store).forecasts
        # The site's first day under control may have had no forecast.
        with suppress(InputError):
            return _with_lines(stored, self._loader.forecast(day), entries) if entries else stored
        return stored

    def _version(self) -> object:
        """Return a value that changes whenever a trace is stored again."""
        partitions = (
            {"site": self._loader.site.name, "trace": x} for x in self._loader.site.traces
        )
        return [file_version(self._store.path(TRACES, each)) for each in partitions]


def _with_lines(
    forecasts: SiteForecasts, forecast: Conditions, entries: Mapping[int, LogEntry]
) -> SiteForecasts:
    history = with_measurements(forecasts.site, forecasts.history, forecast, entries)
    return forecasts.with_history(history)
