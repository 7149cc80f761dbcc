"""How good a trace's forecasts have been, out of sample."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.history import History

NAIVE_LAGS_DAYS = (2, 7)
"""The last whole day before the gate, and the same weekday."""


@dataclass(frozen=True)
class Skill:
    """Mean absolute errors over the same slots, and how often the 80 % interval held."""

    error: float
    naive_error: float
    coverage: float | None

    @property
    def gain(self) -> float | None:
        """The share by which the error lies below that of the better naive forecast."""
        return 1 - self.error / self.naive_error if self.naive_error else None


def skill_of(
    forecasts: SiteForecasts, trace: str, days: Sequence[dt.date], actuals: History
) -> Skill | None:
    """Over consecutive `days`; None if no slot has a forecast, an actual and both naive values."""
    calendar, series = forecasts.calendar, actuals.series[trace]
    slots = calendar.slots(days[0], days[-1])
    actual = series.over(slots)
    forecast = np.concatenate([forecasts.values(trace, day) for day in days])
    errors = np.abs(
        [forecast, *(_same_clock_time(actuals, trace, slots, lag) for lag in NAIVE_LAGS_DAYS)]
        - actual
    )
    if not (judged := np.isfinite(errors).all(axis=0)).any():
        return None
    error, *naive_errors = errors[:, judged].mean(axis=1).tolist()

    low, high = np.concatenate([_interval(forecasts, trace, day) for day in days], axis=1)
    bounded = np.isfinite(actual) & np.isfinite(low)
    if forecasts.subjects[trace].is_solar:
        bounded &= forecast > 0
    held = ((low <= actual) & (actual <= high))[bounded]
    return Skill(error, min(naive_errors), float(held.mean()) if len(held) else None)


def _interval(forecasts: SiteForecasts, trace: str, day: dt.date) -> Floats:
    values = forecasts.values(trace, day)
    interval = None if np.isnan(values).any() else forecasts.interval(trace, day)
    return np.full((2, len(values)), np.nan) if interval is None else np.array(interval)


def _same_clock_time(actuals: History, trace: str, slots: Slots, lag_days: int) -> Floats:
    zone, series = actuals.calendar.zone, actuals.series[trace]
    clock = slots.times.tz_convert(zone).tz_localize(None) - dt.timedelta(days=lag_days)
    then = clock.tz_localize(zone, ambiguous=np.ones(len(clock), dtype=bool), nonexistent="NaT")
    index = series.slots.times.get_indexer(then.tz_convert("UTC"))
    return np.append(series.values, np.nan)[index]
