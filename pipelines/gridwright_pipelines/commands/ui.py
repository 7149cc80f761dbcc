"""The `ui` command, which runs Dagster's webserver and daemon."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from gridwright_assets.runs.parallel.cluster_config import (
    SCHEDULER_VARIABLE,
    WORKERS_VARIABLE,
    ClusterConfig,
)
from gridwright_pipelines.automation.site_registry import (
    SITES_VARIABLE,
    listed_sites,
    register_sites,
)
from gridwright_pipelines.automation.webhook import webhook_of
from gridwright_pipelines.definitions.event_log import home_for_the_ui
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

HOST = "127.0.0.1"
_IN_PROGRESS = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
_STOP_SECONDS = 20


def serve(sites: Sequence[Path], out: Path, port: int, cluster: ClusterConfig) -> int:
    """Run Dagster's webserver and daemon until interrupted, and return the exit status."""
    entries = register_sites(sites or listed_sites())
    if entries and not any(entry.site_file for entry in entries):
        raise InputError("\n".join(entry.problem or "" for entry in entries))
    webhook_of(Operation())  # Refuse a bad GRIDWRIGHT_WEBHOOK now, not at the first alert.
    _require_free_port(port)
    cluster = cluster if cluster.is_cluster else ClusterConfig.of(os.environ)
    home = dagster_home(out)
    environment = os.environ | {
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        "GRIDWRIGHT_OUT": str(out.absolute()),
        SITES_VARIABLE: os.pathsep.join(str(entry.path) for entry in entries),
    }
    command = [sys.executable, "-m", "dagster", "dev", "-m", "gridwright_pipelines.workspace"]
    command += ["--host", HOST, "--port", str(port), "--log-level", "warning"]

    # A shell's `&` leaves SIGINT ignored, which a child inherits; a handler is not inherited.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _lock_folder(home), _open_instance(home) as instance, cluster.address() as scheduler:
        # The runs of all sites share the one cluster.
        environment |= {WORKERS_VARIABLE: "", SCHEDULER_VARIABLE: scheduler or ""}
        environment["DAGSTER_HOME"] = str(home_for_the_ui(home))
        _cancel_orphaned_runs(instance)
        print(f"Starting the UI on http://{HOST}:{port}. Stop it with Ctrl-C.", flush=True)
        with subprocess.Popen(command, env=environment) as dagster:
            try:
                return min(abs(dagster.wait()), 1)
            except KeyboardInterrupt:
                return 0
            finally:
                # Stop the daemon at once, or it would start queued runs as the others end.
                try:
                    stopping = _stop_runs(instance)
                finally:
                    dagster.terminate()
                    dagster.wait()
                _wait_until_stopped(instance, stopping)


def _lock_folder(home: Path) -> AbstractContextManager[object]:
    """Lock the output folder for this `ui`, since two daemons would each start every run."""
    try:
        return FileLock(home / "ui.lock").acquire(blocking=False)
    except Timeout:
        message = f"--out: another `gridwright ui` runs on {home.parent}; stop it first"
        raise InputError(message) from None


def _open_instance(home: Path) -> dg.DagsterInstance:
    # A command that starts at the same moment would also create the database's tables.
    with FileLock(home / "open.lock"):
        return dg.DagsterInstance.from_config(str(home))


def _launched_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    """Return the runs in progress that the UI or the daemon launched, and not those of commands."""
    runs = instance.get_runs(dg.RunsFilter(statuses=_IN_PROGRESS))
    return [run for run in runs if run.remote_job_origin]


def _stop_runs(instance: dg.DagsterInstance) -> list[str]:
    """Terminate the launched runs, which Dagster would leave running, and return their ids.

    Each run keeps the days that it has finished.
    """
    stopping = []
    for run in _launched_runs(instance):
        with suppress(dg.DagsterError):
            if instance.run_launcher.terminate(run.run_id):
                stopping.append(run.run_id)
    return stopping


def _wait_until_stopped(instance: dg.DagsterInstance, stopping: list[str]) -> None:
    deadline = time.monotonic() + _STOP_SECONDS
    while time.monotonic() < deadline and any(
        run.run_id in stopping for run in _launched_runs(instance)
    ):
        time.sleep(0.5)


def _cancel_orphaned_runs(instance: dg.DagsterInstance) -> None:
    """Mark the runs that a crash or power cut left in progress as canceled, to free the queue."""
    for run in _launched_runs(instance):
        instance.report_run_canceled(run, "The UI stopped while this run was under way.")


def _require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"--port: {port} cannot be used ({reason}); choose another") from None
