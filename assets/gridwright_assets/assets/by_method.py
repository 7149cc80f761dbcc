"""The daily assets whose rows depend on a method's settings: uncertainty sets, and scenarios."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import METHOD_TAG, Wiring, with_progress
from gridwright_assets.store.budgets import budget_rows
from gridwright_assets.store.outlook import uncertainty_set_rows
from gridwright_assets.store.parquet import Part
from gridwright_assets.store.scenarios import scenario_rows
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

Made = tuple[pa.Table, metadata.Metadata]


# Both need the forecasts of months before the day, and work them out from the traces.
def set_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(UNCERTAINTY_SETS, deps=[wiring.key(FORECASTS.name)])
    def uncertainty_sets(context: dg.AssetExecutionContext) -> list[Part]:
        """KL radii, budget sets, and intervals of prices and cars' times, for the run's methods."""
        site, workspace = wiring.site, wiring.workspace(context)

        def make(method: Method[Any], day: dt.date, is_last: bool) -> Made:
            if method.sight is Sight.THRESHOLDS:
                rows = uncertainty_set_rows(workspace.assessor, day)
            else:
                fitted = day_sets_of(workspace.forecaster, day, method.settings(site))
                rows = budget_rows(site, workspace.forecaster.forecast(day).slots, fitted)
            return rows, metadata.of_uncertainty_sets(rows)

        return _each_day_and_method(context, wiring, UNCERTAINTY_SETS, methods, make)

    return uncertainty_sets


def scenario_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(SCENARIOS, deps=[wiring.key(FORECASTS.name)])
    def scenarios(context: dg.AssetExecutionContext) -> list[Part]:
        """Courses that the traces may take around their forecast, each with its weight."""
        site, forecaster = wiring.site, wiring.workspace(context).forecaster

        def make(method: Method[Any], day: dt.date, is_last: bool) -> Made:
            drawn = scenarios_of(forecaster, day, method.settings(site))
            chart = metadata.fan_chart(site, forecaster.forecast(day), drawn) if is_last else {}
            return scenario_rows(drawn), metadata.of_scenarios(drawn) | chart

        return _each_day_and_method(context, wiring, SCENARIOS, methods, make)

    return scenarios


def _each_day_and_method(
    context: dg.AssetExecutionContext,
    wiring: Wiring,
    table: Table,
    methods: Sequence[Method[Any]],
    make: Callable[[Method[Any], dt.date, bool], Made],
) -> list[Part]:
    """For the methods that the run goes on to. If it goes on to none, for all that can be served.

    Each method has its own file, so no run pays for another method's rows, or replaces them.
    """
    workspace, days, parts = wiring.workspace(context), wiring.days(context), []
    wanted = [method for method in methods if _is_in_run(context, wiring, method)]
    for day in with_progress(workspace, table.name, days):
        shown: metadata.Metadata = {}
        for method in wanted or methods:
            try:
                rows, figures = make(method, day, day == days[-1])
            except InputError as error:
                if wanted or len(methods) == 1:
                    raise
                shown[f"{method.name}: not made"] = str(error)
                continue
            parts.append(workspace.day_part(table, day, rows, method.name))
            shown |= {f"{method.name}: {label}": value for label, value in figures.items()}
        context.add_asset_metadata(shown, partition_key=day.isoformat())
    return parts


def _is_in_run(context: dg.AssetExecutionContext, wiring: Wiring, method: Method[Any]) -> bool:
    if not (selected := context.run.asset_selection):
        return context.run.tags.get(METHOD_TAG, method.name) == method.name
    return wiring.method_key(method.name, SCHEDULE) in selected or (
        method.sight is Sight.THRESHOLDS and wiring.key(THRESHOLDS.name) in selected
    )
