"""The daily tables that lead up to a plan: how each is made, and what a method is told of them."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa

from gridwright_assets.runs.parallel.lanes import Wait
from gridwright_assets.runs.parallel.workers import Fits, Workers
from gridwright_assets.store import planning_inputs as outlook
from gridwright_assets.store.budgets import budget_rows, budget_sets_from
from gridwright_assets.store.fingerprints import Fingerprints
from gridwright_assets.store.parquet import DamageError, Part, Partition, Store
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
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.inputs import (
    BUDGET_SETS,
    KL_THRESHOLDS,
    POINT_FORECAST,
    PRICE_INTERVAL,
    WEIGHTED_SCENARIOS,
    Input,
)
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.uncertainty.budgets import day_sets_of
from gridwright_solvers.uncertainty.scenarios import scenarios_of
from gridwright_solvers.uncertainty.thresholds import over_lookahead

TABLES_OF_INPUT = {
    POINT_FORECAST: (FORECASTS,),
    KL_THRESHOLDS: (DISTRIBUTIONS, UNCERTAINTY_SETS, THRESHOLDS),
    PRICE_INTERVAL: (UNCERTAINTY_SETS,),
    WEIGHTED_SCENARIOS: (SCENARIOS,),
    BUDGET_SETS: (UNCERTAINTY_SETS,),
}
"""The inputs that are stored, with the tables that lead to each. Other inputs are computed."""


def tables_of(method: Method[Any]) -> list[Table]:
    """Return the tables that come before a method's plan, in the order in which they are made."""
    tables = (table for each in method.inputs for table in TABLES_OF_INPUT.get(each, ()))
    return list(dict.fromkeys(tables))


class Outlook:
    """Those tables for one site. `method` matters only where each method has rows of its own."""

    def __init__(self, store: Store, marks: Fingerprints, fits: Fits, workers: Workers) -> None:
        self._store, self._marks, self._fits, self._workers = store, marks, fits, workers
        self._last_made: dict[tuple[str, object], Part] = {}

    def made(self, table: Table, day: dt.date, method: str | None = None) -> Wait[pa.Table]:
        """A day's rows: those stored if their inputs stand, or else new ones, which are stored."""
        partition, inputs = self._partition(table, day, method), self._inputs(table, day, method)
        part = None
        with suppress(DamageError):
            part = self._store.read(table, partition)
        if part is None or part.fingerprint != inputs:
            rows = yield from self._workers.do(self._fits, self._recipe(table, day, method))
            self._store.write([part := Part(table, partition, rows, inputs)])
        # A backtest with other settings may replace the file before a plan's next step reads it.
        self._last_made[table.name, partition.get("method")] = part
        return part.rows

    def rows(self, table: Table, day: dt.date, method: str | None = None) -> pa.Table:
        """A day's stored rows, if they come from the site file and the traces as they are now."""
        partition = self._partition(table, day, method)
        part = self._last_made.get((table.name, partition.get("method")))
        if part is None or part.partition != partition:
            part = self._store.read(table, partition)
        if part is None or part.fingerprint != self._inputs(table, day, method):
            state = "missing" if part is None else "older than the site file or its data"
            whose = f" for {method}" * ("method" in table.keys)
            raise InputError(
                f"the {table.name} of {day}{whose} are {state}; materialize them first"
            )
        return part.rows

    def stored_inputs(self, method: Method[Any], day: dt.date) -> dict[str, Any]:
        """Read those of a method's inputs that have tables. The keys are the inputs' names."""
        if POINT_FORECAST not in method.inputs:
            return {}
        site, rows = self._fits.site, partial(self.rows, day=day, method=method.name)
        forecast = outlook.forecast_of(site, day, rows(FORECASTS))

        def price_interval() -> PriceInterval | None:
            interval = outlook.price_interval_of(rows(UNCERTAINTY_SETS))
            return interval.repeated(len(forecast.slots)) if interval else None

        readers: dict[Input, Callable[[], Any]] = {
            POINT_FORECAST: lambda: forecast,
            KL_THRESHOLDS: lambda: over_lookahead(
                site, forecast, outlook.thresholds_of(site, rows(THRESHOLDS))
            ),
            PRICE_INTERVAL: price_interval,
            WEIGHTED_SCENARIOS: lambda: scenarios_from(forecast, rows(SCENARIOS)),
            BUDGET_SETS: lambda: budget_sets_from(rows(UNCERTAINTY_SETS)),
        }
        return {each.name: readers[each]() for each in method.inputs if each in readers}

    def _recipe(self, table: Table, day: dt.date, method: str | None) -> Callable[[Fits], pa.Table]:
        if table is THRESHOLDS:
            upstream = FORECASTS, DISTRIBUTIONS, UNCERTAINTY_SETS
            return partial(_thresholds, day, *(self.rows(t, day, ROBUST.name) for t in upstream))
        if "method" in table.keys:
            return partial(_scenarios if table is SCENARIOS else _sets, day, str(method))
        return partial(_forecasts if table is FORECASTS else _distributions, day)

    def _partition(self, table: Table, day: dt.date, method: str | None) -> Partition:
        keys = {"site": self._fits.site.name, "method": method, "day": day}
        return {key: keys[key] for key in table.keys}

    def _inputs(self, table: Table, day: dt.date, method: str | None) -> str:
        if "method" not in table.keys:
            method = None if table is FORECASTS else ROBUST.name
        return self._marks.at_gate(day, method)


def _forecasts(day: dt.date, fits: Fits) -> pa.Table:
    return outlook.forecast_rows(fits.forecasts, day)


def _distributions(day: dt.date, fits: Fits) -> pa.Table:
    return outlook.distribution_rows(fits.estimator, day)


def _sets(day: dt.date, name: str, fits: Fits) -> pa.Table:
    if BUDGET_SETS not in (method := METHODS[name]).inputs:
        return outlook.uncertainty_set_rows(fits.estimator, day)
    fitted = day_sets_of(fits.forecasts, day, method.settings(fits.site))
    return budget_rows(fits.site, fits.forecasts.forecast(day).slots, fitted)


def _scenarios(day: dt.date, name: str, fits: Fits) -> pa.Table:
    return scenario_rows(scenarios_of(fits.forecasts, day, METHODS[name].settings(fits.site)))


def _thresholds(
    day: dt.date, forecasts: pa.Table, distributions: pa.Table, sets: pa.Table, fits: Fits
) -> pa.Table:
    forecast = outlook.forecast_of(fits.site, day, forecasts)
    return outlook.threshold_rows(fits.site, fits.estimator.settings, forecast, distributions, sets)
