"""The daily assets that lead from traces to thresholds."""

import datetime as dt
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import DayTable, Wiring, with_progress
from gridwright_assets.store import outlook
from gridwright_assets.store.tables import (
    DISTRIBUTIONS,
    FORECASTS,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    Table,
)
from gridwright_assets.workspace import Workspace
from gridwright_solvers.methods.robust import ROBUST


def forecast_asset(wiring: Wiring) -> dg.AssetsDefinition:
    @wiring.asset(FORECASTS, deps=wiring.trace_keys())
    def forecasts(context: dg.AssetExecutionContext) -> None:
        """Each trace's point forecast and 80 % interval, from what was known at the gate."""
        forecaster = wiring.workspace(context).forecaster
        _each_day(
            context,
            wiring,
            FORECASTS,
            lambda day: outlook.forecast_rows(forecaster, day),
            metadata.of_forecasts,
            metadata.forecast_skill,
        )

    return forecasts


def risk_assets(wiring: Wiring) -> list[dg.AssetsDefinition]:
    # The first needs the forecasts of months before the day. Depending on those partitions would
    # make a backfill run far past the days asked for, so it works them out from the traces.
    @wiring.asset(DISTRIBUTIONS, deps=[wiring.key(FORECASTS.name)])
    def distributions(context: dg.AssetExecutionContext) -> None:
        """KDE and normal references for demand, Weibull for wind, and the law of clearness."""
        assessor = wiring.workspace(context).assessor
        _each_day(
            context,
            wiring,
            DISTRIBUTIONS,
            lambda day: outlook.distribution_rows(assessor, day),
            metadata.of_distributions,
            metadata.fit_chart,
        )

    @wiring.asset(
        THRESHOLDS,
        ins=wiring.ins(FORECASTS, DISTRIBUTIONS, UNCERTAINTY_SETS),
    )
    def thresholds(
        context: dg.AssetExecutionContext,
        forecasts: DayTable,
        distributions: DayTable,
        uncertainty_sets: DayTable,
    ) -> None:
        """The least supply whose worst-case chance of falling short is the site's risk."""
        site, settings = wiring.site, wiring.workspace(context).assessor.settings

        def rows(day: dt.date) -> pa.Table:
            forecast = outlook.forecast_of(site, day, forecasts.rows(day))
            sets = uncertainty_sets.rows(day, ROBUST.name)
            return outlook.threshold_rows(site, settings, forecast, distributions.rows(day), sets)

        _each_day(context, wiring, THRESHOLDS, rows, metadata.of_thresholds)

    return [distributions, thresholds]


def _each_day(
    context: dg.AssetExecutionContext,
    wiring: Wiring,
    table: Table,
    rows_for: Callable[[dt.date], pa.Table],
    figures: Callable[[pa.Table], Mapping[str, Any]],
    portrait: Callable[[Workspace, dt.date], Mapping[str, Any]] | None = None,
) -> None:
    """Every day shows its `figures` in the UI. Only the run's last gets the costly `portrait`."""
    workspace, days = wiring.workspace(context), wiring.days(context)
    for day in with_progress(workspace, table.name, days):
        rows = workspace.made(table, day, partial(rows_for, day))
        shown = {
            **figures(rows),
            **(portrait(workspace, day) if portrait and day == days[-1] else {}),
        }
        context.add_asset_metadata(shown, partition_key=day.isoformat())
