"""The asset that settles the days for which a plan was issued, and its check on tomorrow."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import dagster as dg

from gridwright_assets.assets.layout import AssetLayout, dagster_name, resource_key
from gridwright_assets.assets.metadata import Basis, cost_label
from gridwright_assets.assets.method_days import DayEvent, of_replay
from gridwright_assets.assets.real_days import ISSUED_DAYS, RealDays
from gridwright_assets.runs.settling import settle_issued
from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import ONE_DAY

PLANNED_CHECK = "tomorrow_is_planned"


def issued_key(site: Site) -> dg.AssetKey:
    """Return the key of the asset `issued_days`."""
    return dg.AssetKey([dagster_name(site.name), ISSUED_DAYS])


def issues_of(site: Site, store: Store) -> IssuedPlans:
    """Return the plans issued by the site's own method."""
    return IssuedPlans(store, site.name, site.method)


def issued_asset(layout: AssetLayout) -> dg.AssetsDefinition:
    """Return the asset `issued_days`."""

    @dg.asset(
        key=issued_key(layout.site),
        deps=layout.trace_keys(),
        group_name=layout.prefix,
        required_resource_keys={resource_key(layout.site)},
    )
    def issued_days(
        context: dg.AssetExecutionContext,
    ) -> Iterator[DayEvent | dg.MaterializeResult[Any]]:
        """Settles each day whose plan was issued, once its actuals arrive or are corrected."""
        with layout.running(context) as run:
            site, settled, real_days = layout.site, [], RealDays(layout, run.workspace)
            for method, result in settle_issued(run.workspace):
                day = result.day
                replay = of_replay(site, result, Basis.REAL, with_chart=real_days.is_recent(day))
                yield from layout.materializations(method, day, replay)
                yield from real_days.settlement_events(day)
                settled.append(f"{day} ({method})")
            yield from real_days.missed_events(context.instance)
        which = ", ".join(settled) or "none was due"
        yield dg.MaterializeResult(metadata={"days settled": len(settled), "which": which})
        yield from _repeated_check(site, run.workspace.store, context.instance)

    return issued_days


def _repeated_check(
    site: Site, store: Store, instance: dg.DagsterInstance
) -> Iterator[dg.AssetCheckEvaluation]:
    """Yield the last result of `tomorrow_is_planned` again, or a pass if its day now has a plan.

    Dagster shows a check as not evaluated once its asset has been materialized anew.
    """
    key = dg.AssetCheckKey(issued_key(site), PLANNED_CHECK)
    record = instance.get_latest_asset_check_evaluation_record(key)
    # A run that has yet to evaluate the check has only announced it.
    if record is None or not isinstance(last := record.evaluation, dg.AssetCheckEvaluation):
        return
    day = dt.date.fromisoformat(str(last.metadata["day"].value))
    again = evaluate_planned_check(site, store, day, why_not="", is_awaited=False)
    if not (again.passed or last.passed):
        again = dg.AssetCheckEvaluation(
            key.asset_key,
            key.name,
            passed=False,
            metadata=last.metadata,
            severity=last.severity,
            description=last.description,
        )
    yield again


def planned_check(site: Site, store: Store) -> dg.AssetChecksDefinition:
    """Return the check `tomorrow_is_planned`."""

    @dg.asset_check(asset=issued_key(site), name=PLANNED_CHECK)
    def tomorrow_is_planned() -> dg.AssetCheckResult:
        """Tomorrow's plan has been issued. The site's sensor evaluates this after each gate."""
        now = dt.datetime.now(dt.UTC)
        day = site.calendar.day_of(now) + ONE_DAY
        gate = site.calendar.gate(day)
        why_not = f"Its gate {'is' if now < gate else 'was'} at {site.calendar.clock(gate)}."
        result = evaluate_planned_check(site, store, day, why_not=why_not, is_awaited=now < gate)
        return dg.AssetCheckResult(
            passed=result.passed,
            severity=result.severity,
            description=result.description,
            metadata=result.metadata,
        )

    return tomorrow_is_planned


def evaluate_planned_check(
    site: Site, store: Store, day: dt.date, *, why_not: str, is_awaited: bool
) -> dg.AssetCheckEvaluation:
    """Evaluate the check `tomorrow_is_planned` for `day`.

    `why_not` explains a missing plan. If the plan `is_awaited`, it is not overdue yet, and its
    absence is only a warning.
    """
    issue, values = issues_of(site, store).latest(day), {"day": day.isoformat()}
    description = f"There is no plan for {day}{' yet' if is_awaited else ''}. {why_not}"
    if issue is not None:
        (plan,) = issue.records(PLANS, day)
        values |= {
            "status": plan["status"],
            cost_label(site, Basis.REAL, "planned"): round(plan["cost"], 2),
        }
        description = f"{day} is planned by {site.method}: {plan['status']}."
        if late := plan["late_traces"]:
            values["late traces"] = late
            description += f" It was made without the latest data of {late.replace(',', ', ')}."
    return dg.AssetCheckEvaluation(
        issued_key(site),
        PLANNED_CHECK,
        passed=issue is not None,
        metadata=values,
        severity=dg.AssetCheckSeverity.WARN if is_awaited else dg.AssetCheckSeverity.ERROR,
        description=description,
    )
