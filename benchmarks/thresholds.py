"""How often demand exceeds `robust`'s thresholds, on homes and dates not used for tuning.

Nothing is planned: thresholds are compared with measured demand. The arguments are cases.
"""

import datetime as dt
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.real_sites import real_site
from benchmarks.results import print_heading, print_row
from benchmarks.suite_cases import fontana
from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_pipelines.sample import write_sample
from gridwright_pipelines.sample.data import sample_data
from gridwright_solvers import Site
from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Bootstrap
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import Carrier, History
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator

WINDOW_DAYS = (14, 28)
HOMES = (3, 5, 6, 8, 10, 11, 14, 16, 17)
PAPER = RiskSettings(reference="normal", fit_to="demand", window_days=31, radius=0.1)
_ROUNDING_KW = 1e-6


def home(number: int) -> tuple[Site, History]:
    keys, frame = fontana([number], "time_of_use")
    site = Site.model_validate(keys)
    return site, site.history(frame, converted=True)


def sample() -> tuple[Site, History]:
    """The built-in site, with the loads that it generates for 2020 to 2022."""
    with tempfile.TemporaryDirectory() as folder:
        path = write_sample(Path(folder))
        frames = sample_data(dt.date(2020, 11, 1), dt.date(2022, 12, 31))
        for name, frame in zip(("weather.csv", "generated.csv"), frames, strict=True):
            frame.to_csv(path.with_name(name))
        site_file = load_site(path)
        return site_file.site, read_history(site_file)


class Row(NamedTuple):
    """Sites that are measured together, over the same days."""

    loaders: list[Callable[[], tuple[Site, History]]]
    first: str
    last: str
    settings: RiskSettings = RiskSettings()


_CAMPUS = Row([partial(real_site, "campus")], "2017-05-01", "2017-12-30")
CASES = {
    "homes": Row([partial(home, number) for number in HOMES], "2016-10-01", "2017-07-30"),
    "campus": _CAMPUS,
    "hamelin": Row([partial(real_site, "hamelin")], "2019-06-01", "2019-12-30"),
    "rye": Row([partial(real_site, "rye")], "2020-11-01", "2021-03-06"),
    "sample": Row([sample], "2021-01-01", "2022-12-30"),
    "campus-radius-0": _CAMPUS._replace(settings=RiskSettings(radius=0)),
    "campus-paper": _CAMPUS._replace(settings=PAPER),
}


def daily_counts(estimator: ThresholdEstimator, days: list[dt.date]) -> dict[Carrier, Floats]:
    """By day: the measured slots, those above the threshold, and the sum of their margins."""
    forecasts = estimator.forecasts
    counts: dict[Carrier, list] = {carrier: [] for carrier in forecasts.site.carriers}
    for day in days:
        for carrier, threshold_kw in estimator.thresholds_kw(day).items():
            demand_kw = forecasts.actual_demand_kw[carrier].over(forecasts.calendar.slots(day))
            margin_kw = (threshold_kw - demand_kw)[np.isfinite(demand_kw)]
            exceeded = (margin_kw < -_ROUNDING_KW).sum()
            counts[carrier].append([len(margin_kw), exceeded, margin_kw.sum()])
    return {carrier: np.array(rows) for carrier, rows in counts.items()}


def window_shares(counts: Floats, days: int) -> Floats:
    """The share exceeded in every run of `days` days. `counts` is by site, day and count."""
    sums = np.lib.stride_tricks.sliding_window_view(counts, days, axis=1).sum(axis=-1)
    return np.asarray(sums[..., 1] / np.maximum(sums[..., 0], 1))


def measure(name: str) -> None:
    loaders, first, last, settings = CASES[name]
    days = list(days_between(dt.date.fromisoformat(first), dt.date.fromisoformat(last)))
    estimators = (ThresholdEstimator(SiteForecasts(*load()), settings) for load in loaders)
    by_site = [daily_counts(estimator, days) for estimator in estimators]
    for carrier in by_site[0]:
        counts, risk = np.array([each[carrier] for each in by_site]), settings.risk_of(carrier)
        slots, exceeded, margin_kw = counts.sum(axis=0).T
        share = Bootstrap(days).share(exceeded, slots)
        low, high = np.maximum(share.interval or (np.nan, np.nan), 0)
        windows = [window_shares(counts, count) for count in WINDOW_DAYS]
        print_row(
            name,
            f"{carrier}, {100 * risk:g} %",
            f"{100 * share.value:.2f} % ({100 * low:.2f} to {100 * high:.2f})",
            f"{100 * window_shares(counts, len(days)).max():.2f} %" if len(counts) > 1 else "",
            f"{margin_kw.sum() / slots.sum():,.1f}",
            *(f"{100 * np.mean(each > risk):.0f} %" for each in windows),
            f"{100 * windows[0].max():.1f} %",
        )


def run(*names: str) -> None:
    if unknown := set(names) - set(CASES):
        raise ValueError(f"no case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")
    columns = ["Case", "Risk", "Exceeded", "Worst home", "Margin, kW"]
    print_heading(*columns, *(f"{n} days over" for n in WINDOW_DAYS), "Worst 14 days")
    for name in names or CASES:
        measure(name)
