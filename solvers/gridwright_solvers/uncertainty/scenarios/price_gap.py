"""Centres the scenarios' real-time price on the day-ahead price plus the proven gap."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.keys import Varying
from gridwright_solvers.uncertainty.price_gap import proven_gap
from gridwright_solvers.uncertainty.scenarios.draws import ScenarioDraws


def shrink_price_gap(draws: ScenarioDraws, forecasts: SiteForecasts, day: dt.date) -> ScenarioDraws:
    """Shift the unknown real-time prices, so that the expected gap is the proven one.

    The bid depends on the gap, which as the difference of two forecasts can be pure noise. The
    lookahead gets the day's mean gap, so that storage sees no step in it at midnight.
    """
    grid, forecast = forecasts.site.connection, draws.forecast
    real_time, ahead = grid.deviation_price, grid.day_ahead_price
    if not draws.traces or not isinstance(real_time, str) or real_time == ahead:
        return draws

    def mean(price: Varying) -> Floats:
        if not isinstance(price, str) or price not in draws.quantiles:
            return forecast.of(price)
        return np.asarray(draws.quantiles[price].mean(axis=0))

    gap = proven_gap(forecasts, day)
    gap = np.pad(gap, (0, len(forecast.slots) - len(gap)), mode="mean")
    unknown = np.isnan(forecasts.known_at_gate(day).series[real_time].over(forecast.slots))
    shift = np.where(unknown, mean(ahead) + gap - mean(real_time), 0)
    if real_time not in draws.quantiles:
        traces = {**forecast.traces, real_time: forecast.traces[real_time] + shift}
        return replace(draws, forecast=replace(forecast, traces=traces))
    traces = {**draws.traces, real_time: draws.traces[real_time] + shift}
    shifted = {**draws.quantiles, real_time: draws.quantiles[real_time] + shift}
    return replace(draws, traces=traces, quantiles=shifted)
