"""A method's schedule, bids, dispatch and settlement.

Each day starts from the replay of the one before, and assets cannot form a cycle, so one step owns
all four. It stores and reports each day as it finishes, so a failure loses no earlier day.
"""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

import dagster as dg
import pyarrow as pa

from gridwright_assets.assets import metadata
from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_assets.assets.wiring import (
    BACKTEST_TAG,
    METHOD_TAG,
    STATE_TAG,
    DayTable,
    Wiring,
    schema_metadata,
    with_progress,
)
from gridwright_assets.chain import Chain
from gridwright_assets.store import outlook
from gridwright_assets.store.budgets import budget_sets_from
from gridwright_assets.store.results import Entry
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
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.site.measurement import measurement_of
from gridwright_solvers.site.plan import Briefing
from gridwright_solvers.site.site import Site
from gridwright_solvers.uncertainty.assessor import guarded

AUDIT_CHECK = "audit"
UNCHANGED = "days unchanged"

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
        chain = Chain(workspace, method, partial(_briefing, wiring.site, method, tables))
        unchanged = 0
        try:
            for entry, is_new in _entries(chain, days, context.run.tags):
                unchanged += not is_new
                shown = _shown(wiring.site, entry, charted=entry.result.day == days[-1])
                yield from _materializations(wiring, method.name, entry.result.day, shown)
        except AuditError as error:
            yield dg.AssetCheckResult(
                passed=False, asset_key=audit.asset_key, description=str(error)
            )
            raise
        for name, result in workspace.settled:
            if result.day not in days:
                shown = metadata.of_replay(wiring.site, result, charted=False)
                yield from _materializations(wiring, name, result.day, shown)
        yield dg.AssetCheckResult(
            passed=True,
            asset_key=audit.asset_key,
            metadata={"days": len(days), UNCHANGED: unchanged},
        )

    return operate


def _entries(
    chain: Chain, days: list[dt.date], tags: Mapping[str, str]
) -> Iterator[tuple[Entry, bool]]:
    """Plans are issued by the plan job, from a measured state, and for days that are not over."""
    workspace, now = chain.workspace, dt.datetime.now(dt.UTC)
    counted = with_progress(workspace, chain.method.name, days)
    if BACKTEST_TAG in tags:
        yield from chain.backtest(counted, lambda day: True)
        return
    measured, past = None, []
    if STATE_TAG in tags:
        measured = measurement_of(workspace.site, days[0], json.loads(tags[STATE_TAG]))
    elif UNATTENDED_TAG in tags:
        measured = chain.last_measured(days[0])
    elif METHOD_TAG not in tags:
        past = [day for day in days if workspace.site.calendar.slots(day).end <= now]
    yield from chain.backtest(islice(counted, len(past)), workspace.is_over)
    for day in counted:
        yield chain.issue(day, measured if day == days[0] else None)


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


def _shown(site: Site, entry: Entry, *, charted: bool) -> dict[Table, metadata.Metadata]:
    result = entry.result
    shown = {SCHEDULE: metadata.of_plan(result), BIDS: metadata.of_bids(result)}
    if entry.late_traces:
        shown[SCHEDULE]["late traces"] = ", ".join(entry.late_traces)
    if charted:
        shown[SCHEDULE] |= metadata.day_chart(site, result.plan.schedule)
    return shown | metadata.of_replay(site, result, charted=charted)


def _materializations(
    wiring: Wiring, method: str, day: dt.date, shown: Mapping[Table, metadata.Metadata]
) -> Iterator[dg.AssetMaterialization]:
    for table, figures in shown.items():
        key = wiring.method_key(method, table)
        yield dg.AssetMaterialization(key, partition=day.isoformat(), metadata=figures)
