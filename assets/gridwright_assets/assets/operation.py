"""A method's schedule, bids, dispatch and settlement.

Each day starts from the replay of the one before, and assets cannot form a cycle, so one step owns
all four. It stores and reports each day as it finishes, so a failure loses no earlier day.
"""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import (
    BACKTEST_TAG,
    STATE_TAG,
    DayTable,
    Wiring,
    schema_metadata,
    with_progress,
)
from gridwright_assets.store import outlook
from gridwright_assets.store.budgets import budget_sets_from
from gridwright_assets.store.scenarios import scenarios_from
from gridwright_assets.store.tables import (
    BIDS,
    DISPATCH,
    FORECASTS,
    SCENARIOS,
    SCHEDULE,
    SETTLEMENTS,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    Table,
)
from gridwright_assets.workspace import Workspace, fingerprint
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.operation import DayResult, Opening, planned_day, replayed_day
from gridwright_solvers.site.measurement import measurement_of
from gridwright_solvers.site.plan import Briefing
from gridwright_solvers.site.site import Site
from gridwright_solvers.uncertainty.assessor import guarded

AUDIT_CHECK = "audit"

_UPSTREAM = {
    Sight.FORECAST: (FORECASTS,),
    Sight.THRESHOLDS: (FORECASTS, UNCERTAINTY_SETS, THRESHOLDS),
    Sight.EVIDENCE: (FORECASTS,),
    Sight.SCENARIOS: (FORECASTS, SCENARIOS),
    Sight.SETS: (FORECASTS, UNCERTAINTY_SETS),
    Sight.TRUTH: (),
}


def method_assets(wiring: Wiring, method: Method[Any]) -> dg.AssetsDefinition:
    upstream = _UPSTREAM.get(method.sight, (FORECASTS,))

    def key(table: Table) -> dg.AssetKey:
        return wiring.method_key(method.name, table)

    def spec(table: Table, description: str, deps: list[dg.AssetKey]) -> dg.AssetSpec:
        return dg.AssetSpec(
            key(table),
            description=description,
            deps=deps,
            group_name=wiring.prefix,
            metadata=schema_metadata(table),
            skippable=True,
        )

    planned_from = [wiring.key(table.name) for table in upstream] or wiring.trace_keys()
    audit = dg.AssetCheckSpec(
        AUDIT_CHECK,
        asset=key(SCHEDULE),
        blocking=True,
        description="Rechecks each day's limits and costs. A day that fails is not stored.",
    )

    @dg.multi_asset(
        name=f"{wiring.prefix}__{method.name}",
        # A chain: with a diamond inside one step, Dagster 1.13 refuses backfills from the UI.
        specs=[
            spec(SCHEDULE, method.description, planned_from),
            spec(BIDS, "The position to take on the day-ahead market.", [key(SCHEDULE)]),
            spec(
                DISPATCH,
                "The plan as run against what happened, once the day is over.",
                [key(BIDS)],
            ),
            spec(SETTLEMENTS, "The bill for the replayed day, by part.", [key(DISPATCH)]),
        ],
        check_specs=[audit],
        ins=wiring.ins(*upstream),
        required_resource_keys={wiring.workspace_key},
        **wiring.daily,
    )
    def operate(
        context: dg.AssetExecutionContext, **tables: DayTable
    ) -> Iterator[dg.AssetMaterialization | dg.AssetCheckResult]:
        workspace, days = wiring.workspace(context), wiring.days(context)
        try:
            for result in _stored_days(workspace, method, days, tables, context.run.tags):
                for table, shown in _shown(
                    wiring.site, result, charted=result.day == days[-1]
                ).items():
                    yield dg.AssetMaterialization(
                        key(table), partition=result.day.isoformat(), metadata=shown
                    )
        except AuditError as error:
            yield dg.AssetCheckResult(
                passed=False, asset_key=audit.asset_key, description=str(error)
            )
            raise
        yield dg.AssetCheckResult(
            passed=True, asset_key=audit.asset_key, metadata={"days": len(days)}
        )

    return operate


def _stored_days(
    workspace: Workspace,
    method: Method[Any],
    days: list[dt.date],
    tables: dict[str, DayTable],
    tags: Mapping[str, str],
) -> Iterator[DayResult]:
    site, results, now = workspace.site, workspace.results(method.name), dt.datetime.now(dt.UTC)
    brief = partial(_briefing, site, method, tables)

    def is_over(day: dt.date) -> bool:
        return BACKTEST_TAG in tags or (
            site.calendar.slots(day).end <= now and workspace.coverage.is_over(day)
        )

    with workspace.store.lock(site.name, method.name):
        opening = Opening(results.eve(days[0]))
        if STATE_TAG in tags:
            measured = measurement_of(site, days[0], json.loads(tags[STATE_TAG]))
            opening = Opening(opening.eve, measured, results.plan(days[0]))
        counted = with_progress(workspace, method.name, days)
        for day in counted:
            result = planned_day(workspace.forecaster, method, day, brief, opening)
            if is_over(day):
                result = replayed_day(workspace.forecaster, method, result, opening.eve.end)
            actuals = workspace.actuals_fingerprint(result.day)
            seen = actuals if method.sight is Sight.TRUTH else None
            planned = fingerprint(
                workspace.gate_fingerprint(result.day), method.name, result.plan.start, seen
            )
            results.write(result, planned, fingerprint(planned, actuals, opening.eve.end))
            yield result
            opening = Opening(results.eve(day + dt.timedelta(1)))


def _briefing(
    site: Site, method: Method[Any], tables: Mapping[str, DayTable], day: dt.date
) -> Briefing:
    def rows(table: Table) -> pa.Table:
        return tables[table.name].rows(day, method.name)

    forecast = outlook.forecast_of(site, day, rows(FORECASTS))
    if method.sight is Sight.THRESHOLDS:
        thresholds_kw = outlook.thresholds_of(site, rows(THRESHOLDS))
        interval = outlook.price_interval_of(rows(UNCERTAINTY_SETS))
        return guarded(site, forecast, thresholds_kw, interval)
    if method.sight is Sight.SCENARIOS:
        return Briefing(forecast, scenarios=scenarios_from(forecast, rows(SCENARIOS)))
    if method.sight is Sight.SETS:
        return Briefing(forecast, sets=budget_sets_from(rows(UNCERTAINTY_SETS)))
    return Briefing(forecast)


def _shown(site: Site, result: DayResult, *, charted: bool) -> dict[Table, metadata.Metadata]:
    shown = {SCHEDULE: metadata.of_plan(result), BIDS: metadata.of_bids(result)}
    if result.settlement is not None:
        shown[DISPATCH] = metadata.of_dispatch(result.settlement)
        shown[SETTLEMENTS] = metadata.of_settlement(result.settlement)
    if charted:
        shown[SCHEDULE] |= metadata.day_chart(site, result.plan.schedule)
    return shown
