"""The assets that ingest traces. They are not partitioned: each holds its whole history."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from gridwright_assets.assets.unattended import let_writers_finish
from gridwright_assets.assets.wiring import Wiring
from gridwright_assets.runs.traces import summarise
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.tables import TRACES
from gridwright_solvers.errors import InputError

QUALITY_CHECK = "plausible"


def trace_asset(wiring: Wiring, name: str) -> dg.AssetsDefinition:
    trace = wiring.site.traces[name]
    check = dg.AssetCheckSpec(
        QUALITY_CHECK,
        asset=wiring.key(TRACES.name, name),
        description="Warns of stuck meters, spikes, all-zero prices, and files unread at the gate.",
    )

    @wiring.asset(
        TRACES,
        name,
        description=f"Column `{trace.column}` of `{', '.join(trace.file)}`, on the site's slots.",
        check_specs=[check],
    )
    def ingest(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]:
        workspace = wiring.workspace(context)
        if must_plan := wiring.shared(context).unattended:
            let_writers_finish(context, workspace.site_file, name)
        try:
            read = workspace.ingest(name)
        except InputError as error:
            if not (must_plan and _is_stored(workspace, name)):
                raise
            yield dg.MaterializeResult(metadata={"kept as last stored": str(error)})
            yield dg.AssetCheckResult(
                passed=False, severity=dg.AssetCheckSeverity.WARN, description=str(error)
            )
            return
        yield dg.MaterializeResult(metadata=vars(summarise(wiring.site, read)))
        yield dg.AssetCheckResult(
            passed=not read.warnings,
            severity=dg.AssetCheckSeverity.WARN,
            description="\n".join(read.warnings) or None,
        )

    return ingest


def _is_stored(workspace: Workspace, trace: str) -> bool:
    try:
        workspace.series(trace)
    except InputError:
        return False
    return True
