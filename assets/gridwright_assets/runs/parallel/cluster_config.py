"""Which workers a run asks for, and how they are started or reached."""

import logging
import signal
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec

from gridwright_assets.runs.parallel.tasks import Executor, InProcessExecutor
from gridwright_solvers.errors import InputError

WORKERS_VARIABLE, SCHEDULER_VARIABLE = "GRIDWRIGHT_WORKERS", "GRIDWRIGHT_SCHEDULER"
_NO_MALLOC_TRIM = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
"""Dask's default returns freed memory to the system, so each new array costs page faults."""


@dataclass(frozen=True)
class ClusterConfig:
    """A number of local Dask workers to start, a scheduler's address, or neither."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError(
                "workers: starts a cluster, and scheduler: names one that runs; give only one"
            )
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: must be 1 or more, but is {self.workers}")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("scheduler: is empty; write it like tcp://127.0.0.1:8786")
        if self.is_cluster and find_spec("distributed") is None:
            raise InputError(
                f"{'workers' if self.workers else 'scheduler'}: needs Dask; install Gridwright "
                "with its extra, as in: pip install '.[dask]'"
            )

    @classmethod
    def of(cls, environment: Mapping[str, str]) -> "ClusterConfig":
        """Read the config from `GRIDWRIGHT_WORKERS` and `GRIDWRIGHT_SCHEDULER`."""
        workers = environment.get(WORKERS_VARIABLE, "").strip()
        if workers and not workers.isdecimal():
            raise InputError(f"{WORKERS_VARIABLE}: must be a whole number, but is {workers!r}")
        return cls(int(workers) if workers else None, environment.get(SCHEDULER_VARIABLE) or None)

    @property
    def is_cluster(self) -> bool:
        """Whether Dask is used at all."""
        return self.workers is not None or self.scheduler is not None

    @contextmanager
    def address(self) -> Iterator[str | None]:
        """Yield the scheduler's address, or None. Local workers run until the context ends."""
        if self.workers is None:
            yield self.scheduler
            return
        import dask.config
        from distributed import LocalCluster

        with (
            dask.config.set(_NO_MALLOC_TRIM),
            LocalCluster(
                n_workers=self.workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                worker_dashboard_address="127.0.0.1:0",
                # Dask would pause a worker at its share of memory, though it has nothing to spill.
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            ) as cluster,
        ):
            yield cluster.scheduler_address

    @contextmanager
    def executor(self) -> Iterator[Executor]:
        """Yield an executor on the cluster, or one in this process if there is no cluster."""
        with self.address() as address:
            if address is None:
                yield InProcessExecutor()
                return
            from gridwright_assets.runs.parallel.cluster import DaskExecutor
            from gridwright_assets.runs.parallel.connection import connect

            with closing(connect(address)) as client:
                yield DaskExecutor(client)


def dask_setup(worker: object) -> None:
    """Make a local worker ignore Ctrl-C, since the command stops it. Dask calls this hook."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
