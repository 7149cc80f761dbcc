"""When to ingest a site's files.

What has been ingested is read off the last run, and never remembered apart from it. So a change
that comes during a run, or while the daemon is down, is still there to be seen.
"""

import datetime as dt
from dataclasses import dataclass

import dagster as dg
from pydantic import BaseModel

from gridwright_pipelines.automation.ledger import Attempt, RunHistory, request
from gridwright_pipelines.automation.watched import Watched

_LONGEST_WAIT = dt.timedelta(minutes=10)
"""A logger's file may never come to rest."""
_BURST, _BURST_SPAN = 6, dt.timedelta(hours=1)
_PAUSE = dt.timedelta(minutes=5)
"""Between runs, once there has been a burst of them."""
_WORTH_WAITING = dt.timedelta(minutes=2)
"""How long a plan waits for files to come to rest."""


@dataclass(frozen=True)
class Step:
    """What one part of the sensor has decided."""

    note: str
    run: dg.RunRequest | None = None
    is_working: bool = False
    """There is a result to wait for."""


class Intake(BaseModel):
    seen: str | None = None
    """The files at the last tick."""
    changed: dt.datetime | None = None
    """When a change that is yet to be ingested was first seen."""

    def step(self, watched: Watched, ledger: RunHistory) -> Step:
        now, cause = ledger.now, watched.cause(ledger.now)
        is_at_rest, self.seen = cause == self.seen, cause
        attempts = ledger.attempts(watched.ingest_job)
        if ledger.is_busy(attempts):
            return Step("The files are being ingested.", is_working=True)
        due = ledger.next_try(attempts, cause, watched.site.operation)
        if due is None or due > now:
            self.changed = None
            failed = attempts[0].run.is_failure
            return Step("No file has changed" + " since the ingest that failed" * failed + ".")
        self.changed = self.changed or now
        if now - self.changed < _LONGEST_WAIT:
            is_fresh = now - self.changed < _WORTH_WAITING
            if watched.is_outdated():
                return Step("The site file has changed; waiting for its reload.", None, is_fresh)
            if not is_at_rest:
                return Step("Files have changed; waiting for them to rest.", None, is_fresh)
        if (resumes := _end_of_pause(attempts, now)) > now:
            return Step(f"Files change often; the next ingest is at {watched.time_of(resumes)}.")
        self.changed = None
        return Step("Ingesting the files.", request(watched.ingest_job, cause), is_working=True)


def _end_of_pause(attempts: list[Attempt], now: dt.datetime) -> dt.datetime:
    recent = [each for each in attempts if now - each.asked < _BURST_SPAN]
    return recent[0].asked + _PAUSE if len(recent) >= _BURST else now
