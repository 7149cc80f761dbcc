"""A site's sensor, which ingests changed data, catches up on tomorrow's plan and sends alerts."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import dagster as dg
from pydantic import BaseModel, Field, ValidationError

from gridwright_assets.assets.issued import evaluate_planned_check, issues_of
from gridwright_pipelines.automation import clock
from gridwright_pipelines.automation.alert_queue import AlertQueue, posting_deadline, print_warnings
from gridwright_pipelines.automation.alerts import Incident, missing_plan, plan_incidents
from gridwright_pipelines.automation.failures import recent_failures
from gridwright_pipelines.automation.gate import PlanCatchUp, due_day
from gridwright_pipelines.automation.ingest import IngestDebouncer, SensorDecision
from gridwright_pipelines.automation.monitored_site import MonitoredSite
from gridwright_pipelines.automation.run_history import RunHistory
from gridwright_pipelines.definitions.jobs import job_name
from gridwright_solvers.errors import InputError
from gridwright_solvers.site import ONE_DAY

_OVERDUE_AFTER = dt.timedelta(minutes=30)
"""This long after the last retry, a plan counts as missing even if its run is still going."""


class SensorCursor(BaseModel):
    """The state that a sensor keeps between ticks. Aliases are the names in the stored JSON."""

    version: Literal[1] = 1

    @classmethod
    def load(cls, context: dg.SensorEvaluationContext) -> Self:
        """Return the stored state, or a new one if there is none or it cannot be read."""
        with suppress(ValidationError):
            return cls.model_validate_json(context.cursor or "")
        return cls()


class _SiteCursor(SensorCursor):
    alerts: AlertQueue = Field(default=AlertQueue(), alias="outbox")
    debouncer: IngestDebouncer = Field(default=IngestDebouncer(), alias="intake")
    catch_up: PlanCatchUp | None = None
    last_check: str | None = Field(default=None, alias="verdict")
    """The description of the last result of the check `tomorrow_is_planned`."""


@dataclass
class _TickResult:
    """What a tick has found so far."""

    decisions: list[SensorDecision]
    incidents: list[Incident]
    checks: list[dg.AssetCheckEvaluation] = field(default_factory=list)


def site_sensor(monitored: MonitoredSite, jobs: Sequence[Any], seconds: int) -> dg.SensorDefinition:
    """Build the sensor `SITE_watch`, which ticks every so many `seconds` and requests `jobs`."""

    @dg.sensor(
        name=job_name(monitored.site, "watch"),
        jobs=jobs,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Ingests changed data, catches up on tomorrow's plan, checks it, and sends alerts."""
        cursor, now = _SiteCursor.load(context), clock.now()
        tick = _evaluate(RunHistory(monitored, context.instance, now), cursor)
        warnings = [each.alert.text for each in tick.incidents if cursor.alerts.add(each, now)]
        warnings += cursor.alerts.deliver(monitored.site.operation, now, posting_deadline())
        print_warnings(warnings)
        requests = [decision.request for decision in tick.decisions if decision.request]
        notes = [decision.note for decision in tick.decisions] + warnings
        return dg.SensorResult(
            run_requests=requests,
            skip_reason=None if requests else " ".join(notes),
            cursor=cursor.model_dump_json(by_alias=True),
            asset_events=list(tick.checks),
        )

    return watch


def _evaluate(history: RunHistory, cursor: _SiteCursor) -> _TickResult:
    site, store, now = history.monitored.site, history.monitored.store, history.now
    failures = [incident for _, incident in recent_failures(history.instance, site, now)]
    tick = _TickResult([cursor.debouncer.decide(history)], failures)
    day = due_day(site.calendar, now)
    try:
        if day is not None:
            _follow_plan(history, cursor, day, tick)
        tick.incidents += plan_incidents(site, store, day or site.calendar.day_of(now) + ONE_DAY)
    except InputError as error:
        # A damaged table must not silence the alerts.
        tick.decisions.append(SensorDecision(str(error)))
        if day is not None:
            tick.incidents.append(missing_plan(site, day, str(error)))
    return tick


def _follow_plan(history: RunHistory, cursor: _SiteCursor, day: dt.date, tick: _TickResult) -> None:
    """Add to `tick` the decision about the plan for `day`, and any check result and alert."""
    site, store, now = history.monitored.site, history.monitored.store, history.now
    if cursor.catch_up is None or cursor.catch_up.day != day:
        issued = len(issues_of(site, store).numbers(day))
        cursor.catch_up = PlanCatchUp(day=day, since=now, issued_before=issued)
    decision = cursor.catch_up.decide(history, is_ingesting=tick.decisions[0].in_progress)
    tick.decisions.append(decision)

    patience = site.operation.retries * site.operation.retry_delay + _OVERDUE_AFTER
    is_awaited = decision.in_progress and now - cursor.catch_up.since < patience
    check = evaluate_planned_check(site, store, day, why_not=decision.note, is_awaited=is_awaited)
    if not check.passed and not is_awaited:
        tick.incidents.append(missing_plan(site, day, decision.note))
    # A plan that is on its way needs no check result yet, unless it is waiting for late data.
    is_reportable = check.passed or not is_awaited or cursor.catch_up.last_read is not None
    if is_reportable and check.description != cursor.last_check:
        cursor.last_check = check.description
        tick.checks.append(check)
