"""The daily assets whose rows depend on a method's settings: uncertainty sets, and scenarios."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import METHOD_TAG, Wiring, with_progress
from gridwright_assets.store.budgets import budget_rows
from gridwright_assets.store.outlook import uncertainty_set_rows
from gridwright_assets.store.scenarios import scenario_rows, scenarios_from
from gridwright_assets.store.tables import (
    FORECASTS,
    SCENARIOS,
    SCHEDULE,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    Table,
)
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.uncertainty.budgets import day_sets_of
from gridwright_solvers.uncertainty.scenarios import scenarios_of


# Both need the forecasts of months before the day, and work them out from the traces.
def set_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(UNCERTAINTY_SETS, deps=[wiring.key(FORECASTS.name)])
    def uncertainty_sets(context: dg.AssetExecutionContext) -> None:
        """KL radii, budget sets, and intervals of prices and cars' times, for the run's methods."""
        site, workspace = wiring.site, wiring.workspace(context)

        def make(method: Method[Any], day: dt.date) -> pa.Table:
            if method.sight is Sight.THRESHOLDS:
                return uncertainty_set_rows(workspace.assessor, day)
            fitted = day_sets_of(workspace.forecaster, day, method.settings(site))
            return budget_rows(site, workspace.forecaster.forecast(day).slots, fitted)

        def show(rows: pa.Table, day: dt.date, is_last: bool) -> metadata.Metadata:
            return metadata.of_uncertainty_sets(rows)

        _each_day_and_method(context, wiring, UNCERTAINTY_SETS, methods, make, show)

    return uncertainty_sets


def scenario_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(SCENARIOS, deps=[wiring.key(FORECASTS.name)])
    def scenarios(context: dg.AssetExecutionContext) -> None:
        """Courses that the traces may take around their forecast, each with its weight."""
        site, workspace = wiring.site, wiring.workspace(context)

        def make(method: Method[Any], day: dt.date) -> pa.Table:
            return scenario_rows(scenarios_of(workspace.forecaster, day, method.settings(site)))

        def show(rows: pa.Table, day: dt.date, is_last: bool) -> metadata.Metadata:
            forecast = workspace.forecaster.forecast(day)
            drawn = scenarios_from(forecast, rows)
            chart = metadata.fan_chart(site, forecast, drawn) if is_last else {}
            return metadata.of_scenarios(drawn) | chart

        _each_day_and_method(context, wiring, SCENARIOS, methods, make, show)

    return scenarios


def _each_day_and_method(
    context: dg.AssetExecutionContext,
    wiring: Wiring,
    table: Table,
    methods: Sequence[Method[Any]],
    make: Callable[[Method[Any], dt.date], pa.Table],
    show: Callable[[pa.Table, dt.date, bool], metadata.Metadata],
) -> None:
    """For the methods that the run goes on to. If it goes on to none, for all that can be served.

    Each method has its own file, so no run pays for another method's rows, or replaces them.
    """
    workspace, days = wiring.workspace(context), wiring.days(context)
    wanted = [method for method in methods if _is_in_run(context, wiring, method)]
    for day in with_progress(workspace, table.name, days):
        shown: metadata.Metadata = {}
        for method in wanted or methods:
            try:
                rows = workspace.made(table, day, partial(make, method, day), method.name)
            except InputError as error:
                if wanted or len(methods) == 1:
                    raise
                shown[f"{method.name}: not made"] = str(error)
                continue
            figures = show(rows, day, day == days[-1])
            shown |= {f"{method.name}: {label}": value for label, value in figures.items()}
        context.add_asset_metadata(shown, partition_key=day.isoformat())


def _is_in_run(context: dg.AssetExecutionContext, wiring: Wiring, method: Method[Any]) -> bool:
    if not (selected := context.run.asset_selection):
        return context.run.tags.get(METHOD_TAG, method.name) == method.name
    return wiring.method_key(method.name, SCHEDULE) in selected or (
        method.sight is Sight.THRESHOLDS and wiring.key(THRESHOLDS.name) in selected
    )
