"""`gridwright ui` on loopback, and its GraphQL API."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import requests

PATIENCE_SECONDS = 300


class Server:
    def __init__(self, process, port, log):
        self.process, self.log, self.url = process, log, f"http://127.0.0.1:{port}/"
        self._session = requests.Session()
        self._session.trust_env = False

    def ask(self, query, **variables):
        body = {"query": query, "variables": variables}
        answer = self._session.post(f"{self.url}graphql", json=body, timeout=PATIENCE_SECONDS)
        assert "errors" not in answer.json(), answer.text
        return next(iter(answer.json()["data"].values()))

    def answer(self, query):
        """Return the query's result, or None while the server is starting."""
        with suppress(requests.ConnectionError):
            return self.ask(query)

    def wait_for(self, answer):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline and self.process.poll() is None:
            if found := answer():
                return found
            time.sleep(0.5)
        raise AssertionError(f"timed out; the UI printed:\n{self.log.read_text()[-5000:]}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def _live_processes(group):
    listed = subprocess.run(["ps", "-A", "-o", "pgid=,stat=,args="], capture_output=True, text=True)
    rows = [line.split(None, 2) for line in listed.stdout.splitlines()]
    return [row[2] for row in rows if row[0] == str(group) and not row[1].startswith("Z")]


@contextmanager
def serving(sites, out, log):
    """Run `gridwright ui`. On exit, assert that it stops cleanly and leaves no process behind."""
    port = free_port()
    command = [sys.executable, "-m", "gridwright_pipelines", "ui", *sites, "--out", out]
    with log.open("w") as printed:
        process = subprocess.Popen(
            [*map(str, command), "--port", str(port)],
            stdout=printed,
            stderr=printed,
            env=os.environ | {"no_proxy": "127.0.0.1"},
            start_new_session=True,
        )
    try:
        yield Server(process, port, log)
        process.terminate()
        assert process.wait(PATIENCE_SECONDS) == 0
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (left := _live_processes(process.pid)) and time.monotonic() < deadline:
            time.sleep(0.5)
        assert not left
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
