"""How much of the forecast gap between the real-time and the day-ahead price to believe."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.forecasting.site_forecasts import INTERVAL_WINDOW_DAYS, SiteForecasts
from gridwright_solvers.uncertainty.scenarios.draws import Draws

_SPIKES = 0.01
"""This share of past gaps, at each end, counts as no larger than the next."""


def with_earned_gap(draws: Draws, forecasts: SiteForecasts, day: dt.date) -> Draws:
    """Move the real-time price, so that the mean gap keeps only what past forecasts got right.

    The bid turns on that gap, and as the difference of two forecasts it can be all noise.
    """
    grid = forecasts.site.connection
    live, ahead = grid.real_time_price, grid.day_ahead_price
    if live not in draws.laws or not isinstance(ahead, str) or live == ahead:
        return draws
    assert isinstance(live, str)
    known = forecasts.known_at_gate(day).series
    past = forecasts.record(
        day, INTERVAL_WINDOW_DAYS, lambda slots: known[live].over(slots) - known[ahead].over(slots)
    )
    missed = forecasts.errors(live, day).values - forecasts.errors(ahead, day).values
    judged = np.isfinite(missed)
    actual, foreseen = past.values[judged], (past.values - missed)[judged]
    if not forecasts.is_enough(replace(past, values=actual)) or foreseen.var() < 1e-18:
        return draws
    tamed = actual.clip(*np.quantile(actual, [_SPIKES, 1 - _SPIKES]))
    earned = np.clip(np.cov(tamed, foreseen, bias=True)[0, 1] / foreseen.var(), 0, 1)
    means = {**draws.forecast.traces, **{name: x.mean(axis=0) for name, x in draws.laws.items()}}
    shift = (earned - 1) * (means[live] - means[ahead] - actual.mean())
    return replace(
        draws,
        traces={**draws.traces, live: draws.traces[live] + shift},
        laws={**draws.laws, live: draws.laws[live] + shift},
    )
