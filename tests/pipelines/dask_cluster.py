"""A real `dask scheduler` and `dask worker` processes on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from distributed import Client

from tests.pipelines.server import free_port

PATIENCE_SECONDS = 120
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskCluster:
    def __init__(self, folder, stack):
        self.folder, self._stack, port = folder, stack, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", str(port))
        self.client = stack.enter_context(
            Client(self.address, timeout=PATIENCE_SECONDS, set_as_default=False)
        )
        self.workers = {}

    def scale_up(self, count):
        """Start workers until so many live. With no nanny, one that is killed stays dead."""
        self.workers = {pid: each for pid, each in self.workers.items() if each.poll() is None}
        for _ in range(count - len(self.workers)):
            worker = self._start("worker", self.address, "--no-nanny", "--nthreads", "2")
            self.workers[worker.pid] = worker
        self.client.wait_for_workers(count, PATIENCE_SECONDS)

    def _start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self.folder,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)},
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@contextmanager
def dask_cluster(folder):
    with ExitStack() as stack:
        yield DaskCluster(folder, stack)
