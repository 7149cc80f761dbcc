"""The assets of one method: its schedule, bids, dispatch and settlements.

Each day starts from the replay of the day before, and assets cannot form a cycle, so one step makes
all four. It stores and reports each day as it finishes, so a failure loses no earlier day.
"""

import datetime as dt
import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

import dagster as dg

from gridwright_assets.assets import metadata
from gridwright_assets.assets.layout import AssetLayout, dagster_name, resource_key, schema_metadata
from gridwright_assets.assets.site_run import BACKTEST, SiteRun
from gridwright_assets.runs.carry_over import carry_over_warnings
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.runs.missed_gate import is_running_on_a_plan
from gridwright_assets.runs.plan_issuer import PlanIssuer
from gridwright_assets.runs.rolling_backtest import RollingBacktest
from gridwright_assets.store.results import StoredDay
from gridwright_assets.store.tables import BIDS, DISPATCH, SCHEDULE, SETTLEMENTS, Table
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.assumptions import ended_session_logs
from gridwright_solvers.microgrid.measurement import measurement_of

AUDIT_CHECK = "audit"
ASSUMED = "assumed"
"""The label of a schedule's metadata that holds its warnings, one to a line."""


def method_assets(layout: AssetLayout, method: Method[Any]) -> dg.AssetsDefinition:
    """Return a method's four assets, with the check that audits its days."""

    def spec(table: Table, description: str, *deps: dg.AssetKey) -> dg.AssetSpec:
        return dg.AssetSpec(
            layout.method_key(method.name, table),
            description=description,
            deps=deps,
            group_name=layout.prefix,
            metadata=schema_metadata(table),
            skippable=True,
        )

    inputs = layout.keys(*(rows.table for rows in tables_of(method))) or layout.trace_keys()
    # In a line: with a diamond inside one step, Dagster 1.13 refuses backfills from the UI.
    schedule = spec(SCHEDULE, method.description, *inputs)
    bids = spec(BIDS, "The position to take on the day-ahead market.", schedule.key)
    dispatch = spec(DISPATCH, "The plan as replayed on the actuals, after the day.", bids.key)
    settlements = spec(SETTLEMENTS, "The bill for the replayed day, by part.", dispatch.key)
    about = "Rechecks each day's limits and costs. A day that fails is not stored."

    @dg.multi_asset(
        name=f"{layout.prefix}__{dagster_name(method.name)}",
        specs=[schedule, bids, dispatch, settlements],
        check_specs=[
            dg.AssetCheckSpec(AUDIT_CHECK, asset=schedule.key, blocking=True, description=about)
        ],
        required_resource_keys={resource_key(layout.site)},
        # After the input tables, so that too short a history is reported before any slow work.
        op_tags={"dagster/priority": -1},
        **layout.daily,
    )
    def operate(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.AssetMaterialization | dg.AssetCheckResult]:
        run = layout.run(context)
        days = run.claim_days(context.partition_keys)
        if run.unattended:
            # The run may have been queued before a restart, and its day have begun since.
            site, store, now = layout.site, run.workspace.store, dt.datetime.now(dt.UTC)
            days = [day for day in days if not is_running_on_a_plan(site, store, day, now)]
        try:
            for entry, warnings in _run_days(run, method, days):
                day = entry.result.day
                values = metadata.of_day(layout.site, entry, with_chart=day == days[-1])
                if day == days[-1]:
                    warnings += ended_session_logs(run.workspace.site, day)
                    warnings += run.workspace.site_file.warnings
                for warning in warnings:
                    context.log.warning(warning)
                if warnings:
                    values[SCHEDULE][ASSUMED] = "\n".join(warnings)
                yield from layout.materializations(method.name, day, values)
        except AuditError as error:
            yield dg.AssetCheckResult(passed=False, asset_key=schedule.key, description=str(error))
            raise
        for name, result in run.workspace.settled:
            if result.day not in days:
                values = metadata.of_replay(layout.site, result, with_chart=False)
                yield from layout.materializations(name, result.day, values)
        yield dg.AssetCheckResult(passed=True, asset_key=schedule.key, metadata={"days": len(days)})

    return operate


def _run_days(
    run: SiteRun, method: Method[Any], days: list[dt.date]
) -> Iterator[tuple[StoredDay, list[str]]]:
    """Backtest or issue each day, and yield it once it is stored, with warnings about its start."""
    workspace, backtested = run.workspace, run.days_to_backtest(days)
    remaining = workspace.with_progress(method.name, days)
    if backtested:
        backtest = RollingBacktest(workspace, method, days[0], replay_all=run.job == BACKTEST)
        for day in islice(remaining, len(backtested)):
            entry, warnings = backtest.task(day).run(), []
            if day == days[0]:
                warnings = carry_over_warnings(workspace, method.name, day, is_issued=False)
            yield entry, warnings
    issuer = PlanIssuer(workspace, method)
    for day in remaining:
        measured = None
        if day == days[0] and run.state is not None:
            measured = measurement_of(workspace.site, day, json.loads(run.state))
        elif day == days[0] and run.unattended:
            measured = issuer.last_measured(day)
        entry = issuer.issue(day, measured)
        yield entry, carry_over_warnings(workspace, method.name, day, measured, is_issued=True)
