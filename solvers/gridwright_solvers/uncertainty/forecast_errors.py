"""Builds `ForecastErrors`: a sample of the day's net demand errors, and the bias of its prices."""

import datetime as dt

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.plan import ForecastErrors
from gridwright_solvers.site import ONE_DAY, Carrier
from gridwright_solvers.site.keys import Varying
from gridwright_solvers.uncertainty.bounds import least_demand_kw
from gridwright_solvers.uncertainty.price_gap import proven_gap
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator

OUTCOMES = 200
RECENT_DAYS = 21


def forecast_errors_of(forecasts: SiteForecasts, day: dt.date) -> ForecastErrors:
    """Return the errors to expect on `day`. With too little history, they are zero.

    The expected real-time price is the expected day-ahead price plus the proven gap between them.
    """
    grid, calendar = forecasts.site.connection, forecasts.calendar
    recent = calendar.slots(day - RECENT_DAYS * ONE_DAY, day - ONE_DAY)
    day_ahead_bias = _bias(forecasts, grid.day_ahead_price, day)
    day_ahead, real_time = (
        forecasts.values(price, day) if isinstance(price, str) else price
        for price in (grid.day_ahead_price, grid.deviation_price)
    )
    return ForecastErrors(
        errors_kw=_errors_kw(forecasts, day),
        day_ahead_bias=day_ahead_bias,
        real_time_bias=day_ahead_bias + proven_gap(forecasts, day) - (real_time - day_ahead),
        recent=forecasts.over(forecasts.known_at_gate(day), recent),
        recent_errors_kw=forecasts.demand_errors(Carrier.POWER, day, RECENT_DAYS).values,
    )


def _errors_kw(forecasts: SiteForecasts, day: dt.date) -> Floats:
    """Return equally likely errors of net demand, by outcome and slot.

    Net demand is never positive without loads, and never below the renewables' ratings.
    """
    sample = ThresholdEstimator(forecasts, RiskSettings()).try_sample(Carrier.POWER, day)
    if sample is None:
        return np.zeros((1, len(forecasts.calendar.slots(day))))
    levels = (np.arange(OUTCOMES) + 0.5) / OUTCOMES
    scores = np.quantile(sample.scores, levels) if len(sample.scores) else np.zeros(1)
    kinds = {each.kind for each in forecasts.site.devices.values() if each.carrier is Carrier.POWER}
    forecast_kw = forecasts.demand_forecast_kw(Carrier.POWER, day)
    least_kw = least_demand_kw(forecasts.site, forecast_kw, Carrier.POWER) - forecast_kw
    most_kw = np.inf if Kind.LOAD in kinds else np.maximum(-forecast_kw, 0)
    return np.outer(scores, sample.scale_kw).clip(least_kw, most_kw)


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
