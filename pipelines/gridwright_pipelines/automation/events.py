"""What is worth an alert. Each comes with what tells it from others of its kind."""

import datetime as dt
from collections.abc import Iterator

import dagster as dg

from gridwright_assets.assets.issued import issues_of
from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_assets.assets.wiring import RANGE_END_TAG, dagster_name
from gridwright_assets.store.tables import PLANS, SHORTFALLS
from gridwright_pipelines.automation.ledger import DAY_TAG, as_it_ended, failure_of
from gridwright_pipelines.automation.watched import Watched
from gridwright_pipelines.automation.webhook import Alert, Kind
from gridwright_solvers.microgrid.plan import Status
from gridwright_solvers.microgrid.site import Site

Event = tuple[object, Alert]

_MOST_CHARACTERS = 1500
"""Chat tools refuse long messages."""


def alert(site: str, kind: Kind, day: dt.date | None, text: str) -> Alert:
    return Alert(text=f"{site}: {text}"[:_MOST_CHARACTERS], site=site, day=day, kind=kind)


def failed_runs(
    watched: Watched, instance: dg.DagsterInstance, after: dt.datetime, now: dt.datetime
) -> Iterator[Event]:
    """Those of the daemon and the UI. A command has its exit status to tell of a failure."""
    site = watched.site
    failed = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE], updated_after=after)
    for run in reversed(instance.get_runs(failed)):
        is_unattended = UNATTENDED_TAG in run.tags
        if not _is_of(watched, run) or not (is_unattended or run.remote_job_origin):
            continue
        if not as_it_ended(instance, run).is_failure:
            continue
        named = run.tags.get(DAY_TAG) or run.tags.get(RANGE_END_TAG)
        day = dt.date.fromisoformat(named) if named else None
        cause = failure_of(instance, run.run_id).cause
        what = "a run" if run.job_name.startswith("__") else f"the run of {run.job_name}"
        text = f"{what}{f' for {day}' * bool(day)} failed: {cause}"
        # The daemon tries again as files change, and one fault is told of once a day.
        event = (text, site.calendar.day_of(now)) if is_unattended else run.run_id
        yield event, alert(site.name, Kind.RUN_FAILED, day, text)


def flaws_of_plan(watched: Watched, day: dt.date) -> Iterator[Event]:
    """Of the plan last issued for `day`, whoever made it."""
    site, issues = watched.site, issues_of(watched.site, watched.store)
    if (issue := issues.latest(day)) is None:
        return
    (plan,), event = issue.records(PLANS, day), (day, issues.numbers(day)[-1])
    flaws = {}
    if plan["status"] == Status.FALLBACK:
        flaws[Kind.FALLBACK] = "is a simpler stand-in, as the solver found none in time"
    if misses := issue.records(SHORTFALLS, day):
        missed = ", ".join(dict.fromkeys(miss["what"].replace("_", " ") for miss in misses))
        total_kwh = sum(miss["amount_kwh"] for miss in misses)
        flaws[Kind.SHORTFALL] = f"falls short by {total_kwh:,.1f} kWh: {missed}"
    if late := plan["late_traces"]:
        flaws[Kind.LATE_DATA] = f"was made without the latest data of {late.replace(',', ', ')}"
    for kind, flaw in flaws.items():
        yield event, alert(site.name, kind, day, f"the plan for {day} {flaw}.")


def missing_plan(site: Site, day: dt.date, why: str) -> Event:
    return day, alert(site.name, Kind.MISSING_PLAN, day, f"there is no plan for {day}. {why}")


def _is_of(watched: Watched, run: dg.DagsterRun) -> bool:
    prefix = dagster_name(watched.site.name)
    if run.job_name.startswith("__"):
        checked = (check.asset_key for check in run.asset_check_selection or ())
        return any(key.path[0] == prefix for key in (*(run.asset_selection or ()), *checked))
    return run.job_name.rpartition("_")[0] == prefix
