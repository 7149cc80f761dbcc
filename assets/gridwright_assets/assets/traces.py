"""The assets that ingest traces. They are not partitioned: each holds its whole history."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from gridwright_assets.assets.layout import AssetLayout
from gridwright_assets.assets.unattended import wait_for_writers
from gridwright_assets.runs.traces import summarise
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.tables import TRACES
from gridwright_solvers.errors import InputError

QUALITY_CHECK = "plausible"


def trace_asset(layout: AssetLayout, name: str) -> dg.AssetsDefinition:
    """Return the asset that ingests one trace, with the check on its data quality."""
    trace, key = layout.site.traces[name], layout.key(TRACES.name, name)
    warns = "Warns of stuck meters, spikes, all-zero prices, and files unreadable at the gate."
    check = dg.AssetCheckSpec(QUALITY_CHECK, asset=key, description=warns)
    description = f"Column `{trace.column}` of `{trace.origin}`, on the site's slots."

    @layout.asset(TRACES, name, description=description, check_specs=[check])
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
            yield _warning_check([str(error)])
            return
        yield dg.MaterializeResult(metadata=vars(summarise(layout.site, read)))
        yield _warning_check(read.warnings)

    return ingest


def _warning_check(warnings: Sequence[str]) -> dg.AssetCheckResult:
    description, severity = "\n".join(warnings) or None, dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(passed=not warnings, severity=severity, description=description)


def _is_stored(workspace: Workspace, trace: str) -> bool:
    try:
        workspace.series(trace)
    except InputError:
        return False
    return True
