"""Both executors keep each sequence in order, and raise the error of the first that fails."""

import threading
import time
from functools import partial

import pytest

from gridwright_assets.runs.parallel.cluster_config import ClusterConfig
from gridwright_assets.runs.parallel.tasks import InProcessExecutor, Task
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.history import History
from tests.sites import site_of

SITE = site_of({})
FORECASTS = SiteForecasts(SITE, History(SITE.calendar, {}))


@pytest.fixture(scope="module")
def dask():
    with ClusterConfig(workers=1).executor() as executor:
        yield executor


@pytest.fixture(params=["in process", "dask"])
def executor(request):
    return request.getfixturevalue("dask") if request.param == "dask" else InProcessExecutor()


def answer(value, forecasts):
    time.sleep(0.02)
    if isinstance(value, Exception):
        raise value
    return value


def sequence(stored, *values):
    """None stands for a day that is already stored."""
    for value in values:
        yield Task(FORECASTS, None if value is None else partial(answer, value), stored.append)


def test_a_task_is_taken_only_once_the_one_before_is_stored_by_the_calling_thread(executor):
    powers, threads = [1], set()

    def store(value):
        powers.append(value)
        threads.add(threading.current_thread())

    executor.run([(Task(FORECASTS, partial(answer, 2 * powers[-1]), store) for _ in range(3))])
    assert (powers, threads) == ([1, 2, 4, 8], {threading.current_thread()})


def test_the_first_sequences_error_is_raised_though_a_later_one_fails_sooner(executor):
    first = []
    with pytest.raises(AuditError):
        executor.run([sequence(first, 1, None, 2, AuditError(), 3), sequence([], InputError())])
    assert first == [1, None, 2]


def test_on_dask_a_sequence_outlives_the_failure_of_another(dask):
    stored = []
    with pytest.raises(InputError):
        dask.run([sequence([], InputError()), sequence(stored, 1, 2, 3, 4)])
    assert stored == [1, 2, 3, 4]


def test_on_dask_two_sequences_for_each_worker_overlap_and_the_rest_wait(dask):
    stored = []
    dask.run([sequence(stored, *"aaaaaa"), sequence(stored, "b"), sequence(stored, "c")])
    assert sorted(stored) == list("aaaaaabc")
    assert stored.index("b") < stored.index("c") < len(stored) - 1
