"""Requests the daemon's runs, and reads from Dagster's run storage which are done or due again.

Dagster's run retries cannot wait `retry_minutes`, or tell bad input from a full disk.
A `run_key` would block a run that a restart cut off, and a sensor's keys ignore a schedule's runs.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import dagster as dg
from dagster import DagsterRunStatus as RunStatus

from gridwright_assets.assets.layout import DAY_TAG
from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_pipelines.automation.failures import failure_of, final_status
from gridwright_pipelines.automation.monitored_site import MonitoredSite
from gridwright_pipelines.definitions.jobs import INGEST, PLAN, job_name, run_config
from gridwright_solvers.microgrid import Site

_NOT_INTERRUPTED = (RunStatus.SUCCESS, RunStatus.FAILURE, RunStatus.QUEUED)
_PRESUMED_HUNG_AFTER = dt.timedelta(hours=1)
"""An unfinished run that is older than this no longer holds back the next one."""
_RUNS_TO_READ = 30


def request_run(site: Site, input_version: str, day: dt.date | None = None) -> dg.RunRequest:
    """Request a plan for `day`, or an ingest if that is None, labelled with its inputs' version."""
    kind = PLAN if day else INGEST
    return dg.RunRequest(
        job_name=job_name(site, kind),
        partition_key=day.isoformat() if day else None,
        run_config=run_config(site, unattended=kind == PLAN),
        tags={UNATTENDED_TAG: input_version, "dagster/priority": "2" if day else "1"},
    )


class RunAttempt(NamedTuple):
    """One run that the daemon requested."""

    run_id: str
    status: RunStatus
    input_version: str
    requested_at: dt.datetime
    updated_at: dt.datetime


@dataclass(frozen=True)
class RunHistory:
    """The daemon's runs of one site, as seen by one tick of its schedule or sensor."""

    monitored: MonitoredSite
    instance: dg.DagsterInstance
    now: dt.datetime

    def attempts(self, day: dt.date | None = None) -> list[RunAttempt]:
        """Return the recent plan runs for `day`, or the ingests if that is None, newest first.

        A run that was interrupted before this code server started is left out, so it is redone.
        """
        job = job_name(self.monitored.site, PLAN if day else INGEST)
        runs = dg.RunsFilter(job_name=job, tags={DAY_TAG: str(day)} if day else None)
        # Dagster's timestamps are in whole seconds.
        loaded_at = self.monitored.loaded_at.replace(microsecond=0)
        attempts = []
        for record in self.instance.get_run_records(runs, limit=_RUNS_TO_READ):
            run, updated_at = record.dagster_run, _utc(record.update_timestamp)
            status = final_status(self.instance, run)
            is_counted = status in _NOT_INTERRUPTED or updated_at >= loaded_at
            if UNATTENDED_TAG in run.tags and is_counted:
                version, requested_at = run.tags[UNATTENDED_TAG], _utc(record.create_timestamp)
                attempts.append(RunAttempt(run.run_id, status, version, requested_at, updated_at))
        return attempts

    def is_busy(self, attempts: Sequence[RunAttempt]) -> bool:
        """Return whether one of the attempts is still queued or running."""
        finished = (RunStatus.SUCCESS, RunStatus.FAILURE, RunStatus.CANCELED)
        since = self.now - _PRESUMED_HUNG_AFTER
        return any(each.status not in finished and each.requested_at > since for each in attempts)

    def last_error(self, attempts: Sequence[RunAttempt]) -> str | None:
        """Return why the newest of the attempts failed, or None if it did not."""
        if attempts and attempts[0].status == RunStatus.FAILURE:
            return failure_of(self.instance, attempts[0].run_id).message
        return None

    def is_run_due(self, attempts: Sequence[RunAttempt], input_version: str) -> bool:
        """Return whether to request a run on this version of the inputs now.

        A new version is run at once. The same version is run again only after a failure that may
        pass, at most `operation.retries` times and `operation.retry_minutes` apart.
        """
        same = list(takewhile(lambda each: each.input_version == input_version, attempts))
        if not same:
            return True
        last, operation = same[0], self.monitored.site.operation
        if last.status in (RunStatus.SUCCESS, RunStatus.CANCELED) or len(same) > operation.retries:
            return False
        is_due = self.now >= last.updated_at + operation.retry_delay
        return is_due and not failure_of(self.instance, last.run_id).is_permanent


def _utc(timestamp: dt.datetime) -> dt.datetime:
    return timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=dt.UTC)
