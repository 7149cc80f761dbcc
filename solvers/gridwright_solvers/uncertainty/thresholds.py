"""Estimates a day's demand thresholds, KL radii and price interval from past forecast errors."""

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.error_scale import MIN_DAYS
from gridwright_solvers.forecasting.site_forecasts import CACHED_DAYS, SiteForecasts
from gridwright_solvers.microgrid import Site
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.site import ONE_DAY, Carrier, Conditions
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.site.wall_clock import hours_of_day
from gridwright_solvers.uncertainty.kl import robust_threshold
from gridwright_solvers.uncertainty.radius import CALIBRATION_DAYS, KlRadius, calibrate
from gridwright_solvers.uncertainty.reference import ReferenceSample
from gridwright_solvers.uncertainty.settings import RiskSettings


def extend_over_lookahead(
    site: Site, forecast: Conditions, thresholds_kw: Mapping[Carrier, Floats]
) -> dict[Carrier, Floats]:
    """Extend a day's thresholds to the end of `forecast`, by repeating the day's margins."""
    extended_kw = {}
    for carrier, threshold_kw in thresholds_kw.items():
        demand_kw, count = site.net_demand_kw(forecast, carrier), len(threshold_kw)
        margin_kw = np.resize(threshold_kw - demand_kw[:count], len(forecast.slots) - count)
        extended_kw[carrier] = np.append(threshold_kw, demand_kw[count:] + margin_kw)
    return extended_kw


class ThresholdEstimator:
    """Fits the inputs of the `robust` method for any day of one site.

    Every result for a day depends only on what was known at that day's gate. Methods raise
    `InputError` if the history is too short, unless they say otherwise.
    """

    def __init__(self, forecasts: SiteForecasts, settings: RiskSettings) -> None:
        self.forecasts, self.settings, self._site = forecasts, settings, forecasts.site
        self.try_sample = lru_cache(4)(self._try_sample)
        self._log_tails = lru_cache(CACHED_DAYS)(self._actual_log_tails)

    @classmethod
    def of(cls, forecasts: SiteForecasts, settings: RiskSettings) -> "ThresholdEstimator":
        """Return the estimator that all days share, so that they reuse each other's fits."""
        return forecasts.shared((cls, repr(settings)), lambda: cls(forecasts, settings))

    def sample(self, carrier: Carrier, day: dt.date) -> ReferenceSample:
        """Return the data for the reference distribution of a carrier's net demand."""
        if (sample := self.try_sample(carrier, day)) is None:
            traces = self._site.demand_traces(carrier)
            raise self._short_history(traces, f"{carrier} thresholds", day)
        return sample

    def radius(self, carrier: Carrier, day: dt.date) -> KlRadius:
        """Return the stated KL radius, or the calibrated one. A short history gives a default."""
        if self.settings.radius != "auto":
            return KlRadius(float(self.settings.radius))
        if self._is_certain(carrier, day):
            return KlRadius(0.0)
        demand = self.forecasts.demand(carrier, day, CALIBRATION_DAYS)
        known, log_tails = np.isfinite(demand.values), []
        counts = np.bincount(demand.day[known], minlength=CALIBRATION_DAYS).tolist()
        for index, each in enumerate(days_between(day - CALIBRATION_DAYS * ONE_DAY, day - ONE_DAY)):
            if counts[index] and (tails := self._log_tails(carrier, each)) is not None:
                all_known = counts[index] == len(tails)
                log_tails.append(tails if all_known else tails[known[demand.day == index]])
        return calibrate(log_tails, self.settings.risk_of(carrier))

    def price_interval(self, day: dt.date) -> PriceInterval | None:
        """Return how far the day-ahead price may move; None with a fixed price or no budget."""
        trace = self._site.connection.day_ahead_price
        if not isinstance(trace, str) or not self.settings.price_budget_hours:
            return None
        interval = self.forecasts.interval(trace, day, self.settings.price_coverage)
        if interval is None:
            raise self._short_history([trace], "price interval", day)
        forecast = self.forecasts.point(trace, day).values
        return PriceInterval(interval[1] - forecast, forecast - interval[0])

    def thresholds_kw(self, day: dt.date) -> dict[Carrier, Floats]:
        """Return the robust threshold of each carrier's net demand, in each slot of `day`."""
        return {
            carrier: robust_threshold(
                self.sample(carrier, day).fit(self.settings.reference),
                self.settings.risk_of(carrier),
                self.radius(carrier, day).value,
            )
            for carrier in self._site.carriers
        }

    def _is_certain(self, carrier: Carrier, day: dt.date) -> bool:
        return bool(self.forecasts.is_known(carrier, day, self._site.calendar.slots(day)).all())

    def _try_sample(self, carrier: Carrier, day: dt.date) -> ReferenceSample | None:
        """Return the result of `sample`, or None if the history is too short."""
        forecasts, calendar = self.forecasts, self._site.calendar
        forecast_kw = forecasts.demand_forecast_kw(carrier, day)
        if self._is_certain(carrier, day):
            return ReferenceSample(forecast_kw, np.zeros(len(forecast_kw)), scores=np.zeros(0))
        if np.isnan(forecast_kw).any():
            return None
        from_errors = self.settings.fit_to == "errors"
        past = forecasts.demand_errors if from_errors else forecasts.demand
        # If a gap in the data covers the window, fall back on the last year.
        for window_days in (self.settings.window_days, 366):
            if forecasts.is_enough(known := past(carrier, day, window_days).known()):
                hours = hours_of_day(calendar.zone, calendar.slots(day))
                if from_errors:
                    return ReferenceSample.of_errors(known, forecast_kw, hours)
                return ReferenceSample.of_demand(known, hours)
        return None

    def _actual_log_tails(self, carrier: Carrier, day: dt.date) -> Floats | None:
        """Return `ln P(demand > actual demand)` for each slot, under the reference of `day`.

        This reads the whole history, so callers must keep only the slots known at their gate.
        """
        if (sample := self.try_sample(carrier, day)) is None:
            return None
        demand_kw = self.forecasts.actual_demand_kw[carrier].over(self._site.calendar.slots(day))
        # Demand that lands exactly on a certain threshold has not exceeded it.
        just_below_kw = np.nan_to_num(demand_kw) - 1e-6
        return np.asarray(sample.fit(self.settings.reference).logsf(just_below_kw))

    def _short_history(self, traces: list[str], what: str, day: dt.date) -> InputError:
        return InputError(
            f"{', '.join(f'traces.{name}' for name in traces)}: too little history for the {what} "
            f"of {day}, which needs about {MIN_DAYS + 3} days of values before it; plan a later "
            "day, add earlier data, or use the method forecast"
        )
