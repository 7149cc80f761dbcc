"""The base forecast and the regressors of PV and irradiance: a daily shape times a clearness."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.drivers import neighbour_mean
from gridwright_solvers.forecasting.past_days import HalfLife, PastDays, day_mean, ratio
from gridwright_solvers.forecasting.regression import Regressor

_TWILIGHT_SHARE = 0.05


def expected_output(past: PastDays, irradiance: Floats | None, half_life_days: float) -> Floats:
    """Return `irradiance` times the trace's recent yield (output per unit of irradiance).

    The yield is found for each time of day, so it includes the panels' tilt, azimuth and shading.
    Without `irradiance`, this returns the trace's plain profile.
    """
    if irradiance is None:
        return past.profile(half_life_days)
    paired = past.with_values(np.where(np.isnan(irradiance), np.nan, past.values))
    output = paired.profile(half_life_days)
    light = paired.with_values(irradiance).profile(half_life_days)
    # At dawn and dusk both are tiny. Adding a share of each daily mean gives the day's yield there.
    output = output + _TWILIGHT_SHARE * day_mean(output)
    return irradiance * ratio(output, light + _TWILIGHT_SHARE * day_mean(light))


def clearness_terms(past: PastDays, usual: Floats, clear_sky: Floats | None) -> list[Regressor]:
    """Return how much clearer than `usual` the last days, the season and the last hours were."""
    recent = Regressor(expected_output(past, clear_sky, HalfLife.RECENT) - usual)
    season = Regressor(expected_output(past, clear_sky, HalfLife.SEASON) - usual, prior=0.3)
    return [Regressor(usual), recent, season, *_surplus_terms(past, usual)]


def irradiance_terms(past: PastDays, usual: Floats, irradiance: Floats) -> list[Regressor]:
    """Return the regressors of an irradiance forecast, to which PV is nearly proportional."""
    irradiance = np.maximum(irradiance, 0)
    expected = expected_output(past, irradiance, HalfLife.USUAL)
    return [
        Regressor(expected - usual, prior=0.5),
        Regressor(expected_output(past, irradiance, HalfLife.SEASON) - expected),
        Regressor(expected_output(past, irradiance, HalfLife.RECENT) - expected),
        Regressor(neighbour_mean(expected, past.slots_in(1)) - expected),
        Regressor(usual * (ratio(day_mean(expected), day_mean(usual)) - 1)),
        *_surplus_terms(past, expected),
    ]


def _surplus_terms(past: PastDays, expected: Floats) -> list[Regressor]:
    """Return `expected` times the share by which the last 3 and 24 hours exceeded expectations."""
    latest_expected = past.with_values(expected).latest()
    surpluses = past.last_hours(past.latest() - latest_expected, (3, 24))
    usuals = past.last_hours(latest_expected, (3, 24))
    # Without the floor, a little dawn light before an early gate would count as a very clear day.
    floor = usuals[-1] / 2
    shares = (ratio(more, usual + floor) for more, usual in zip(surpluses, usuals, strict=True))
    return [Regressor(expected * np.clip(share, -1, 1)) for share in shares]
