"""Why a run failed, and the run failure sensor that raises an alert for it.

A run failure sensor has no cursor of its own and wakes only when a run fails, so it cannot retry
a webhook. It leaves each alert in Dagster's key-value storage, and the site's sensor sends it.
"""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import dagster as dg
from dagster import DagsterEventType as EventType
from pydantic import TypeAdapter

from gridwright_assets.assets.layout import (
    DAY_TAG,
    RANGE_END_TAG,
    InputFailure,
    dagster_name,
    job_kinds,
)
from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_pipelines.automation import clock
from gridwright_pipelines.automation.alerts import AlertKind, Incident, incident
from gridwright_solvers.errors import AuditError, ForecasterError, InputError
from gridwright_solvers.microgrid import Site

_FAILURE_EVENTS = {EventType.RESOURCE_INIT_FAILURE, EventType.STEP_FAILURE, EventType.RUN_FAILURE}
_PERMANENT_ERRORS = {
    kind.__name__ for kind in (InputError, InputFailure, AuditError, ForecasterError)
}
_STORED = TypeAdapter(list[tuple[dt.datetime, Incident]])
_STORED_FOR = dt.timedelta(days=3)
"""Shorter than an `AlertQueue` remembers an incident, so that none is reported twice."""


class RunFailure(NamedTuple):
    """The first error of a failed run."""

    message: str
    is_permanent: bool = False
    """The same inputs would fail again, unlike after a crash or a full disk."""


def failure_of(instance: dg.DagsterInstance, run_id: str) -> RunFailure:
    """Return the first error in a run's event log, without its traceback."""
    for record in instance.get_records_for_run(run_id, of_type=_FAILURE_EVENTS).records:
        details = record.event_log_entry.get_dagster_event().event_specific_data
        if error := getattr(details, "error", None):
            while error.cause and error.cls_name not in _PERMANENT_ERRORS:
                error = error.cause
            if error.cls_name in _PERMANENT_ERRORS:
                return RunFailure(error.message.partition(": ")[2].strip(), is_permanent=True)
            return RunFailure(error.message.strip())
    return RunFailure("its process ended without a reason; see its log in the UI")


def final_status(instance: dg.DagsterInstance, run: dg.DagsterRun) -> dg.DagsterRunStatus:
    """Return a run's status, as CANCELED if it was canceled while its process was loading.

    Dagster records such a run as failed.
    """
    canceling = EventType.RUN_CANCELING
    if run.is_failure and instance.get_records_for_run(run.run_id, of_type=canceling).records:
        return dg.DagsterRunStatus.CANCELED
    return run.status


def failure_sensor(sites: Sequence[Site], interval_seconds: int) -> dg.SensorDefinition:
    """Build one run failure sensor for all of `sites`, since each sensor's ticks take CPU time."""

    @dg.run_failure_sensor(
        minimum_interval_seconds=interval_seconds,
        monitor_all_code_locations=True,  # Each site is a repository of its own.
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def run_failures(context: dg.RunFailureSensorContext) -> None:
        """Raises an alert when a run of the daemon or the UI fails. The site's sensor sends it."""
        instance, run, now = context.instance, context.dagster_run, clock.now()
        is_command = UNATTENDED_TAG not in run.tags and run.remote_job_origin is None
        # A command reports its failure by its exit status.
        if is_command or final_status(instance, run) == dg.DagsterRunStatus.CANCELED:
            return
        for site in sites:
            if _belongs_to(site, run):
                failures = recent_failures(instance, site, now)
                failures.append((now, _failed_run(site, instance, run, now)))
                stored = {_storage_key(site): _STORED.dump_json(failures).decode()}
                instance.daemon_cursor_storage.set_cursor_values(stored)

    return run_failures


def recent_failures(
    instance: dg.DagsterInstance, site: Site, now: dt.datetime
) -> list[tuple[dt.datetime, Incident]]:
    """Return the failed runs that the failure sensor has stored for a site, each with its time."""
    key = _storage_key(site)
    stored = instance.daemon_cursor_storage.get_cursor_values({key}).get(key, "[]")
    return [(at, each) for at, each in _STORED.validate_json(stored) if now - at < _STORED_FOR]


def _storage_key(site: Site) -> str:
    return f"gridwright/failed_runs/{site.name}"


def _failed_run(
    site: Site, instance: dg.DagsterInstance, run: dg.DagsterRun, now: dt.datetime
) -> Incident:
    partition = run.tags.get(DAY_TAG) or run.tags.get(RANGE_END_TAG)
    day = dt.date.fromisoformat(partition) if partition else None
    subject = "a run" if run.job_name.startswith("__") else f"the run of {run.job_name}"
    if day:
        subject += f" for {day}"
    text = f"{subject} failed: {failure_of(instance, run.run_id).message}"
    # The daemon runs again whenever the files change, so one error is reported once a day.
    identity = (text, site.calendar.day_of(now)) if UNATTENDED_TAG in run.tags else run.run_id
    return incident(identity, site.name, AlertKind.RUN_FAILED, day, text)


def _belongs_to(site: Site, run: dg.DagsterRun) -> bool:
    prefix = dagster_name(site.name)
    if run.job_name.startswith("__"):  # Dagster's implicit job, for assets selected in the UI.
        checked = (check.asset_key for check in run.asset_check_selection or ())
        return any(key.path[0] == prefix for key in (*(run.asset_selection or ()), *checked))
    return run.job_name in job_kinds(site)
