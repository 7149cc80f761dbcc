"""Runs tasks on Dask workers, which need Gridwright installed but no access to the site's files."""

import logging
import pickle
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from distributed import Client, Future, KilledWorker, as_completed, get_worker

from gridwright_assets.runs.parallel.tasks import ClusterError, Task, TaskSequence
from gridwright_assets.store.fingerprints import code_fingerprint
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts

_TASKS_PER_WORKER = 2
"""One to compute and one in reserve, so that no worker idles while a result is being stored."""
_POLL_SECONDS, _RECOUNT_SECONDS = 0.01, 1.0
_KEPT = "the days that were finished are kept, so run again to go on"
_LOST = f"the connection to the Dask scheduler is lost; {_KEPT}"


class DaskExecutor:
    """Submits the next task of each sequence as its last one completes. Dask places the tasks.

    A sequence that fails on its input or its audit does not stop the others.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._code = client, code_fingerprint()
        self._site_data: WeakKeyDictionary[SiteForecasts, Future] = WeakKeyDictionary()
        self._worker_count, self._recount_at = -1, 0.0

    def worker_count(self) -> int:
        """Return the number of workers, but at least 1: a cluster may grow once a task waits."""
        if time.monotonic() >= self._recount_at:
            try:
                count = len(self._client.nthreads())
            except Exception as error:  # Dask raises a bare Exception once its client has closed.
                raise ClusterError(_LOST) from error
            if count == 0 and self._worker_count != 0:
                waiting = "waiting for a worker to join the Dask scheduler"
                logging.getLogger(__name__).warning(waiting)
            self._worker_count, self._recount_at = count, time.monotonic() + _RECOUNT_SECONDS
        return max(self._worker_count, 1)

    def run(self, sequences: Iterable[TaskSequence]) -> None:
        completed = as_completed(loop=self._client.loop)
        running: dict[Future, tuple[int, TaskSequence, Task[Any]]] = {}
        errors: dict[int, Exception] = {}

        def submit_next(position: int, sequence: TaskSequence, worker: str | None = None) -> None:
            for task in sequence:
                if task.compute is not None:
                    future = self._submit(task, worker)
                    running[future] = position, sequence, task
                    completed.add(future)
                    return
                task.run()

        @contextmanager
        def keeping_error(position: int) -> Iterator[None]:
            try:
                yield
            except (InputError, AuditError) as error:
                errors[position] = error

        def store_next_result() -> None:
            future = self._next_completed(completed)
            position, sequence, task = running.pop(future)
            with keeping_error(position):
                worker, result = _result(future)
                task.finish(result)
                # Dask does not know that this worker has cached the sequence's past forecasts.
                # So if there are enough workers, it is asked to prefer the same one again.
                has_own_worker = len(running) < self.worker_count()
                submit_next(position, sequence, worker if has_own_worker else None)

        for position, sequence in enumerate(sequences):
            with keeping_error(position):
                submit_next(position, sequence)
            while len(running) >= _TASKS_PER_WORKER * self.worker_count():
                store_next_result()
        while running:
            store_next_result()
        if errors:
            raise errors[min(errors)]

    def _submit(self, task: Task[Any], preferred_worker: str | None) -> Future:
        # A local function is pickled by value, so the scheduler does not need Gridwright.
        def gridwright(*arguments: Any) -> tuple[str, bytes]:
            from gridwright_assets.runs.parallel.remote import compute_task

            return get_worker().address, compute_task(*arguments)

        if self._client.status != "running":
            raise ClusterError(_LOST)
        forecasts = task.forecasts
        if forecasts not in self._site_data:
            # As a future it is sent once, and Dask prefers the workers that have it. Unlike
            # scattered data, it survives the death of those workers.
            pickled = pickle.dumps((forecasts.site, forecasts.history))
            self._site_data[forecasts] = self._client.submit(bytes, pickled, pure=False)
        arguments = self._code, self._site_data[forecasts], pickle.dumps(task.compute)
        hint = {"workers": preferred_worker, "allow_other_workers": preferred_worker is not None}
        return self._client.submit(gridwright, *arguments, pure=False, **hint)

    def _next_completed(self, completed: as_completed) -> Future:
        while not completed.has_ready():
            time.sleep(_POLL_SECONDS)
            self.worker_count()  # Warns if the last worker has gone.
        return next(completed)


def _result(future: Future) -> tuple[str, Any]:
    """Return the address of a task's worker, and its result.

    Dask's own errors become a `ClusterError` that says what to do.
    """
    try:
        worker, result = future.result()
    except ImportError as error:
        raise ClusterError(
            f"a Dask worker cannot run Gridwright ({error}); install it on every worker"
        ) from None
    except KilledWorker as error:
        raise ClusterError(
            f"{error.allowed_failures + 1} Dask workers in turn died at one day's work, "
            f"perhaps for want of memory; {_KEPT}"
        ) from None
    except ClusterError:
        raise
    except (CancelledError, OSError) as error:
        raise ClusterError(_LOST) from error
    return worker, pickle.loads(result)
