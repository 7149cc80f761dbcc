"""The expected gap between the real-time and the day-ahead price, as far as it is proven.

    proven gap = level + slope * (forecast gap - mean of the past forecast gaps)

`level` is the mean past gap. `slope` is that of a regression of past gaps on the forecasts that
were made at their own gates, between 0 and 1. Each estimate b is shrunk by its standard error:

    b * max(1 - (critical value * standard error / b) ** 2, 0)

This is the non-negative garrote. An estimate that chance could explain becomes zero, and one far
beyond chance is kept nearly whole.
"""

import datetime as dt
import math
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_scale import PastValues
from gridwright_solvers.forecasting.site_forecasts import ERROR_WINDOW_DAYS, SiteForecasts
from gridwright_solvers.site import Slots
from gridwright_solvers.site.keys import Varying

_SIGNIFICANCE = 0.01
"""The probability that an estimate passes Student's two-sided test by chance."""
_SPIKE_SHARE = 0.01
"""This share of past gaps is clipped at each end, so that one spike does not set the slope."""
_MAX_PERSISTENCE = 0.9


def proven_gap(forecasts: SiteForecasts, day: dt.date) -> Floats:
    """Return the real-time less the day-ahead price that a bid may rely on, for each slot of `day`.

    Where both prices are known at the gate, it is their difference. Elsewhere it is zero, unless
    the days before show that the gap has a lasting level or that its forecast has skill.
    """
    grid, slots = forecasts.site.connection, forecasts.calendar.slots(day)
    prices = real_time, ahead = grid.deviation_price, grid.day_ahead_price
    if real_time == ahead:
        return np.zeros(len(slots))
    series = forecasts.known_at_gate(day).series

    def known_gap(over: Slots) -> Floats:
        late, early = (series[p].over(over) if isinstance(p, str) else p for p in prices)
        return np.zeros(len(over)) + late - early

    def forecast(price: Varying) -> Floats | float:
        return forecasts.values(price, day) if isinstance(price, str) else price

    def errors(price: Varying) -> Floats | float:
        return forecasts.errors(price, day).values if isinstance(price, str) else 0.0

    if np.isfinite(known := known_gap(slots)).all():
        return known
    past = forecasts.window(day, ERROR_WINDOW_DAYS, known_gap)
    predicted = past.values - (errors(real_time) - errors(ahead))
    usable = np.isfinite(predicted)
    past = replace(past, values=np.where(usable, past.values, np.nan)).known()
    expected = np.zeros(len(slots))
    if forecasts.is_enough(past):
        level, slope = _fit(past, predicted[usable])
        anomaly = forecast(real_time) - forecast(ahead) - predicted[usable].mean()
        expected += level + slope * np.nan_to_num(anomaly)
    return np.where(np.isfinite(known), known, expected)


def _fit(gaps: PastValues, predicted: Floats) -> tuple[float, float]:
    """Return the proven level and slope."""
    anomaly, slope = predicted - predicted.mean(), 0.0
    if anomaly.var() > 1e-18:
        clipped = gaps.values.clip(*np.quantile(gaps.values, [_SPIKE_SHARE, 1 - _SPIKE_SHARE]))
        slope = _proven_coefficient(replace(gaps, values=clipped - clipped.mean()), anomaly)
        slope = min(max(slope, 0), 1)
    residuals = replace(gaps, values=gaps.values - slope * anomaly)
    return _proven_coefficient(residuals, np.ones(len(anomaly))), slope


def _proven_coefficient(response: PastValues, regressor: Floats) -> float:
    """Return the shrunk coefficient of a least-squares line through the origin.

    A day's slots err together, so each day counts as one observation in the standard error. Days
    that resemble the day before count as less, as in a first-order autoregression.
    """
    from scipy.special import stdtrit

    size = regressor @ regressor
    estimate = float(regressor @ response.values / size)
    _, days = np.unique(response.day, return_inverse=True)
    scores = np.bincount(days, regressor * (response.values - estimate * regressor)) / size
    if not (variance := scores @ scores) or not estimate:
        return estimate
    persistence = np.clip(scores[1:] @ scores[:-1] / variance, 0, _MAX_PERSISTENCE)
    count = len(scores)
    variance *= count / (count - 1) * (1 + persistence) / (1 - persistence)
    by_chance = stdtrit(count - 1, 1 - _SIGNIFICANCE / 2) * math.sqrt(variance)
    return estimate * float(1 - min(by_chance / abs(estimate), 1) ** 2)
