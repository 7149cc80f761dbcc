"""Skill, bias, calibration and speed of the built-in forecasts on the three real sites.

The arguments are sites. Every day is forecast from its own gate.

The scoring is written apart from `uncertainty/skill.py`, whose errors it must confirm. Its naive
forecasts are harder to beat, since over a clock change they may follow the sun.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.real_sites import RANGES, real_site
from benchmarks.results import (
    print_table,
    require_same,
)
from benchmarks.timing import timed
from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.forecasting.skill import skill_of
from gridwright_solvers.site.calendar import ONE_DAY, days_between
from gridwright_solvers.site.sun import sun_over

OTHER_YEARS = {
    "campus": [(dt.date(2016, 2, 1), dt.date(2016, 12, 30))],
    "hamelin": [(dt.date(2020, 1, 1), dt.date(2020, 12, 30))],
}
"""A year of loads outside the site's range."""
COLUMNS = (
    "Site",
    "Trace",
    "From",
    "Unit",
    "Error",
    "Two days ago",
    "A week ago",
    "Skill",
    "Bias",
    "In 80 % interval",
    "ms a day",
)


def earlier(forecasts: SiteForecasts, trace: str, days: list[dt.date], back: int) -> Floats:
    """The trace `back` days before each slot: by the clock, or by the sun if that does better."""
    calendar, series = forecasts.calendar, forecasts.history.series[trace]
    slots = calendar.slots(days[0], days[-1])
    by_sun = series.over(replace(slots, start=slots.start - ONE_DAY * back))
    clock = slots.times.tz_convert(calendar.zone).tz_localize(None) - ONE_DAY * back
    then = clock.tz_localize(
        calendar.zone, ambiguous=np.ones(len(clock), dtype=bool), nonexistent="shift_forward"
    )
    reach = calendar.slots(days[0] - ONE_DAY * back, days[-1])
    by_clock = series.over(reach)[np.asarray((then - reach.start) // slots.step)]
    actual = series.over(slots)
    return min(by_clock, by_sun, key=lambda values: float(np.nanmean(np.abs(values - actual))))


def coverage(forecasts: SiteForecasts, trace: str, days: list[dt.date]) -> float:
    """The share of values within their interval; for solar traces, of those in daylight."""
    subject, inside = forecasts.targets[trace], []
    for day in days:
        if (interval := forecasts.interval(trace, day)) is None:
            continue
        slots = forecasts.calendar.slots(day)
        actual = forecasts.history.series[trace].over(slots)
        counted = np.isfinite(actual)
        if subject.is_solar and subject.location is not None:
            counted &= sun_over(subject.location, slots).zenith_deg < 90
        inside.append(((interval[0] <= actual) & (actual <= interval[1]))[counted])
    return float(np.concatenate(inside).mean())


def figures(forecasts: SiteForecasts, trace: str, days: list[dt.date]) -> list[str]:
    # The first call pays for imports.
    forecasts.point(trace, days[0])
    seconds, points = timed(lambda: [forecasts.point(trace, day) for day in days])
    ms_a_day = 1000 * seconds / (len(days) - 1)
    unit = forecasts.targets[trace].dimension.value
    if all(point.model == "known" for point in points):
        return [unit, "known at the gate", *[""] * 6]

    actual = forecasts.history.series[trace].over(forecasts.calendar.slots(days[0], days[-1]))
    baselines = [earlier(forecasts, trace, days, back) for back in (2, 7)]
    errors = np.array([np.concatenate([point.values for point in points]), *baselines]) - actual
    scored = np.isfinite(errors).all(axis=0)
    ours, *theirs = np.abs(errors[:, scored]).mean(axis=1)
    reported = skill_of(forecasts, trace, days, forecasts.history)
    # The two may leave out different slots, where a naive forecast is missing.
    require_same(f"the error of {trace}", reported.error, ours, share=0.01)
    return [
        unit,
        *(f"{error:.4g}" for error in (ours, *theirs)),
        f"{100 * (1 - ours / min(theirs)):.1f} %",
        f"{100 * errors[0, scored].mean() / np.abs(actual[scored]).mean():+.1f} %",
        f"{100 * coverage(forecasts, trace, days):.1f} %",
        f"{ms_a_day:.1f}",
    ]


def rows(name: str) -> Iterator[list[object]]:
    forecasts = SiteForecasts(*real_site(name))
    traces = list(forecasts.targets)
    for first, last in (RANGES[name], *OTHER_YEARS.get(name, ())):
        days = days_between(first, last)
        for trace in traces:
            yield [name, trace, first, *figures(forecasts, trace, days)]
        traces = [trace for trace in traces if forecasts.targets[trace].role == "demand"]


def run(*names: str) -> None:
    print_table(COLUMNS, (row for name in names or RANGES for row in rows(name)))
