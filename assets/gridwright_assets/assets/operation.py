"""A method's schedule, bids, dispatch and settlement.

Each day starts from the replay of the one before, and assets cannot form a cycle, so one step owns
all four. It stores and reports each day as it finishes, so a failure loses no earlier day.
"""

import datetime as dt
import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

import dagster as dg

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import (
    BACKTEST,
    CLUSTER,
    PLAN,
    Shared,
    Shown,
    Wiring,
    schema_metadata,
)
from gridwright_assets.runs.chain import Chain
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.runs.parallel.lanes import Lane
from gridwright_assets.store.results import StoredDay
from gridwright_assets.store.tables import (
    BIDS,
    DISPATCH,
    SCHEDULE,
    SETTLEMENTS,
    Table,
)
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.measurement import measurement_of
from gridwright_solvers.microgrid.site import Site

AUDIT_CHECK = "audit"


def method_assets(wiring: Wiring, method: Method[Any]) -> dg.AssetsDefinition:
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

    planned_from = wiring.keys(*tables_of(method)) or wiring.trace_keys()
    audit = dg.AssetCheckSpec(
        AUDIT_CHECK,
        asset=key(SCHEDULE),
        blocking=True,
        description="Rechecks each day's limits and costs. A day that fails is not stored.",
    )

    @dg.multi_asset(
        name=_step_name(wiring, method),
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
        required_resource_keys={wiring.workspace_key, CLUSTER},
        # After all other steps, so that the first of these can set every method's days going.
        op_tags={"dagster/priority": -1},
        **wiring.daily,
    )
    def operate(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.AssetMaterialization | dg.AssetCheckResult]:
        workspace, days = wiring.workspace(context), wiring.days(context)
        try:
            for shown in _days_of(context, wiring, method, days):
                yield from wiring.materializations(method.name, shown)
        except AuditError as error:
            yield dg.AssetCheckResult(
                passed=False, asset_key=audit.asset_key, description=str(error)
            )
            raise
        for name, result in workspace.settled:
            if result.day not in days:
                replay = metadata.of_replay(wiring.site, result, charted=False)
                yield from wiring.materializations(name, (result.day, replay))
        yield dg.AssetCheckResult(
            passed=True, asset_key=audit.asset_key, metadata={"days": len(days)}
        )

    return operate


def _step_name(wiring: Wiring, method: Method[Any]) -> str:
    return f"{wiring.prefix}__{method.name}"


def _days_of(
    context: dg.AssetExecutionContext, wiring: Wiring, method: Method[Any], days: list[dt.date]
) -> Iterator[Shown]:
    shared = wiring.shared(context)
    workspace, now = shared.workspace, dt.datetime.now(dt.UTC)
    steps = context.run.step_keys_to_execute or [node.name for node in context.job_def.nodes]
    abreast = [each for each in METHODS.values() if _step_name(wiring, each) in steps]
    # Issued plans settle the days of other methods too, so they are made one method at a time.
    is_past = shared.job == BACKTEST or workspace.site.calendar.slots(days[-1]).end <= now
    for each in abreast if is_past and workspace.workers.count > 1 else [method]:
        entries = _entries(Chain(workspace, each), days, shared)
        shared.chains.add(each.name, _shown(workspace.site, entries, days[-1]))
    return workspace.workers.finish(shared.chains.take(method.name))


def _entries(chain: Chain, days: list[dt.date], shared: Shared) -> Lane[StoredDay]:
    """Plans are issued by the plan job, from a measured state, and for days that are not over."""
    workspace, now = chain.workspace, dt.datetime.now(dt.UTC)
    counted = workspace.counted(chain.method.name, days)
    if shared.job == BACKTEST:
        yield from chain.backtest(counted, lambda day: True)
        return
    measured, past = None, []
    if shared.state is not None:
        measured = measurement_of(workspace.site, days[0], json.loads(shared.state))
    elif shared.unattended:
        measured = chain.last_measured(days[0])
    elif shared.job != PLAN:
        past = [day for day in days if workspace.site.calendar.slots(day).end <= now]
    yield from chain.backtest(islice(counted, len(past)), workspace.is_over)
    for day in counted:
        yield chain.issue(day, measured if day == days[0] else None)


def _shown(site: Site, entries: Lane[StoredDay], last: dt.date) -> Lane[Shown]:
    for entry in entries:
        if entry is None:
            yield None
            continue
        result, charted = entry.result, entry.result.day == last
        shown = {SCHEDULE: metadata.of_plan(result), BIDS: metadata.of_bids(result)}
        if entry.late_traces:
            shown[SCHEDULE]["late traces"] = ", ".join(entry.late_traces)
        if charted:
            shown[SCHEDULE] |= metadata.day_chart(site, result.plan.schedule)
        yield result.day, shown | metadata.of_replay(site, result, charted=charted)
