"""The runs that the daemon asks for, and what Dagster has recorded of them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import dagster as dg

from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_pipelines.definitions.jobs import QUIET
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.site.unattended import Operation

DAY_TAG = "dagster/partition"
_ENDED_BY_ITSELF = (dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE)
_FAILURES = {
    dg.DagsterEventType.RESOURCE_INIT_FAILURE,
    dg.DagsterEventType.STEP_FAILURE,
    dg.DagsterEventType.RUN_FAILURE,
}
_OWN_ERRORS = (InputError.__name__, AuditError.__name__)
_GIVEN_UP_AFTER = dt.timedelta(hours=1)
"""A run that seems to take longer no longer holds the next one back."""
_RECENT = 30


def request(job: str, cause: str, day: dt.date | None = None) -> dg.RunRequest:
    """`cause` is the signature of the files that the run will find."""
    return dg.RunRequest(
        job_name=job,
        partition_key=day.isoformat() if day else None,
        run_config=QUIET,
        tags={UNATTENDED_TAG: cause, "dagster/priority": "2" if day else "1"},
    )


@dataclass(frozen=True)
class Failure:
    cause: str
    is_lasting: bool
    """The same files would fail again, unlike after a crash or a full disk."""


def failure_of(instance: dg.DagsterInstance, run_id: str) -> Failure:
    """The first thing that went wrong in a run, without its traceback."""
    for record in instance.get_records_for_run(run_id, of_type=_FAILURES).records:
        event = record.event_log_entry.dagster_event
        if error := getattr(event and event.event_specific_data, "error", None):
            while error.cause and error.cls_name not in _OWN_ERRORS:
                error = error.cause
            if error.cls_name in _OWN_ERRORS:
                return Failure(error.message.partition(": ")[2].strip(), is_lasting=True)
            return Failure(error.message.strip(), is_lasting=False)
    return Failure("its process ended without a reason; see its log in the UI", is_lasting=False)


def as_it_ended(instance: dg.DagsterInstance, run: dg.DagsterRun) -> dg.DagsterRun:
    """Dagster records a run that is canceled while its process still loads as one that failed."""
    asked_to_stop = dg.DagsterEventType.RUN_CANCELING
    if run.is_failure and instance.get_records_for_run(run.run_id, of_type=asked_to_stop).records:
        return run.with_status(dg.DagsterRunStatus.CANCELED)
    return run


@dataclass(frozen=True)
class Attempt:
    run: dg.DagsterRun
    asked: dt.datetime
    updated: dt.datetime

    @property
    def cause(self) -> str:
        return self.run.tags[UNATTENDED_TAG]


@dataclass(frozen=True)
class RunHistory:
    instance: dg.DagsterInstance
    now: dt.datetime
    loaded: dt.datetime
    """When this code server started."""

    def attempts(self, job: str, day: dt.date | None = None) -> list[Attempt]:
        """The daemon's recent runs of a job, newest first.

        One that was cut off before this server started counts for nothing, so it is done again.
        """
        runs = dg.RunsFilter(job_name=job, tags={DAY_TAG: day.isoformat()} if day else None)
        found = [
            Attempt(
                as_it_ended(self.instance, record.dagster_run),
                _utc(record.create_timestamp),
                _utc(record.update_timestamp),
            )
            for record in self.instance.get_run_records(runs, limit=_RECENT)
            if UNATTENDED_TAG in record.dagster_run.tags
        ]
        kept = (*_ENDED_BY_ITSELF, dg.DagsterRunStatus.QUEUED)
        loaded = self.loaded.replace(microsecond=0)  # Dagster's stamps are in whole seconds.
        return [each for each in found if each.run.status in kept or each.updated >= loaded]

    def is_busy(self, attempts: Sequence[Attempt]) -> bool:
        return any(
            not each.run.is_finished and self.now - each.asked < _GIVEN_UP_AFTER
            for each in attempts
        )

    def last_failure(self, job: str, day: dt.date | None = None) -> str | None:
        """Why the newest attempt failed, if it did."""
        failed = [each.run for each in self.attempts(job, day)[:1] if each.run.is_failure]
        return failure_of(self.instance, failed[0].run_id).cause if failed else None

    def is_stopped(self, schedule: str) -> bool:
        return any(
            state.instigator_name == schedule and not state.is_running
            for state in self.instance.all_instigator_state()
        )

    def next_try(
        self, attempts: Sequence[Attempt], cause: str, operation: Operation
    ) -> dt.datetime | None:
        """When to run for `cause`; None if that has been done, or is of no use."""
        same = list(takewhile(lambda each: each.cause == cause, attempts))
        if not same:
            return self.now
        last = same[0].run
        if last.status in (dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.CANCELED):
            return None
        if len(same) > operation.retries or failure_of(self.instance, last.run_id).is_lasting:
            return None
        return same[0].updated + dt.timedelta(minutes=operation.retry_minutes)


def _utc(stamp: dt.datetime) -> dt.datetime:
    return stamp if stamp.tzinfo else stamp.replace(tzinfo=dt.UTC)
