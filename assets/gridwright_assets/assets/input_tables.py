"""The daily assets between the traces and the plans: forecasts, fits, sets and scenarios."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.layout import AssetLayout
from gridwright_assets.assets.metadata import Metadata
from gridwright_assets.runs.input_tables import TableRows, tables_of
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store import tables
from gridwright_assets.store.tables import Table
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.method import Method


class _InputAsset(NamedTuple):
    """How an input table appears in Dagster."""

    description: str
    summary: Callable[[pa.Table], Metadata]
    """The metadata of every day."""
    chart: Callable[[SiteForecasts, dt.date, pa.Table], Metadata] | None = None
    """More metadata for the last day of a run only, because it is slow to make."""
    upstream: tuple[Table, ...] = (tables.FORECASTS,)
    """Only the same day's partitions. Depending on the months of past forecasts that a fit reads
    would make a backfill run far past the days asked for, so missing ones are computed again."""


_ASSETS = {
    tables.FORECASTS: _InputAsset(
        "Each trace's point forecast and 80 % interval, from what was known at the gate.",
        metadata.of_forecasts,
        metadata.forecast_skill,
        upstream=(),
    ),
    tables.DISTRIBUTIONS: _InputAsset(
        "Fitted distributions: KDE and normal for demand, Weibull for wind, and solar clearness.",
        metadata.of_distributions,
        metadata.fit_chart,
    ),
    tables.THRESHOLDS: _InputAsset(
        "The least supply whose worst-case chance of falling short is the site's risk.",
        metadata.of_thresholds,
        upstream=(tables.FORECASTS, tables.DISTRIBUTIONS, tables.UNCERTAINTY_SETS),
    ),
    tables.UNCERTAINTY_SETS: _InputAsset(
        "KL radii, budget sets, and intervals of prices and EV times, for the run's methods.",
        metadata.of_uncertainty_sets,
    ),
    tables.SCENARIOS: _InputAsset(
        "Weighted trajectories that the traces may take around their forecast.",
        metadata.of_scenarios,
        metadata.fan_chart,
    ),
}


def input_table_assets(
    layout: AssetLayout, methods: Sequence[Method[Any]]
) -> Iterator[dg.AssetsDefinition]:
    """Yield an asset for each input table that one of `methods` reads."""
    for table in _ASSETS:
        if users := [m for m in methods if any(rows.table is table for rows in tables_of(m))]:
            yield _input_asset(layout, table, users)


def methods_in_run(
    layout: AssetLayout, methods: Sequence[Method[Any]], is_selected: Callable[[dg.AssetKey], bool]
) -> list[Method[Any]]:
    """Return the methods whose assets or thresholds a run selects."""
    has_thresholds = is_selected(layout.key(tables.THRESHOLDS.name))
    return [
        method
        for method in methods
        if any(map(is_selected, layout.method_keys(method.name)))
        or (has_thresholds and TableRows(tables.THRESHOLDS, None) in tables_of(method))
    ]


def _input_asset(
    layout: AssetLayout, table: Table, methods: Sequence[Method[Any]]
) -> dg.AssetsDefinition:
    """Return the asset of a table that `methods` read.

    If each method has its own rows, a run builds only those of the methods that it selects. If it
    selects none, it builds them for every method that has enough history.
    """
    spec = _ASSETS[table]
    deps = layout.keys(*spec.upstream) or layout.trace_keys()

    @layout.asset(table, description=spec.description, deps=deps)
    def input_table(context: dg.AssetExecutionContext) -> None:
        keys = set(context.job_def.asset_layer.executable_asset_keys)
        selected = methods_in_run(layout, methods, lambda key: key in keys)
        with layout.running(context) as run:
            workspace, days = run.workspace, run.claim_days(context.partition_keys)

            def build_for_each_method(day: dt.date) -> Metadata:
                combined: Metadata = {}
                for method in selected or methods:
                    try:
                        combined |= _built(workspace, table, day, method.name, day == days[-1])
                    except InputError as error:
                        if selected or len(methods) == 1:
                            raise
                        combined[f"{method.name}: not made"] = str(error)
                return combined

            for day in workspace.with_progress(table.name, days):
                if "method" in table.keys:
                    values = build_for_each_method(day)
                else:
                    values = _built(workspace, table, day, None, day == days[-1])
                context.add_asset_metadata(metadata.rounded(values), partition_key=day.isoformat())

    return input_table


def input_events(
    layout: AssetLayout, workspace: Workspace, method: Method[Any], day: dt.date
) -> Iterator[dg.AssetMaterialization]:
    """Build the input tables of a method's day outside their own steps, and yield their events."""
    for table, owner in tables_of(method):
        yield layout.materialization(table.name, day, _built(workspace, table, day, owner, True))


def _built(
    workspace: Workspace, table: Table, day: dt.date, method: str | None, with_chart: bool
) -> Metadata:
    """Build a day's rows, and return their metadata. The labels of a method's own rows name it."""
    spec, rows = _ASSETS[table], workspace.input_tables.build(table, day, method)
    values = spec.summary(rows)
    if with_chart and spec.chart is not None:
        values |= spec.chart(workspace.forecasts, day, rows)
    return {f"{method}: {label}": value for label, value in values.items()} if method else values
