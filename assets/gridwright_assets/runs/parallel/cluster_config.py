"""Which workers a run asks for, and how they are started or reached."""

import logging
import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gridwright_solvers.errors import InputError

if TYPE_CHECKING:
    from gridwright_assets.runs.parallel.workers import Workers

WORKERS_VARIABLE, SCHEDULER_VARIABLE = "GRIDWRIGHT_WORKERS", "GRIDWRIGHT_SCHEDULER"
_UNTRIMMED = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
"""With Dask's setting, freed memory goes back to the system, and each new array faults it in."""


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
        workers = environment.get(WORKERS_VARIABLE, "").strip()
        if workers and not workers.isdecimal():
            raise InputError(f"{WORKERS_VARIABLE}: must be a whole number, but is {workers!r}")
        return cls(int(workers) if workers else None, environment.get(SCHEDULER_VARIABLE) or None)

    @property
    def is_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    @contextmanager
    def address(self) -> Iterator[str | None]:
        """That of the scheduler, which is started if need be, and then stopped at the end."""
        if self.workers is None:
            yield self.scheduler
            return
        import dask.config
        from distributed import LocalCluster

        with (
            dask.config.set(_UNTRIMMED),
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
    def opened(self) -> Iterator["Workers"]:
        from gridwright_assets.runs.parallel.workers import IN_PROCESS

        with self.address() as address, ExitStack() as stack:
            if address is None:
                yield IN_PROCESS
                return
            from gridwright_assets.runs.parallel.cluster import Cluster
            from gridwright_assets.runs.parallel.connection import connect

            client = connect(address)
            stack.callback(client.close)
            yield Cluster(client)


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the command, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


ALONE = ClusterConfig()
