"""`ui`."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from gridwright_assets.runs.parallel.cluster_config import (
    SCHEDULER_VARIABLE,
    WORKERS_VARIABLE,
    ClusterConfig,
)
from gridwright_pipelines.automation.site_registry import SITES_VARIABLE, listed_sites, load_roster
from gridwright_pipelines.automation.webhook import webhook_of
from gridwright_pipelines.definitions.event_log import home_for_the_ui
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

HOST = "127.0.0.1"
_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
_STOP_SECONDS = 20


def serve(sites: Sequence[Path], out: Path, port: int, cluster_config: ClusterConfig) -> int:
    """Run Dagster's webserver and daemon until interrupted, and return the exit status."""
    entries = load_roster(sites or listed_sites())
    if entries and not any(entry.site_file for entry in entries):
        raise InputError("\n".join(entry.problem or "" for entry in entries))
    webhook_of(Operation())  # A bad one in the environment is refused now, not at the first alert.
    _require_free(port)
    cluster_config = cluster_config if cluster_config.is_cluster else ClusterConfig.of(os.environ)
    home = dagster_home(out)
    environment = os.environ | {
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        "GRIDWRIGHT_OUT": str(out.absolute()),
        SITES_VARIABLE: os.pathsep.join(str(entry.path) for entry in entries),
    }
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "--module-name",
        "gridwright_pipelines.workspace",
    ]
    command += ["--host", HOST, "--port", str(port), "--log-level", "warning"]

    # A shell's `&` leaves SIGINT ignored, which a child inherits; a handler is not inherited.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _only_daemon(home), _opened(home) as instance, cluster_config.address() as scheduler:
        # The runs of all sites share the one cluster.
        environment |= {WORKERS_VARIABLE: "", SCHEDULER_VARIABLE: scheduler or ""}
        environment["DAGSTER_HOME"] = str(home_for_the_ui(home))
        _close_runs(instance)
        print(f"Starting the UI on http://{HOST}:{port}. Stop it with Ctrl-C.", flush=True)
        with subprocess.Popen(command, env=environment) as dagster:
            try:
                return min(abs(dagster.wait()), 1)
            except KeyboardInterrupt:
                return 0
            finally:
                # The daemon goes at once, or it would start queued runs as the others end.
                try:
                    stopping = _stop_runs(instance)
                finally:
                    dagster.terminate()
                    dagster.wait()
                _wait_for(instance, stopping)


@contextmanager
def _only_daemon(home: Path) -> Iterator[None]:
    """Two daemons on one folder would each start every run."""
    lock = FileLock(home / "ui.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"--out: another `gridwright ui` runs on {home.parent}; stop it first"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _opened(home: Path) -> dg.DagsterInstance:
    # A command that starts just now would create the same tables.
    with FileLock(home / "open.lock"):
        return dg.DagsterInstance.from_config(str(home))


def _launched_runs(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    """Those under way that the UI launched. A command's runs are its own business."""
    runs = instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY))
    return [run for run in runs if run.remote_job_origin]


def _stop_runs(instance: dg.DagsterInstance) -> list[str]:
    """Dagster would leave them running. Each keeps the days that it has finished."""
    stopping = []
    for run in _launched_runs(instance):
        with suppress(dg.DagsterError):
            stopping += [run.run_id] * instance.run_launcher.terminate(run.run_id)
    return stopping


def _wait_for(instance: dg.DagsterInstance, stopping: list[str]) -> None:
    deadline = time.monotonic() + _STOP_SECONDS
    while time.monotonic() < deadline and any(
        run.run_id in stopping for run in _launched_runs(instance)
    ):
        time.sleep(0.5)


def _close_runs(instance: dg.DagsterInstance) -> None:
    """After a power cut they would seem to run for ever, and keep their places in the queue."""
    for run in _launched_runs(instance):
        instance.report_run_canceled(run, "The UI stopped while this run was under way.")


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"--port: {port} cannot be used ({os.strerror(error.errno or 0)}); choose another"
        ) from None
