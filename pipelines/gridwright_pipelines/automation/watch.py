"""A site's sensor."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import dagster as dg
from pydantic import BaseModel, ValidationError

from gridwright_assets.assets import issued
from gridwright_pipelines.automation import events
from gridwright_pipelines.automation import watched as watching
from gridwright_pipelines.automation.gate import CatchUp, due_day
from gridwright_pipelines.automation.intake import Intake, Step
from gridwright_pipelines.automation.ledger import RunHistory
from gridwright_pipelines.automation.outbox import Outbox, say
from gridwright_pipelines.automation.watched import Watched
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import ONE_DAY

TICK_SECONDS = 10
"""Also how long a file must have rested before it is read."""
_OVERDUE = dt.timedelta(minutes=30)
"""This long after the last retry, a plan is missing even if its run goes on."""
_OVERLAP = dt.timedelta(minutes=1)
"""A run's failure can be stored a little later than it is stamped."""


class Cursor(BaseModel):
    """What a sensor remembers between ticks. One that cannot be read starts afresh."""

    version: Literal[1] = 1

    @classmethod
    def of(cls, context: dg.SensorEvaluationContext) -> Self:
        with suppress(ValidationError):
            return cls.model_validate_json(context.cursor or "")
        return cls()


class _Memory(Cursor):
    outbox: Outbox = Outbox()
    intake: Intake = Intake()
    catch_up: CatchUp | None = None
    verdict: str | None = None
    """What the check last said."""
    ticked: dt.datetime | None = None


@dataclass
class _Tick:
    steps: list[Step]
    events: list[events.Event]
    checks: list[dg.AssetCheckEvaluation] = field(default_factory=list)


def tick_seconds(sites: int) -> int:
    """Dagster's own work for a tick is dear, so all sensors together tick once a second at most."""
    return max(TICK_SECONDS, sites)


def site_sensor(name: str, watched: Watched, jobs: Sequence[Any], pace: int) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        jobs=jobs,
        minimum_interval_seconds=pace,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Ingests changed files and settles, catches up on tomorrow's plan, checks it, alerts."""
        memory, now = _Memory.of(context), watching.clock()
        tick = _decide(watched, RunHistory(context.instance, now, watched.loaded), memory)
        told = [alert.text for event, alert in tick.events if memory.outbox.add(event, alert, now)]
        told += memory.outbox.deliver(watched.site.operation, now)
        say(told)
        runs = [step.run for step in tick.steps if step.run]
        return dg.SensorResult(
            run_requests=runs,
            skip_reason=None if runs else " ".join([*(step.note for step in tick.steps), *told]),
            cursor=memory.model_dump_json(),
            asset_events=list(tick.checks),
        )

    return watch


def _decide(watched: Watched, ledger: RunHistory, memory: _Memory) -> _Tick:
    now, calendar = ledger.now, watched.site.calendar
    after, memory.ticked = (memory.ticked or now) - _OVERLAP, now
    tick = _Tick(
        [memory.intake.step(watched, ledger)],
        list(events.failed_runs(watched, ledger.instance, after, now)),
    )
    day = due_day(calendar, now)
    try:
        if day is not None:
            _follow_plan(watched, ledger, memory, day, tick)
        tick.events += events.flaws_of_plan(watched, day or calendar.day_of(now) + ONE_DAY)
    except InputError as error:
        # A damaged table must not silence the alerts.
        tick.steps.append(Step(str(error)))
        tick.events += [events.missing_plan(watched.site, day, str(error))] if day else []
    return tick


def _follow_plan(
    watched: Watched, ledger: RunHistory, memory: _Memory, day: dt.date, tick: _Tick
) -> None:
    site, now = watched.site, ledger.now
    if memory.catch_up is None or memory.catch_up.day != day:
        count = len(issued.issues_of(site, watched.store).numbers(day))
        memory.catch_up = CatchUp(day=day, since=now, issued_before=count)
    tick.steps.append(step := memory.catch_up.step(watched, ledger, intake=tick.steps[0]))

    retries = dt.timedelta(minutes=site.operation.retries * site.operation.retry_minutes)
    is_awaited = step.is_working and now - memory.catch_up.since < retries + _OVERDUE
    verdict = issued.verdict_on(site, watched.store, day, why_not=step.note, is_awaited=is_awaited)
    if not verdict.passed and not is_awaited:
        tick.events.append(events.missing_plan(site, day, step.note))
    # A plan that is on its way needs no verdict yet, unless it waits for late data.
    is_news = verdict.passed or not is_awaited or memory.catch_up.last_read is not None
    if is_news and verdict.description != memory.verdict:
        memory.verdict = verdict.description
        tick.checks.append(verdict)
