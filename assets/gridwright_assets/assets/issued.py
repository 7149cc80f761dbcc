"""The asset that settles the days for which a plan was issued, and its check on tomorrow."""

import datetime as dt

import dagster as dg

from gridwright_assets.assets import metadata
from gridwright_assets.assets.wiring import Wiring, dagster_name
from gridwright_assets.runs.settling import settle_issued
from gridwright_assets.store.issues import Issues
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY

PLANNED_CHECK = "tomorrow_is_planned"
_CHARTED = 7 * ONE_DAY


def issued_key(site: Site) -> dg.AssetKey:
    return dg.AssetKey([dagster_name(site.name), "issued_days"])


def issues_of(site: Site, store: Store) -> Issues:
    """The plans issued by the site's own method."""
    return Issues(store, site.name, site.method)


def issued_asset(wiring: Wiring) -> dg.AssetsDefinition:
    @dg.asset(
        key=issued_key(wiring.site),
        deps=wiring.trace_keys(),
        group_name=wiring.prefix,
        required_resource_keys={wiring.workspace_key},
    )
    def issued_days(context: dg.AssetExecutionContext) -> None:
        """Settles each day whose plan was issued, once its actuals arrive or are corrected."""
        settled, recent = [], wiring.site.calendar.day_of(dt.datetime.now(dt.UTC)) - _CHARTED
        for method, result in settle_issued(wiring.workspace(context)):
            # A chart takes longer than a settlement, and a correction can settle months again.
            replay = metadata.of_replay(wiring.site, result, charted=result.day >= recent)
            for event in wiring.materializations(method, (result.day, replay)):
                context.log_event(event)
            settled.append(f"{result.day} ({method})")
        context.add_asset_metadata(
            {"days settled": len(settled), "which": ", ".join(settled) or "none was due"}
        )

    return issued_days


def planned_check(site: Site, store: Store) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=issued_key(site), name=PLANNED_CHECK)
    def tomorrow_is_planned() -> dg.AssetCheckResult:
        """Tomorrow's plan has been issued. The site's sensor evaluates this after each gate."""
        now = dt.datetime.now(dt.UTC)
        day = site.calendar.day_of(now) + ONE_DAY
        gate = site.calendar.gate(day)
        why_not = f"Its gate {'is' if now < gate else 'was'} at {site.calendar.clock(gate)}."
        verdict = verdict_on(site, store, day, why_not=why_not, is_awaited=now < gate)
        return dg.AssetCheckResult(
            passed=verdict.passed,
            severity=verdict.severity,
            description=verdict.description,
            metadata=verdict.metadata,
        )

    return tomorrow_is_planned


def verdict_on(
    site: Site, store: Store, day: dt.date, *, why_not: str, is_awaited: bool
) -> dg.AssetCheckEvaluation:
    """A plan that `is_awaited` is not overdue yet, and its lack is only a warning."""
    issue, shown = issues_of(site, store).latest(day), {"day": day.isoformat()}
    description = f"There is no plan for {day}{' yet' * is_awaited}. {why_not}"
    if issue is not None:
        (plan,) = issue.records(PLANS, day)
        shown |= {"status": plan["status"], "cost": plan["cost"]}
        description = f"{day} is planned by {site.method}: {plan['status']}."
        if late := plan["late_traces"]:
            shown["late traces"] = late
            description += f" It was made without the latest data of {late.replace(',', ', ')}."
    return dg.AssetCheckEvaluation(
        issued_key(site),
        PLANNED_CHECK,
        passed=issue is not None,
        metadata=shown,
        severity=dg.AssetCheckSeverity.WARN if is_awaited else dg.AssetCheckSeverity.ERROR,
        description=description,
    )
