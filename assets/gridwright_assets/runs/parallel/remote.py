"""The code that runs on a Dask worker."""

import pickle
import threading
from functools import lru_cache

from gridwright_assets.runs.parallel.tasks import ClusterError
from gridwright_assets.store.fingerprints import code_fingerprint
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.registry import load_plugins

_SITES_KEPT = 8
_lock = threading.Lock()
"""Neither Pyomo nor the forecasts' caches are thread-safe."""


def compute_task(code: str, site_data: bytes, compute: bytes) -> bytes:
    """Call the pickled `Task.compute` for a pickled site and history, and pickle its result.

    Raises `ClusterError`, before unpickling anything, if this worker's code fingerprint is not
    `code`.
    """
    with _lock:
        load_plugins()
        if code != code_fingerprint():
            raise ClusterError(
                "a Dask worker has another version of Gridwright or its plug-ins than this one, so "
                "its results could differ; install the same on every worker, and start them again"
            )
        return pickle.dumps(pickle.loads(compute)(_forecasts(site_data)))


@lru_cache(_SITES_KEPT)
def _forecasts(site_data: bytes) -> SiteForecasts:
    """Keep a site's forecasts between tasks, since each day needs those of the days before."""
    return SiteForecasts(*pickle.loads(site_data))
