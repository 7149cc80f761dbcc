"""What runs on a Dask worker."""

import pickle
import threading
from collections import OrderedDict

from gridwright_assets.runs.parallel.workers import ClusterError, Fits
from gridwright_assets.store.fingerprints import code_fingerprint

_SITES_KEPT = 8
_fits: OrderedDict[str, Fits] = OrderedDict()
_turn = threading.Lock()
"""Neither Pyomo nor the forecasts' caches are made for threads."""


def perform(code: str, name: str, site: bytes | None, task: bytes) -> bytes | None:
    """The task's answer; or None if the site of that `name` has to be sent along."""
    if code != code_fingerprint():
        raise ClusterError(
            "a Dask worker has another version of Gridwright than this one, so its results "
            "could differ; install the same on every worker, and start them again"
        )
    with _turn:
        if name not in _fits:
            if site is None:
                return None
            _fits[name] = Fits(*pickle.loads(site))
        _fits.move_to_end(name)
        while len(_fits) > _SITES_KEPT:
            _fits.popitem(last=False)
        return pickle.dumps(pickle.loads(task)(_fits[name]))
