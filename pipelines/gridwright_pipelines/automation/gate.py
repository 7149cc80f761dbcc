"""When to plan tomorrow: at the gate, after waiting for late data, or to catch up.

The waiting is done between runs, so it holds no lock or process, and outlasts a restart.
"""

import datetime as dt
from typing import Any

import dagster as dg
from pydantic import BaseModel

from gridwright_assets.assets.issued import issues_of
from gridwright_pipelines.automation import watched as watching
from gridwright_pipelines.automation.intake import Step
from gridwright_pipelines.automation.ledger import Attempt, RunHistory, request
from gridwright_pipelines.automation.site_registry import unknown_method
from gridwright_pipelines.automation.watched import Watched
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY, Calendar

_SCHEDULES_TURN = dt.timedelta(minutes=2)
"""How long after the gate the plan is left to the schedule."""
_TIME_TO_PLAN = dt.timedelta(minutes=10)
"""No retry comes closer than this to the start of the day."""
_FOLLOWED = dt.timedelta(hours=1)
"""A gate shortly before midnight is followed up for this long, though its day has begun."""


def due_day(calendar: Calendar, now: dt.datetime) -> dt.date | None:
    """The day whose gate has just passed."""
    today = calendar.day_of(now)
    if now >= calendar.gate(today + ONE_DAY):
        return today + ONE_DAY
    return today if calendar.gate(today) <= now < calendar.gate(today) + _FOLLOWED else None


def daily_schedule(watched: Watched, job: Any) -> dg.ScheduleDefinition:
    site, calendar = watched.site, watched.site.calendar

    @dg.schedule(
        name=watched.schedule,
        job=job,
        cron_schedule=f"{site.gate.minute} {site.gate.hour} * * *",
        execution_timezone=site.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def plan_tomorrow(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Plans tomorrow at the site's gate. If data is late, the site's sensor takes over."""
        at, now = context.scheduled_execution_time, watching.clock()
        # A clock change can push a late gate over midnight, into its own day.
        day = today if at <= calendar.gate(today := calendar.day_of(at)) else today + ONE_DAY
        if context.instance_ref is not None:
            attempts = RunHistory(context.instance, now, watched.loaded).attempts(job.name, day)
            if any(not each.run.is_failure for each in attempts):
                return dg.SkipReason(f"The sensor has seen to {day} already.")
        if (late := watched.readiness(day).late) and _may_wait(site, day, now, retried=0):
            return dg.SkipReason(f"Late: {', '.join(late)}. The sensor retries, and plans {day}.")
        return request(job.name, watched.cause(now), day)

    return plan_tomorrow


class CatchUp(BaseModel):
    """The sensor's part in one day's plan."""

    day: dt.date
    since: dt.datetime
    """When the sensor first saw that the gate had passed."""
    issued_before: int
    """How many plans for the day there were then."""
    retried: int = 0
    last_read: dt.datetime | None = None
    """When the data was last found to be late."""

    def step(self, watched: Watched, ledger: RunHistory, intake: Step) -> Step:
        site, now, day = watched.site, ledger.now, self.day
        if watched.plan_job is None:
            return Step(unknown_method(site))
        attempts = ledger.attempts(watched.plan_job, day)
        if ledger.is_busy(attempts):
            return Step(f"{day} is being planned.", is_working=True)
        is_early = not attempts and now < site.calendar.gate(day) + _SCHEDULES_TURN
        # A plan made by hand before the gate is replaced at the gate, also when that means a wait.
        is_replaced = not attempts and (is_early or self.last_read is not None)
        if len(issues_of(site, watched.store).numbers(day)) > self.issued_before * is_replaced:
            return Step(f"{day} is planned.")
        if ledger.is_stopped(watched.schedule):
            return Step(f"The schedule {watched.schedule} is switched off.")
        if intake.is_working:
            return Step(f"{day} is planned once the files are read.", is_working=True)
        if not attempts and (waiting := self._wait_for_late_data(watched, now)):
            return waiting
        if is_early:
            return Step(f"The schedule is about to plan {day}.", is_working=True)
        if obstacle := watched.readiness(day).obstacle:
            return Step(ledger.last_failure(watched.ingest_job) or obstacle)
        cause = _cause(watched, ledger, attempts)
        due = ledger.next_try(attempts, cause, site.operation)
        if due is None or due > now:
            return Step(ledger.last_failure(watched.plan_job, day) or "Its run was canceled.")
        return Step(f"Planning {day}.", request(watched.plan_job, cause, day), is_working=True)

    def _wait_for_late_data(self, watched: Watched, now: dt.datetime) -> Step | None:
        site, late = watched.site, ", ".join(watched.readiness(self.day).late)
        read = self.last_read or now
        if not late or not _may_wait(site, self.day, read, self.retried):
            return None
        self.last_read = read
        note = f"Late: {late}. Retry {self.retried + 1} of {site.operation.retries}"
        if now < (due := read + dt.timedelta(minutes=site.operation.retry_minutes)):
            return Step(f"{note} is at {watched.time_of(due)}.", is_working=True)
        self.retried, self.last_read = self.retried + 1, now
        return Step(f"{note}.", request(watched.ingest_job, watched.cause(now)), is_working=True)


def _cause(watched: Watched, ledger: RunHistory, attempts: list[Attempt]) -> str:
    """After a failure, only an ingest makes a new cause: files that keep changing make no storm."""
    if not attempts:
        return watched.cause(ledger.now)
    latest = [attempts[0], *ledger.attempts(watched.ingest_job)[:1]]
    return max(latest, key=lambda each: each.asked).cause


def _may_wait(site: Site, day: dt.date, last_read: dt.datetime, retried: int) -> bool:
    retry = last_read + dt.timedelta(minutes=site.operation.retry_minutes)
    return retried < site.operation.retries and retry + _TIME_TO_PLAN <= site.calendar.midnight(day)
