import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real sites, formats and samples, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", default))
    if not (folder / "sites").is_dir():
        pytest.skip(f"no real data in {folder}; set GRIDWRIGHT_REAL_DATA")
    return folder
