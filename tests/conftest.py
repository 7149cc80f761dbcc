import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

SLOW = (
    # Servers, browsers, workers and whole Dagster runs
    "tests/assets/runs/test_executors.py",
    "tests/docs/test_examples.py::test_the_demo",
    "tests/docs/test_manual.py::test_a_reader_can_do",
    "tests/formats/test_released.py",
    "tests/pipelines/",
    "tests/plugins/test_loading.py",
    "tests/solvers/operation/test_any_process.py",
    # Many days, or many sites
    "tests/assets/report/studies/",
    "tests/solvers/operation/auto/test_method.py",
    "tests/solvers/operation/test_look_ahead.py",
    "tests/solvers/operation/test_random_sites.py",
    "tests/solvers/studies/",
)
"""The tests that `make quick` leaves out, by the start of their id."""


def pytest_itemcollected(item):
    if item.nodeid.startswith(SLOW):
        item.add_marker("slow")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real sites, formats and samples, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", default))
    if not (folder / "sites").is_dir():
        pytest.skip(f"no real data in {folder}; set GRIDWRIGHT_REAL_DATA")
    return folder
