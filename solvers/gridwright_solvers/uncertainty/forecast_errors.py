"""Builds `ForecastErrors`: a sample of the day's net demand errors, and the bias of its prices."""

import datetime as dt

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.plan import ForecastErrors
from gridwright_solvers.site import ONE_DAY, Carrier
from gridwright_solvers.site.keys import Varying
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator

OUTCOMES = 200
RECENT_DAYS = 21


def forecast_errors_of(forecasts: SiteForecasts, day: dt.date) -> ForecastErrors:
    """Return the errors to expect on `day`. With too little history, they are zero."""
    grid, calendar = forecasts.site.connection, forecasts.calendar
    recent = calendar.slots(day - RECENT_DAYS * ONE_DAY, day - ONE_DAY)
    return ForecastErrors(
        errors_kw=_errors_kw(forecasts, day),
        day_ahead_bias=_bias(forecasts, grid.day_ahead_price, day),
        real_time_bias=_bias(forecasts, grid.deviation_price, day),
        recent=forecasts.over(forecasts.known_at_gate(day), recent),
        recent_errors_kw=forecasts.demand_errors(Carrier.POWER, day, RECENT_DAYS).values,
    )


def _errors_kw(forecasts: SiteForecasts, day: dt.date) -> Floats:
    """Return equally likely errors of net demand, by outcome and slot."""
    sample = ThresholdEstimator(forecasts, RiskSettings()).try_sample(Carrier.POWER, day)
    if sample is None:
        return np.zeros((1, len(forecasts.calendar.slots(day))))
    levels = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
    scores = np.quantile(sample.scores, levels) if len(sample.scores) else np.zeros(1)
    return np.outer(scores, sample.scale_kw)


def _bias(forecasts: SiteForecasts, price: Varying, day: dt.date) -> Floats:
    """Return a price's mean past error, in the slots that are not yet published.

    A forecast is a typical value, and spikes put a price's mean above it.
    """
    slots = forecasts.calendar.slots(day)
    if isinstance(price, str):
        unknown = np.isnan(forecasts.known_at_gate(day).series[price].over(slots))
        if unknown.any() and forecasts.is_enough(errors := forecasts.errors(price, day).known()):
            return np.where(unknown, errors.values.mean(), 0.0)
    return np.zeros(len(slots))
