"""Samples past forecast errors as whole time series, which keeps their autocorrelation."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_correction import ErrorCorrection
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


class PastErrors:
    """The errors of the days before `day` that were known at its gate, to be cut into paths."""

    def __init__(self, forecasts: SiteForecasts, day: dt.date) -> None:
        self._forecasts, self._day, self._site = forecasts, day, forecasts.site
        carriers, self._slot_hours = self._site.carriers, forecasts.calendar.step_minutes / 60
        self._demand = {each: forecasts.demand(each, day, PATH_DAYS) for each in carriers}
        self._ranges_kw = {each: _hourly_range(self._demand[each]) for each in carriers}
        self._errors = {each: forecasts.demand_errors(each, day, PATH_DAYS) for each in carriers}
        power = self._errors[Carrier.POWER]
        self._price_errors = replace(power, values=_price_errors(forecasts, day))
        self._midnights = np.flatnonzero(np.diff(power.day, prepend=-1))
        self._corrections: dict[int, ErrorCorrection] = {}

    def paths(self, forecast: Conditions, first: int | None = None) -> ErrorPaths:
        """Return paths for `forecast`, which begins with the day. Their `price_gap` is zero.

        With `first`, they begin in that slot, and have only the errors that an update at that time
        of day would have left.

        A path is kept if at least half of it is known. Its gaps, and slots whose demand is
        published ahead, have no error. Demand stays within the range that it has lately had at that
        hour.
        """
        leads, own = len(forecast.slots), slice(first, None)
        count, origins = leads - (first or 0), self._midnights + (first or 0)
        cells = origins[:, np.newaxis] + np.arange(count)

        def cut(errors: PastValues) -> Floats:
            return np.append(errors.values, np.full(leads, np.nan)).take(cells)

        def left(errors: PastValues) -> Floats:
            if first is None or not errors.values.any():
                return cut(errors)
            return cut(errors) - self._expected(errors, leads, cells)

        known = np.mean([np.isfinite(cut(each)) for each in self._errors.values()], axis=(0, 2))
        if not len(cells := cells[known > 0.5]):
            return ErrorPaths.none(count)
        demand_kw = dict.fromkeys(Carrier, np.zeros(cells.shape))
        hours = hours_of_day(self._site.timezone, forecast.slots)[own]
        for carrier, errors in self._errors.items():
            forecast_kw = self._site.net_demand_kw(forecast, carrier)[own]
            low_kw, high_kw = (kw[hours] - forecast_kw for kw in self._ranges_kw[carrier])
            uncertain = ~self._forecasts.is_known(carrier, self._day, forecast.slots)[own]
            errors_kw = np.nan_to_num(left(errors)).clip(np.fmin(low_kw, 0), np.fmax(high_kw, 0))
            demand_kw[carrier] = uncertain * errors_kw
        price_per_kwh = np.nan_to_num(left(self._price_errors))
        price_per_kwh -= price_per_kwh.mean(axis=0)
        if not (price_per_kwh.any() or any(each.any() for each in demand_kw.values())):
            return ErrorPaths.none(count)
        lasting = _persistence(self._price_errors.values, round(_LASTING_HOURS / self._slot_hours))
        weights = np.full(len(cells), 1 / len(cells))
        past = ErrorPaths(weights, demand_kw, price_per_kwh, np.zeros(count), lasting)
        found = _with_stresses(past)
        return replace(found, later_kw=self._later_kw(np.resize(cells[:, -1], len(found.weights))))

    def _expected(self, errors: PastValues, leads: int, cells: Indices) -> Floats:
        """Return the errors that updates at the start of each path would have foreseen."""
        if (model := self._corrections.get(id(errors))) is None:
            model = ErrorCorrection.fit(errors, self._slot_hours, leads)
            self._corrections[id(errors)] = model
        return model.expected(errors.values, errors.hour, cells[:, 0], cells.shape[1])

    def _later_kw(self, ends: Indices) -> Floats:
        """Return the past net demand after each of `ends`, wrapping around at the last day."""
        demand = self._demand[Carrier.POWER]
        if not len((known := demand.known()).values):
            return np.zeros((len(ends), 0))
        usual_kw = known.hourly_mean(known.values)[demand.hour]
        later = 1 + np.arange(round(LATER_DAYS * 24 / self._slot_hours))
        past_kw = np.where(np.isfinite(demand.values), demand.values, usual_kw)
        return past_kw.take(ends[:, np.newaxis] + later, mode="wrap")


def error_paths_of(forecasts: SiteForecasts, day: dt.date, forecast: Conditions) -> ErrorPaths:
    """Return paths for `forecast`, which begins with `day`, from the errors known at the gate."""
    gap = np.resize(proven_gap(forecasts, day), len(forecast.slots))
    return replace(PastErrors(forecasts, day).paths(forecast), price_gap=gap)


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
