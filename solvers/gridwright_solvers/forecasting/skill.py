"""Out-of-sample accuracy of a trace's forecasts, compared with naive forecasts."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import History, Slots

NAIVE_LAGS_DAYS = (2, 7)
"""The naive forecasts repeat the last whole day before the gate, or the same day last week."""


@dataclass(frozen=True)
class Skill:
    """The accuracy of a trace's forecasts over some days."""

    error: float
    """The mean absolute error, in the trace's unit."""
    naive_error: float
    """The mean absolute error of the better naive forecast, over the same slots."""
    coverage: float | None
    """The share of actual values inside the 80 % interval. None if no day had an interval."""

    @property
    def gain(self) -> float | None:
        """The share by which the error lies below that of the better naive forecast."""
        return 1 - self.error / self.naive_error if self.naive_error else None


def skill_of(
    forecasts: SiteForecasts, trace: str, days: Sequence[dt.date], actuals: History
) -> Skill | None:
    """Score the forecasts of consecutive `days` against `actuals`.

    Returns None if no slot has a forecast, an actual value and both naive forecasts.
    """
    slots = forecasts.calendar.slots(days[0], days[-1])
    actual = actuals.series[trace].over(slots)
    forecast = np.concatenate([forecasts.values(trace, day) for day in days])
    naive = [_same_clock_time(actuals, trace, slots, lag) for lag in NAIVE_LAGS_DAYS]
    errors = np.abs([forecast, *naive] - actual)
    if not (scored := np.isfinite(errors).all(axis=0)).any():
        return None
    error, *naive_errors = errors[:, scored].mean(axis=1).tolist()

    low, high = np.concatenate([_interval(forecasts, trace, day) for day in days], axis=1)
    bounded = np.isfinite(actual) & np.isfinite(low)
    if forecasts.targets[trace].is_solar:
        bounded &= forecast > 0
    inside = ((low <= actual) & (actual <= high))[bounded]
    return Skill(error, min(naive_errors), float(inside.mean()) if len(inside) else None)


def _interval(forecasts: SiteForecasts, trace: str, day: dt.date) -> Floats:
    """Return the two ends of the day's interval as rows, with NaN if it has none."""
    values = forecasts.values(trace, day)
    interval = None if np.isnan(values).any() else forecasts.interval(trace, day)
    return np.full((2, len(values)), np.nan) if interval is None else np.array(interval)


def _same_clock_time(actuals: History, trace: str, slots: Slots, lag_days: int) -> Floats:
    """Return the values at the same clock times `lag_days` earlier, with NaN for gaps."""
    zone, series = actuals.calendar.zone, actuals.series[trace]
    clock = slots.times.tz_convert(zone).tz_localize(None) - dt.timedelta(days=lag_days)
    then = clock.tz_localize(zone, ambiguous=np.ones(len(clock), dtype=bool), nonexistent="NaT")
    index = series.slots.times.get_indexer(then.tz_convert("UTC"))
    return np.append(series.values, np.nan)[index]
