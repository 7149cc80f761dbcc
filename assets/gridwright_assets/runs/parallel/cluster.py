"""Tasks on Dask workers, which need Gridwright but none of its files."""

import hashlib
import logging
import pickle
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from distributed import Client, KilledWorker

from gridwright_assets.runs.parallel.lanes import Item, Lane, Wait
from gridwright_assets.runs.parallel.workers import Answer, ClusterError, Fits
from gridwright_assets.store.fingerprints import code_fingerprint

_LOOK_SECONDS = 1.0
_KEPT = "the days that were finished are kept, so run again to go on"


@dataclass
class _Parcel:
    """A site with its data, pickled, and the workers that have been sent it."""

    content: bytes
    name: str
    holders: set[str | None] = field(default_factory=set)


class Cluster:
    """Gives each worker one task at a time, of a site that it already holds if there is a choice.

    Dask would place tasks without knowing that a worker remembers a year of a site's forecasts.
    The choice is only a wish, so Dask still moves a task whose worker is killed or kept busy.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._parcels: WeakKeyDictionary[Fits, _Parcel] = WeakKeyDictionary()
        self._queue: deque[object] = deque()
        self._busy: set[str | None] = set()
        self._woken = threading.Event()
        self._addresses: list[str | None] = []
        self._look()

    @property
    def count(self) -> int:
        return len(self._addresses)

    def do(self, fits: Fits, task: Callable[[Fits], Answer]) -> Wait[Answer]:
        parcel, pickled = self._parcel(fits), pickle.dumps(task)
        address = yield from self._seat(parcel)
        try:
            answer = None
            if address in parcel.holders:
                answer = yield from self._ask(address, parcel.name, None, pickled)
            if answer is None:
                answer = yield from self._ask(address, parcel.name, parcel.content, pickled)
            parcel.holders.add(address)
        finally:
            self._busy.discard(address)
            self._woken.set()
        unpickled: Answer = pickle.loads(answer or b"")
        return unpickled

    def finish(self, lane: Lane[Item]) -> Iterator[Item]:
        for item in lane:
            if item is not None:
                yield item
                continue
            self._woken.wait(_LOOK_SECONDS)
            self._woken.clear()
            if time.monotonic() > self._next_look:
                self._look()

    def _look(self) -> None:
        """With no worker there is one seat, since a cluster may grow once a task waits."""
        try:
            found: list[str | None] = list(self._client.nthreads())
        except Exception as error:  # Dask raises a bare one once its client has closed.
            raise self._lost() from error
        if not found and self._addresses != [None]:
            waiting = "waiting for a worker to join the Dask scheduler"
            logging.getLogger(__name__).warning(waiting)
        if set(found or [None]) != set(self._addresses):
            # Or else all runs on a shared cluster would wish for the same workers.
            self._addresses = random.sample(found, len(found)) or [None]
        self._next_look = time.monotonic() + _LOOK_SECONDS

    def _parcel(self, fits: Fits) -> _Parcel:
        if fits not in self._parcels:
            content = pickle.dumps((fits.site, fits.history))
            self._parcels[fits] = _Parcel(content, hashlib.sha256(content).hexdigest())
        return self._parcels[fits]

    def _seat(self, parcel: _Parcel) -> Wait[str | None]:
        """An idle worker, first come first served."""
        self._queue.append(ticket := object())
        try:
            while self._queue[0] is not ticket or self._busy.issuperset(self._addresses):
                yield
        finally:
            self._queue.remove(ticket)
            self._woken.set()
        idle = (address for address in self._addresses if address not in self._busy)
        self._busy.add(address := max(idle, key=parcel.holders.__contains__))
        return address

    def _ask(self, address: str | None, *arguments: object) -> Wait[bytes | None]:
        # A local function is pickled whole, so the scheduler needs no Gridwright to pass it on.
        def gridwright(*given: Any) -> bytes | None:
            from gridwright_assets.runs.parallel.remote import perform

            return perform(*given)

        if self._client.status != "running":
            raise self._lost()
        wish = {"workers": [address], "allow_other_workers": True} if address else {}
        future = self._client.submit(gridwright, code_fingerprint(), *arguments, pure=False, **wish)
        try:
            future.add_done_callback(lambda _: self._woken.set())
            while not future.done():
                yield
            answer: bytes | None = future.result()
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
            raise self._lost() from error
        finally:
            future.release()
        return answer

    def _lost(self) -> ClusterError:
        return ClusterError(f"the connection to the Dask scheduler is lost; {_KEPT}")
