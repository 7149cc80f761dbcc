"""Sunshine and PV: a shape for the day, times a guess at how clear it will be."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.drivers import neighbours
from gridwright_solvers.forecasting.past import (
    RECENT_HALF_LIFE_DAYS,
    SEASON_HALF_LIFE_DAYS,
    USUAL_HALF_LIFE_DAYS,
    Past,
    day_mean,
    ratio,
)
from gridwright_solvers.forecasting.regression import Term

_DIM_SHARE = 0.05


def yield_under(past: Past, light: Floats | None, half_life_days: float) -> Floats:
    """What the trace would be under `light`, at the yield that it has lately had.

    A yield for each time of day takes in the panels' tilt, direction and shade. With no light to
    go by, this is the plain profile.
    """
    if light is None:
        return past.profile(half_life_days)
    both = past.with_values(np.where(np.isnan(light), np.nan, past.values))
    got, offered = both.profile(half_life_days), both.with_values(light).profile(half_life_days)
    # At dawn and dusk the ratio is of two tiny numbers, so there the whole day's yield stands in.
    return light * ratio(got + _DIM_SHARE * day_mean(got), offered + _DIM_SHARE * day_mean(offered))


def clearness_terms(past: Past, usual: Floats, clear_sky: Floats | None) -> list[Term]:
    """How much clearer than `usual` the last hours, the last days and the season have been."""
    terms = [
        Term(usual),
        Term(yield_under(past, clear_sky, RECENT_HALF_LIFE_DAYS) - usual),
        Term(yield_under(past, clear_sky, SEASON_HALF_LIFE_DAYS) - usual, prior=0.3),
    ]
    return terms + _surplus_terms(past, usual)


def irradiance_terms(past: Past, usual: Floats, irradiance: Floats) -> list[Term]:
    """Terms for a forecast of irradiance, which PV follows almost in proportion."""
    irradiance = np.maximum(irradiance, 0)
    expected = yield_under(past, irradiance, USUAL_HALF_LIFE_DAYS)
    return [
        Term(expected - usual, prior=0.5),
        Term(yield_under(past, irradiance, SEASON_HALF_LIFE_DAYS) - expected),
        Term(yield_under(past, irradiance, RECENT_HALF_LIFE_DAYS) - expected),
        Term(neighbours(expected, past.slots_in(1)) - expected),
        Term(usual * (ratio(day_mean(expected), day_mean(usual)) - 1)),
        *_surplus_terms(past, expected),
    ]


def _surplus_terms(past: Past, expected: Floats) -> list[Term]:
    """The day's `expected` values, times the share by which the last hours beat theirs."""
    then = past.with_values(expected).latest()
    surplus = past.latest() - then
    surpluses, usuals = (past.last_hours(each, (3, 24)) for each in (surplus, then))
    # The floor keeps a glimmer before an early gate from reading as a brilliant morning.
    floor = usuals[-1] / 2
    shares = (ratio(more, usual + floor) for more, usual in zip(surpluses, usuals, strict=True))
    return [Term(expected * np.clip(share, -1, 1)) for share in shares]
