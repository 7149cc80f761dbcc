"""The daily assets that lead from traces to a method's briefing."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.metadata import Metadata
from gridwright_assets.assets.wiring import Wiring
from gridwright_assets.runs.parallel.lanes import Wait
from gridwright_assets.runs.parallel.workers import Fits
from gridwright_assets.store.tables import (
    DISTRIBUTIONS,
    FORECASTS,
    SCENARIOS,
    SCHEDULE,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    Table,
)
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.inputs import KL_THRESHOLDS
from gridwright_solvers.methods.method import Method

Figures = Callable[[pa.Table], Metadata]
Portrait = Callable[[Fits, dt.date, pa.Table], Metadata]


def forecast_asset(wiring: Wiring) -> dg.AssetsDefinition:
    @wiring.asset(FORECASTS, deps=wiring.trace_keys())
    def forecasts(context: dg.AssetExecutionContext) -> None:
        """Each trace's point forecast and 80 % interval, from what was known at the gate."""
        _each_day(context, wiring, FORECASTS, metadata.of_forecasts, metadata.forecast_skill)

    return forecasts


# Fits, sets and scenarios need the forecasts of months before the day. Depending on those
# partitions would make a backfill run far past the days asked for, so they work them out again.
def risk_assets(wiring: Wiring) -> list[dg.AssetsDefinition]:
    @wiring.asset(DISTRIBUTIONS, deps=wiring.keys(FORECASTS))
    def distributions(context: dg.AssetExecutionContext) -> None:
        """KDE and normal references for demand, Weibull for wind, and the law of clearness."""
        _each_day(context, wiring, DISTRIBUTIONS, metadata.of_distributions, metadata.fit_chart)

    @wiring.asset(THRESHOLDS, deps=wiring.keys(FORECASTS, DISTRIBUTIONS, UNCERTAINTY_SETS))
    def thresholds(context: dg.AssetExecutionContext) -> None:
        """The least supply whose worst-case chance of falling short is the site's risk."""
        _each_day(context, wiring, THRESHOLDS, metadata.of_thresholds)

    return [distributions, thresholds]


def set_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(UNCERTAINTY_SETS, deps=wiring.keys(FORECASTS))
    def uncertainty_sets(context: dg.AssetExecutionContext) -> None:
        """KL radii, budget sets, and intervals of prices and cars' times, for the run's methods."""
        _each_day(context, wiring, UNCERTAINTY_SETS, metadata.of_uncertainty_sets, None, methods)

    return uncertainty_sets


def scenario_asset(wiring: Wiring, methods: Sequence[Method[Any]]) -> dg.AssetsDefinition:
    @wiring.asset(SCENARIOS, deps=wiring.keys(FORECASTS))
    def scenarios(context: dg.AssetExecutionContext) -> None:
        """Courses that the traces may take around their forecast, each with its weight."""
        _each_day(context, wiring, SCENARIOS, metadata.of_scenarios, metadata.fan_chart, methods)

    return scenarios


def _each_day(
    context: dg.AssetExecutionContext,
    wiring: Wiring,
    table: Table,
    figures: Figures,
    portrait: Portrait | None = None,
    methods: Sequence[Method[Any]] = (),
) -> None:
    """Every day shows its `figures` in the UI. Only the run's last gets the costly `portrait`.

    Where `methods` have rows of their own, they are made for those that the run goes on to, so that
    no run pays for another's. If it goes on to none, they are made for all that can be served.
    """
    workspace, days = wiring.workspace(context), wiring.days(context)
    wanted = [method for method in methods if _is_in_run(context, wiring, method)]

    def shown(day: dt.date, method: str | None = None) -> Wait[Metadata]:
        rows = yield from workspace.outlook.made(table, day, method)
        last = portrait(workspace.fits, day, rows) if portrait and day == days[-1] else {}
        return figures(rows) | last

    def shown_by_method(day: dt.date) -> Wait[Metadata]:
        together: Metadata = {}
        for method in wanted or methods:
            try:
                own = yield from shown(day, method.name)
            except InputError as error:
                if wanted or len(methods) == 1:
                    raise
                own = {"not made": str(error)}
            together |= {f"{method.name}: {label}": value for label, value in own.items()}
        return together

    workers, work = workspace.workers, shown_by_method if methods else shown
    lane = workspace.each_day(table.name, days, work, workers.count)
    for day, each in zip(days, workers.finish(lane), strict=True):
        context.add_asset_metadata(each, partition_key=day.isoformat())


def _is_in_run(context: dg.AssetExecutionContext, wiring: Wiring, method: Method[Any]) -> bool:
    selected = context.job_def.asset_layer.executable_asset_keys
    return wiring.method_key(method.name, SCHEDULE) in selected or (
        KL_THRESHOLDS in method.inputs and wiring.key(THRESHOLDS.name) in selected
    )
