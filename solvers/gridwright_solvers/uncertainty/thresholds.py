"""From forecast errors to references, KL radii, thresholds and the price interval."""

import datetime as dt
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import REMEMBERED_DAYS, SiteForecasts
from gridwright_solvers.forecasting.spread import LEAST_DAYS
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY, days_between
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.site.wall_clock import hours_of_day
from gridwright_solvers.uncertainty.kl import robust_threshold
from gridwright_solvers.uncertainty.radius import RECORD_DAYS, Radius, calibrate
from gridwright_solvers.uncertainty.reference import Sample
from gridwright_solvers.uncertainty.settings import RiskSettings


def over_lookahead(
    site: Site, forecast: Conditions, thresholds_kw: Mapping[Carrier, Floats]
) -> dict[Carrier, Floats]:
    """Extend a day's thresholds to the end of `forecast`, by repeating the day's margins."""
    count, extended_kw = len(forecast.slots), {}
    for carrier, threshold_kw in thresholds_kw.items():
        demand_kw, later = site.net_demand_kw(forecast, carrier), len(threshold_kw)
        margin_kw = np.resize(threshold_kw - demand_kw[:later], count - later)
        extended_kw[carrier] = np.append(threshold_kw, demand_kw[later:] + margin_kw)
    return extended_kw


class ThresholdEstimator:
    """Every answer for a day depends only on the history as cut at that day's gate."""

    def __init__(self, forecasts: SiteForecasts, settings: RiskSettings) -> None:
        self.forecasts, self.settings, self._site = forecasts, settings, forecasts.site
        self._sample = lru_cache(4)(self._try_sample)
        self._log_tails = lru_cache(REMEMBERED_DAYS)(self._tails_of)

    @classmethod
    def of(cls, forecasts: SiteForecasts, settings: RiskSettings) -> "ThresholdEstimator":
        """Return the estimator that all days share, so that they reuse each other's fits."""
        if (key := (cls, repr(settings))) not in forecasts.cache:
            forecasts.cache[key] = cls(forecasts, settings)
        shared: ThresholdEstimator = forecasts.cache[key]
        return shared

    def sample(self, carrier: Carrier, day: dt.date) -> Sample:
        if (sample := self._sample(carrier, day)) is None:
            raise self._too_little(self._site.demand_traces(carrier), f"{carrier} thresholds", day)
        return sample

    def radius(self, carrier: Carrier, day: dt.date) -> Radius:
        if self.settings.radius != "auto":
            return Radius(float(self.settings.radius))
        if self._is_certain(carrier, day):
            return Radius(0.0)
        demand = self.forecasts.demand(carrier, day, RECORD_DAYS)
        known, log_tails = np.isfinite(demand.values), []
        counts = np.bincount(demand.day[known], minlength=RECORD_DAYS).tolist()
        for index, each in enumerate(days_between(day - RECORD_DAYS * ONE_DAY, day - ONE_DAY)):
            if counts[index] and (tails := self._log_tails(carrier, each)) is not None:
                is_whole = counts[index] == len(tails)
                log_tails.append(tails if is_whole else tails[known[demand.day == index]])
        return calibrate(log_tails, self.settings.risk_of(carrier))

    def price_interval(self, day: dt.date) -> PriceInterval | None:
        """None where there is nothing to guard against: a fixed price, or no budget."""
        trace = self._site.connection.day_ahead_price
        if not isinstance(trace, str) or not self.settings.price_budget_hours:
            return None
        interval = self.forecasts.interval(trace, day, self.settings.price_coverage)
        if interval is None:
            raise self._too_little([trace], "price interval", day)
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

    def _try_sample(self, carrier: Carrier, day: dt.date) -> Sample | None:
        forecasts, calendar = self.forecasts, self._site.calendar
        forecast_kw = forecasts.demand_forecast_kw(carrier, day)
        if self._is_certain(carrier, day):
            return Sample.certain(forecast_kw)
        if np.isnan(forecast_kw).any():
            return None
        from_errors = self.settings.fit_to == "errors"
        past = forecasts.demand_errors if from_errors else forecasts.demand
        # After an outage as long as the window, older days are better than none.
        for window_days in (self.settings.window_days, 366):
            if forecasts.is_enough(record := past(carrier, day, window_days).known()):
                hours = hours_of_day(calendar.zone, calendar.slots(day))
                if from_errors:
                    return Sample.of_errors(record, forecast_kw, hours)
                return Sample.of_demand(record, hours)
        return None

    def _tails_of(self, carrier: Carrier, day: dt.date) -> Floats | None:
        """For all of the day's slots. Each later gate takes those that it knows."""
        if (sample := self._sample(carrier, day)) is None:
            return None
        demand_kw = self.forecasts.actual_demand_kw[carrier].over(self._site.calendar.slots(day))
        # Demand that lands exactly on a certain threshold has not exceeded it.
        return np.asarray(
            sample.fit(self.settings.reference).logsf(np.nan_to_num(demand_kw) - 1e-6)
        )

    def _too_little(self, traces: list[str], what: str, day: dt.date) -> InputError:
        return InputError(
            f"{', '.join(f'traces.{name}' for name in traces)}: too little history for the {what} "
            f"of {day}, which needs about {LEAST_DAYS + 3} days of values before it; plan a later "
            "day, add earlier data, or use the method forecast"
        )
