"""The assets that ingest traces. They are not partitioned: each holds its whole history."""

from collections.abc import Iterator

import dagster as dg

from gridwright_assets.assets.wiring import Wiring
from gridwright_assets.store.tables import TRACES
from gridwright_assets.traces import summarise

QUALITY_CHECK = "plausible"


def trace_asset(wiring: Wiring, name: str) -> dg.AssetsDefinition:
    trace = wiring.site.traces[name]
    check = dg.AssetCheckSpec(
        QUALITY_CHECK,
        asset=wiring.key(TRACES.name, name),
        description="Warns of stuck meters, spikes and prices that are all zero.",
    )

    @wiring.asset(
        TRACES,
        name,
        description=f"Column `{trace.column}` of `{', '.join(trace.file)}`, on the site's slots.",
        check_specs=[check],
    )
    def ingest(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.Output[object] | dg.AssetCheckResult]:
        read = wiring.workspace(context).ingest(name)
        yield dg.Output(None, metadata=vars(summarise(wiring.site, read)))
        yield dg.AssetCheckResult(
            passed=not read.warnings,
            severity=dg.AssetCheckSeverity.WARN,
            description="\n".join(read.warnings) or None,
        )

    return ingest
