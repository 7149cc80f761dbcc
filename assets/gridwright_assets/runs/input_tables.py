"""The daily tables that hold a method's inputs: how each is computed, and how it is read back."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from gridwright_assets.runs.parallel.tasks import Task
from gridwright_assets.store import planning_inputs
from gridwright_assets.store.budgets import budget_rows, budget_sets_from
from gridwright_assets.store.fingerprints import Fingerprints
from gridwright_assets.store.parquet import DamageError, Partition, Store, TableFile, matching
from gridwright_assets.store.scenarios import scenario_rows, scenarios_from
from gridwright_assets.store.tables import (
    DISTRIBUTIONS,
    FORECASTS,
    SCENARIOS,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    Table,
)
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods import METHODS, inputs
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.uncertainty.budgets import day_sets_of
from gridwright_solvers.uncertainty.scenarios import scenarios_of
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator, extend_over_lookahead

_TABLES_OF_INPUT = {
    inputs.POINT_FORECAST: (FORECASTS,),
    inputs.KL_THRESHOLDS: (DISTRIBUTIONS, UNCERTAINTY_SETS, THRESHOLDS),
    inputs.PRICE_INTERVAL: (UNCERTAINTY_SETS,),
    inputs.WEIGHTED_SCENARIOS: (SCENARIOS,),
    inputs.BUDGET_SETS: (UNCERTAINTY_SETS,),
}
"""The inputs that can be stored, with the tables that each needs, in the order they are built."""


class TableRows(NamedTuple):
    """An input table, or one method's rows of it if it has a `method` key."""

    table: Table
    method: str | None

    @property
    def label(self) -> str:
        """The name of its progress bar."""
        return f"{self.table.name} ({self.method})" if self.method else self.table.name


def tables_of(method: Method[Any]) -> list[TableRows]:
    """Return the input tables that a method's plan reads, in the order in which they are built."""
    tables = dict.fromkeys(table for each in _stored(method) for table in _TABLES_OF_INPUT[each])
    return [TableRows(table, method.name if "method" in table.keys else None) for table in tables]


def _stored(method: Method[Any]) -> list[inputs.Input]:
    """Return the inputs of a method that are read from tables. The day step computes the rest."""
    if method.has_foresight:
        return []
    stored = [each for each in _TABLES_OF_INPUT if each in method.inputs]
    # `distributions` and `thresholds` have no method key, and hold `robust`'s settings.
    return [e for e in stored if e is not inputs.KL_THRESHOLDS or method.name == ROBUST.name]


class InputTables:
    """Builds and reads one site's input tables. `method` is ignored if a table has no such key."""

    def __init__(self, store: Store, fingerprints: Fingerprints, forecasts: SiteForecasts) -> None:
        self._store, self._fingerprints, self._forecasts = store, fingerprints, forecasts
        self._last_built: dict[tuple[str, object], TableFile] = {}

    def task(self, table: Table, day: dt.date, method: str | None = None) -> Task[pa.Table]:
        """Return the task that brings a day's rows up to date, and then returns them."""
        partition = self._partition(table, day, method)
        fingerprint, stored = self._fingerprint(table, day, method), None
        with suppress(DamageError):
            stored = self._store.read(table, partition)

        def keep(part: TableFile) -> pa.Table:
            # A backtest with other settings may replace the file before a plan's step reads it.
            self._last_built[table.name, partition.get("method")] = part
            return part.rows

        def store(rows: pa.Table) -> pa.Table:
            part = TableFile(table, partition, rows, fingerprint)
            self._store.write([part])
            return keep(part)

        if stored is not None and stored.fingerprint == fingerprint:
            return Task(self._forecasts, None, lambda _: keep(stored))
        return Task(self._forecasts, self._computation(table, day, str(method)), store)

    def build(self, table: Table, day: dt.date, method: str | None = None) -> pa.Table:
        """Return a day's rows, computing and storing them in this process if need be."""
        return self.task(table, day, method).run()

    def rows(self, table: Table, day: dt.date, method: str | None = None) -> pa.Table:
        """Return a day's stored rows. Raises `InputError` if they are missing or out of date."""
        partition = self._partition(table, day, method)
        part = self._last_built.get((table.name, partition.get("method")))
        if part is None or part.partition != partition:
            part = self._store.read(table, partition)
        if part is None or part.fingerprint != self._fingerprint(table, day, method):
            state = "missing" if part is None else "older than the site file or its data"
            name = f"{table.name} of {day}" + (f" for {method}" if "method" in table.keys else "")
            raise InputError(f"the {name} are {state}; materialize them first")
        return part.rows

    def stored_inputs(self, method: Method[Any], day: dt.date) -> dict[str, Any]:
        """Read those of a method's inputs that have tables. The keys are the inputs' names."""
        if not (stored := _stored(method)):
            return {}
        site, rows = self._forecasts.site, partial(self.rows, day=day, method=method.name)
        forecast = planning_inputs.forecast_of(site, day, rows(FORECASTS))

        def price_interval() -> PriceInterval | None:
            intervals = matching(rows(UNCERTAINTY_SETS), kind="interval")
            interval = planning_inputs.price_interval_of(intervals)
            return interval.repeated(len(forecast.slots)) if interval else None

        readers: dict[inputs.Input, Callable[[], Any]] = {
            inputs.POINT_FORECAST: lambda: forecast,
            inputs.KL_THRESHOLDS: lambda: extend_over_lookahead(
                site, forecast, planning_inputs.thresholds_of(site, rows(THRESHOLDS))
            ),
            inputs.PRICE_INTERVAL: price_interval,
            inputs.WEIGHTED_SCENARIOS: lambda: scenarios_from(forecast, rows(SCENARIOS)),
            inputs.BUDGET_SETS: lambda: budget_sets_from(rows(UNCERTAINTY_SETS)),
        }
        return {each.name: readers[each]() for each in stored}

    def _computation(self, table: Table, day: dt.date, method: str) -> partial[pa.Table]:
        if table is THRESHOLDS:
            upstream = FORECASTS, DISTRIBUTIONS, UNCERTAINTY_SETS
            return partial(_thresholds, day, [self.rows(t, day, ROBUST.name) for t in upstream])
        if table is FORECASTS:
            return partial(planning_inputs.forecast_rows, day=day)
        if table is DISTRIBUTIONS:
            return partial(_distributions, day)
        return partial(_scenarios if table is SCENARIOS else _uncertainty_sets, day, method)

    def _partition(self, table: Table, day: dt.date, method: str | None) -> Partition:
        keys = {"site": self._forecasts.site.name, "method": method, "day": day}
        return {key: keys[key] for key in table.keys}

    def _fingerprint(self, table: Table, day: dt.date, method: str | None) -> str:
        if "method" not in table.keys:
            method = None if table is FORECASTS else ROBUST.name
        return self._fingerprints.at_gate(day, method)


def robust_estimator(forecasts: SiteForecasts) -> ThresholdEstimator:
    """Return the estimator behind the tables `distributions` and `thresholds`."""
    return ThresholdEstimator.of(forecasts, ROBUST.settings(forecasts.site))


def _distributions(day: dt.date, forecasts: SiteForecasts) -> pa.Table:
    return planning_inputs.distribution_rows(robust_estimator(forecasts), day)


def _uncertainty_sets(day: dt.date, name: str, forecasts: SiteForecasts) -> pa.Table:
    method, site, blocks = METHODS[name], forecasts.site, []
    settings = method.settings(site)
    if {inputs.KL_THRESHOLDS, inputs.PRICE_INTERVAL} & set(_stored(method)):
        estimator = ThresholdEstimator.of(forecasts, settings)
        blocks.append(planning_inputs.uncertainty_set_rows(estimator, day))
    if inputs.BUDGET_SETS in method.inputs:
        sets = day_sets_of(forecasts, day, settings)
        blocks.append(budget_rows(site, forecasts.forecast(day).slots, sets))
    return pa.concat_tables(blocks)


def _scenarios(day: dt.date, name: str, forecasts: SiteForecasts) -> pa.Table:
    return scenario_rows(scenarios_of(forecasts, day, METHODS[name].settings(forecasts.site)))


def _thresholds(day: dt.date, upstream: list[pa.Table], forecasts: SiteForecasts) -> pa.Table:
    site, (forecast_rows, *fits) = forecasts.site, upstream
    forecast = planning_inputs.forecast_of(site, day, forecast_rows)
    return planning_inputs.threshold_rows(site, ROBUST.settings(site), forecast, *fits)
