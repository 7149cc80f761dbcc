"""`ui`."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from gridwright_assets.site_file import load_site, require_distinct_names
from gridwright_pipelines.home import dagster_home
from gridwright_solvers.errors import InputError

HOST = "127.0.0.1"


def serve(sites: Sequence[Path], out: Path, port: int) -> int:
    """Run Dagster's webserver and daemon until interrupted, and return the exit status."""
    site_files = [load_site(path) for path in sites]
    require_distinct_names(site_files)
    _require_free(port)
    environment = os.environ | {
        "DAGSTER_HOME": str(dagster_home(out)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "PYTHONWARNINGS": "ignore:Function `dev_command` is superseded",
        "GRIDWRIGHT_OUT": str(out.absolute()),
    }
    if site_files:
        environment["GRIDWRIGHT_SITES"] = os.pathsep.join(str(each.path) for each in site_files)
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
    print(f"Starting the UI on http://{HOST}:{port}. Stop it with Ctrl-C.", flush=True)
    with subprocess.Popen(command, env=environment) as dagster:
        try:
            return min(abs(dagster.wait()), 1)
        except KeyboardInterrupt:
            dagster.terminate()
            dagster.wait()
            return 0


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"--port: {port} cannot be used ({os.strerror(error.errno or 0)}); choose another"
        ) from None
