"""Regressors from a trace's own past: its recent level, and the last hours before the gate."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.past_days import HalfLife, PastDays, day_mean
from gridwright_solvers.forecasting.regression import Regressor


def lag_terms(past: PastDays, usual: Floats) -> list[Regressor]:
    """Return how far the last days, the season and the last hours lay from the `usual` profile."""
    deviation = past.latest() - usual
    recent = Regressor(past.profile(HalfLife.RECENT) - usual, prior=0.5)
    season = Regressor(past.profile(HalfLife.SEASON) - usual)
    last_hours = last_hours_terms(past, deviation, (1, 4, 12, 24))
    return [recent, season, Regressor(deviation), *last_hours]


def last_hours_terms(past: PastDays, deviation: Floats, hours: tuple[int, ...]) -> list[Regressor]:
    """Return the mean deviation over each span of `hours` before the gate.

    Each enters twice, falling and rising over the day, so that it can count more for the coming
    night than for the evening after.
    """
    late = (np.arange(past.width) + 0.5) / past.width
    means = past.last_hours(deviation, hours)
    return [Regressor(mean, shape=shape) for mean in means for shape in (1 - late, late)]


def climate_term(past: PastDays, usual: Floats) -> Regressor:
    """Return a pull towards the season's flat mean. Two weeks' profile of wind is mostly noise."""
    return Regressor(day_mean(past.profile(HalfLife.SEASON)) - usual, prior=0.5)
