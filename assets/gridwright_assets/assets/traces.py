"""The assets that ingest traces. They are not partitioned: each holds its whole history."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from gridwright_assets.assets.unattended import wait_for_writers
from gridwright_assets.assets.wiring import AssetLayout
from gridwright_assets.runs.traces import summarise
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.tables import TRACES
from gridwright_solvers.errors import InputError

QUALITY_CHECK = "plausible"


def trace_asset(layout: AssetLayout, name: str) -> dg.AssetsDefinition:
    """Return the asset that ingests one trace, with the check on its data quality."""
    trace = layout.site.traces[name]
    check = dg.AssetCheckSpec(
        QUALITY_CHECK,
        asset=layout.key(TRACES.name, name),
        description="Warns of stuck meters, spikes, all-zero prices, and unreadable files.",
    )

    @layout.asset(
        TRACES,
        name,
        description=f"Column `{trace.column}` of `{trace.origin}`, on the site's slots.",
        check_specs=[check],
    )
    def ingest(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]:
        run = layout.run(context)
        if run.unattended:
            wait_for_writers(context, run.workspace.site_file.source(name))
        try:
            read = run.ingest(name)
        except InputError as error:
            # The daily plan must be made, so it falls back on the trace as last stored.
            if not (run.unattended and _is_stored(run.workspace, name)):
                raise
            yield dg.MaterializeResult(metadata={"kept as last stored": str(error)})
            yield dg.AssetCheckResult(
                passed=False, severity=dg.AssetCheckSeverity.WARN, description=str(error)
            )
            return
        yield dg.MaterializeResult(metadata=vars(summarise(layout.site, read)))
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
