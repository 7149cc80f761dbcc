"""Decides when to ingest a site's data.

The version that was last ingested is read from the last run, not from the sensor's cursor. So a
change that is made during a run, or while the daemon is down, is still noticed.
"""

import datetime as dt
from typing import NamedTuple

import dagster as dg
from pydantic import BaseModel

from gridwright_pipelines.automation.run_history import RunHistory, request_run

_MAX_DEBOUNCE = dt.timedelta(minutes=10)
"""A logger's file may never stop changing, so it is ingested after this long in any case."""
_MAX_PLAN_DELAY = dt.timedelta(minutes=2)
"""How long a plan waits for files to stop changing."""
_THROTTLE_AFTER_RUNS_PER_HOUR = 6
_THROTTLED_INTERVAL = dt.timedelta(minutes=5)


class SensorDecision(NamedTuple):
    """What a tick decided about ingesting or about planning."""

    note: str
    """Shown in the UI as the tick's status."""
    request: dg.RunRequest | None = None
    in_progress: bool = False
    """A result is on its way, and is worth waiting for."""


class IngestDebouncer(BaseModel):
    """Requests an ingest once the inputs have changed and then stayed the same for one tick."""

    seen: str | None = None
    """The inputs' version at the previous tick."""
    changed: dt.datetime | None = None
    """When a change that has yet to be ingested was first seen."""

    def decide(self, history: RunHistory) -> SensorDecision:
        """Decide whether this tick requests an ingest, and update the state."""
        monitored, now = history.monitored, history.now
        version = monitored.input_version(now)
        is_stable = version == self.seen
        self.seen = version
        attempts = history.attempts()
        if history.is_busy(attempts):
            return SensorDecision("The files are being ingested.", in_progress=True)
        if not history.is_run_due(attempts, version):
            self.changed = None
            if attempts[0].status == dg.DagsterRunStatus.FAILURE:
                return SensorDecision("No file has changed since the ingest that failed.")
            return SensorDecision("No file has changed.")

        self.changed = self.changed or now
        if now - self.changed < _MAX_DEBOUNCE:
            delays_plan = now - self.changed < _MAX_PLAN_DELAY
            if monitored.is_outdated():
                note = "The site file has changed; waiting for its reload."
                return SensorDecision(note, in_progress=delays_plan)
            if not is_stable:
                note = "Files have changed; waiting for them to rest."
                return SensorDecision(note, in_progress=delays_plan)
        recent = [each for each in attempts if now - each.requested_at < dt.timedelta(hours=1)]
        if len(recent) >= _THROTTLE_AFTER_RUNS_PER_HOUR:
            due = recent[0].requested_at + _THROTTLED_INTERVAL
            if due > now:
                time = monitored.local_time(due)
                return SensorDecision(f"Files change often; the next ingest is at {time}.")
        self.changed = None
        request = request_run(monitored.site, version)
        return SensorDecision("Ingesting the files.", request, in_progress=True)
