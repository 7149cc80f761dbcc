"""The check `audit` on a method's schedule, which has a verdict for each day."""

import warnings

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData as Target,
)

AUDIT_CHECK = "audit"


def audit_spec(key: dg.AssetKey, days: dg.PartitionsDefinition[str]) -> dg.AssetCheckSpec:
    """Return the check of the schedule `key`."""
    about = "Rechecks each day's limits and costs. A day that fails is not stored."
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):
        return dg.AssetCheckSpec(
            AUDIT_CHECK, asset=key, blocking=True, description=about, partitions_def=days
        )


def audit_verdict(
    instance: dg.DagsterInstance, key: dg.AssetKey, day: str, error: Exception | None = None
) -> dg.AssetCheckEvaluation:
    """Return the result for a day whose schedule, if it has one, is already recorded.

    An `AssetCheckResult` cannot name one day of a range.
    """
    wanted = dg.AssetRecordsFilter(key, asset_partitions=[day])
    # Dagster shows a day's result only if it names that day's latest event.
    latest = instance.fetch_materializations(wanted, limit=1).records
    targets = (
        Target(storage_id=x.storage_id, run_id=x.run_id, timestamp=x.timestamp) for x in latest
    )
    return dg.AssetCheckEvaluation(
        key,
        AUDIT_CHECK,
        passed=error is None,
        target_materialization_data=next(targets, None),
        description=f"{day}: {error or 'its limits and costs hold.'}",
        partition=day,
    )
