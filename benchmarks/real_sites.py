"""The real sites, from the folder GRIDWRIGHT_REAL_DATA, by default `../shared`."""

import datetime as dt
import os
from pathlib import Path
from statistics import fmean

from benchmarks.results import Skipped
from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.valuation import stored_gain
from gridwright_solvers.site.history import History

RANGES = {
    "campus": (dt.date(2017, 2, 1), dt.date(2017, 12, 30)),
    "hamelin": (dt.date(2019, 3, 1), dt.date(2019, 12, 30)),
    "rye": (dt.date(2020, 3, 1), dt.date(2021, 3, 6)),
}
"""The days that each site file states."""


def site_path(name: str) -> Path:
    """Skips the benchmark if the data is absent."""
    if name not in (*RANGES, "fontana"):
        raise ValueError(f"no real site {name!r}; choose from {', '.join(RANGES)}")
    folder = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", Path(__file__).parents[2] / "shared"))
    if not (path := folder / "sites" / name / "site.yaml").is_file():
        raise Skipped(f"no real data in {folder}; set GRIDWRIGHT_REAL_DATA")
    return path


def real_site(name: str) -> tuple[Site, History]:
    site_file = load_site(site_path(name))
    return site_file.site, read_history(site_file)


def valued_cost(days: list[DayResult]) -> float:
    """The settled cost, less what the stores gained at their mean worth over the days."""
    settled = [day.settlement for day in days]
    worth = {
        store: fmean(each.worth_per_kwh[store] for each in settled)
        for store in settled[0].worth_per_kwh
    }
    return sum(each.cost - stored_gain(worth, each.start, each.end) for each in settled)
