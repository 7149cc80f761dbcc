"""Samples past forecast errors as whole time series, which keeps their autocorrelation."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_scale import PastValues
from gridwright_solvers.forecasting.past_days import Indices
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import Carrier, Conditions
from gridwright_solvers.site.wall_clock import hours_of_day
from gridwright_solvers.uncertainty.price_gap import proven_gap

PATH_DAYS = 30
"""A path begins on each of this many days before the planned one."""
LATER_DAYS = 5
"""For so many days after the horizon, a path goes on with past demand."""
_STRESSES = {1.5: 0.02, 2.5: 0.005, 4.0: 0.001}
"""Stress paths: demand exceeds its forecast by this many RMS errors, with this probability.

A month's peak is set by its worst day, which is as likely as not worse than all the past paths.
"""
_LASTING_HOURS = 12


@dataclass(frozen=True)
class ErrorPaths:
    """Amounts by which values may exceed their forecast, by path and slot."""

    weights: Floats
    demand_kw: Mapping[Carrier, Floats]
    price_per_kwh: Floats
    """Errors of the real-time price. Their mean is zero."""
    price_gap: Floats
    """By slot, the expected real-time price less the day-ahead price."""
    price_persistence: float = 0.0
    """The slope of a price error's mean over the following hours on the error itself."""
    later_kw: Floats | None = None
    """Net demand for power after the horizon, by path and slot, as it has been on recent days."""

    @classmethod
    def none(cls, count: int) -> "ErrorPaths":
        """Return a single path without errors."""
        return cls(
            np.ones(1),
            dict.fromkeys(Carrier, np.zeros((1, count))),
            np.zeros((1, count)),
            np.zeros(count),
        )

    def part(self, part: slice) -> "ErrorPaths":
        """Return the paths in some of the slots."""
        demand_kw = {carrier: kw[:, part] for carrier, kw in self.demand_kw.items()}
        prices = self.price_per_kwh[:, part], self.price_gap[part]
        return ErrorPaths(self.weights, demand_kw, *prices, self.price_persistence, self.later_kw)


def error_paths_of(forecasts: SiteForecasts, day: dt.date, forecast: Conditions) -> ErrorPaths:
    """Return paths for `forecast`, which begins with `day`, from the errors known at the gate.

    A path is kept if at least half of it is known. Its gaps, and slots whose demand is published
    ahead, have no error. Demand stays within the range that it has lately had at that hour.
    """
    site, count = forecasts.site, len(forecast.slots)
    gap = np.resize(proven_gap(forecasts, day), count)
    certain = replace(ErrorPaths.none(count), price_gap=gap)
    past = {each: forecasts.demand_errors(each, day, PATH_DAYS) for each in site.carriers}
    starts = np.flatnonzero(np.diff(past[Carrier.POWER].day, prepend=-1))
    cells = starts[:, np.newaxis] + np.arange(count)

    def paths(values: Floats) -> Floats:
        return np.append(values, np.full(count, np.nan)).take(cells)

    known = np.mean([np.isfinite(paths(each.values)) for each in past.values()], axis=(0, 2))
    if not len(cells := cells[known > 0.5]):
        return certain
    demand_kw = dict.fromkeys(Carrier, np.zeros(cells.shape))
    hours = hours_of_day(site.timezone, forecast.slots)
    for carrier, errors in past.items():
        low_kw, high_kw = _hourly_range(forecasts.demand(carrier, day, PATH_DAYS))
        forecast_kw = site.net_demand_kw(forecast, carrier)
        room_kw = np.fmin(low_kw[hours] - forecast_kw, 0), np.fmax(high_kw[hours] - forecast_kw, 0)
        uncertain = ~forecasts.is_known(carrier, day, forecast.slots)
        errors_kw = np.nan_to_num(paths(errors.values))
        demand_kw[carrier] = uncertain * errors_kw.clip(*room_kw)
    price_errors = _price_errors(forecasts, day)[-len(past[Carrier.POWER].values) :]
    persistence = _persistence(price_errors, round(_LASTING_HOURS / forecast.slots.hours))
    price_per_kwh = np.nan_to_num(paths(price_errors))
    price_per_kwh -= price_per_kwh.mean(axis=0)
    if not (price_per_kwh.any() or any(each.any() for each in demand_kw.values())):
        return certain
    weights = np.full(len(cells), 1 / len(cells))
    found = _with_stresses(ErrorPaths(weights, demand_kw, price_per_kwh, gap, persistence))
    ends = np.resize(cells[:, -1], len(found.weights))
    return replace(found, later_kw=_later_kw(forecasts, day, ends))


def _later_kw(forecasts: SiteForecasts, day: dt.date, ends: Indices) -> Floats:
    """Return the past net demand that follows each of `ends`, wrapping around at the last day."""
    demand = forecasts.demand(Carrier.POWER, day, PATH_DAYS)
    if not len((known := demand.known()).values):
        return np.zeros((len(ends), 0))
    usual_kw = known.hourly_mean(known.values)[demand.hour]
    later = 1 + np.arange(LATER_DAYS * 1440 // forecasts.calendar.step_minutes)
    past_kw = np.where(np.isfinite(demand.values), demand.values, usual_kw)
    return past_kw.take(ends[:, np.newaxis] + later, mode="wrap")


def _with_stresses(past: ErrorPaths) -> ErrorPaths:
    """Add the paths of `_STRESSES`."""
    sizes, weights = np.array(list(_STRESSES.items())).T
    stressed_kw = {}
    for carrier, errors_kw in past.demand_kw.items():
        # One slot has too few errors to show their size, so all slots count for half.
        squares = (errors_kw**2).mean(axis=0)
        typical_kw = np.sqrt((squares + squares.mean()) / 2) * (squares > 0)
        stressed_kw[carrier] = np.vstack([errors_kw, np.outer(sizes, typical_kw)])
    return replace(
        past,
        weights=np.append((1 - weights.sum()) * past.weights, weights),
        demand_kw=stressed_kw,
        price_per_kwh=np.pad(past.price_per_kwh, [(0, len(sizes)), (0, 0)]),
    )


def _hourly_range(demand: PastValues) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value in each hour of the day; NaN where none is known."""
    low, high = np.full((2, 24), np.nan)
    np.fmin.at(low, demand.hour, demand.values)
    np.fmax.at(high, demand.hour, demand.values)
    return low, high


def _price_errors(forecasts: SiteForecasts, day: dt.date) -> Floats:
    """Return the past errors of the real-time price, with spikes clipped.

    They are zero if the controller cannot see that price, as it could not act on them.
    """
    grid = forecasts.site.connection
    if not (grid.real_time_known and isinstance(grid.deviation_price, str)):
        return forecasts.window(day, PATH_DAYS, lambda slots: np.zeros(len(slots))).values
    errors = forecasts.errors(grid.deviation_price, day, PATH_DAYS).values
    if not np.isfinite(errors).any():
        return errors
    return errors.clip(*np.nanquantile(errors, [0.02, 0.98]))


def _persistence(errors: Floats, slots: int) -> float:
    """Regress the mean error of the next `slots` slots on the present error."""
    later = np.convolve(errors, np.ones(slots) / slots, "valid")[1:]
    present = errors[: len(later)]
    both = np.isfinite(present + later)
    if not (square := present[both] @ present[both]):
        return 0.0
    return float(np.clip(present[both] @ later[both] / square, 0, 1))
