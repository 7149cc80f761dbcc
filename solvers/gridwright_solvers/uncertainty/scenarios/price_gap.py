"""Shrinks the forecast gap between the real-time and the day-ahead price by its past skill."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.forecasting.site_forecasts import ERROR_WINDOW_DAYS, SiteForecasts
from gridwright_solvers.uncertainty.scenarios.draws import ScenarioDraws

_SPIKE_SHARE = 0.01
"""This share of past gaps is clipped at each end."""


def shrink_price_gap(draws: ScenarioDraws, forecasts: SiteForecasts, day: dt.date) -> ScenarioDraws:
    """Shift the real-time price, so that its expected gap to the day-ahead price becomes

        mean past gap + slope * (forecast gap - mean past gap)

    `slope` is that of a regression of past gaps on their forecasts, clipped to between 0 and 1. The
    bid depends on the gap, which as the difference of two forecasts can be pure noise.
    """
    grid = forecasts.site.connection
    real_time, ahead = grid.real_time_price, grid.day_ahead_price
    if real_time not in draws.quantiles or not isinstance(ahead, str) or real_time == ahead:
        return draws
    assert isinstance(real_time, str)
    known = forecasts.known_at_gate(day).series
    past = forecasts.window(day, ERROR_WINDOW_DAYS, known[real_time].over)
    gaps = past.values - forecasts.window(day, ERROR_WINDOW_DAYS, known[ahead].over).values
    errors = forecasts.errors(real_time, day).values - forecasts.errors(ahead, day).values
    usable = np.isfinite(errors)
    actual, predicted = gaps[usable], (gaps - errors)[usable]
    if not forecasts.is_enough(replace(past, values=actual)) or predicted.var() < 1e-18:
        return draws
    clipped = actual.clip(*np.quantile(actual, [_SPIKE_SHARE, 1 - _SPIKE_SHARE]))
    slope = np.clip(np.cov(clipped, predicted, bias=True)[0, 1] / predicted.var(), 0, 1)
    means = {name: values.mean(axis=0) for name, values in draws.quantiles.items()}
    expected_gap = means[real_time] - means.get(ahead, draws.forecast.traces[ahead])
    shift = (slope - 1) * (expected_gap - actual.mean())
    traces = {**draws.traces, real_time: draws.traces[real_time] + shift}
    shifted = {**draws.quantiles, real_time: draws.quantiles[real_time] + shift}
    return replace(draws, traces=traces, quantiles=shifted)
