"""Generated histories whose forecast errors have known distributions."""

import numpy as np
from scipy.signal import lfilter

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, draws_of
from tests.sites import DAY, ONE_DAY, history_of, load, site_of

PAST_DAYS = 62
HOURS = 24 * (PAST_DAYS + 3)
TODAY = slice(24 * PAST_DAYS, 24 * PAST_DAYS + 24)
FARM = {"farm": load("demand")}
TURBINE = {"turbine": {"type": "wind", "power_kw": "wind"}}


def persistent(generator, lag_one, count=HOURS):
    """A standard normal AR(1) series."""
    noise = generator.standard_normal(count + 200) * np.sqrt(1 - lag_one**2)
    return lfilter([1], [1, -lag_one], noise)[200:]


def forecasts_of(devices, grid=None, top=None, past_days=PAST_DAYS, day=DAY, **traces):
    """A trace is measured, or is a pair of the user's own forecast and what was measured.

    The horizon is one day, unless `top` states another.
    """
    declared, values = {}, {}
    for name, given in traces.items():
        declared[name], values[name] = {}, given
        if isinstance(given, tuple):
            declared |= {name: {"forecast": f"{name}_own"}, f"{name}_own": {}}
            values[f"{name}_own"], values[name] = given
    site = site_of(devices, grid, declared, **{"lookahead_hours": 0} | (top or {}))
    return SiteForecasts(site, history_of(site, day - past_days * ONE_DAY, **values))


def drawn(forecasts, day=DAY, **settings):
    return draws_of(forecasts, day, ScenarioSettings(**settings))


def stacked(scenarios, trace):
    return np.array([scenario.traces[trace] for scenario in scenarios.trajectories])


def correlation(first, second, weights=None):
    """Between two arrays by draw and slot, each about its slots' means."""
    x, y = (each - np.average(each, axis=0, weights=weights) for each in (first, second))
    xy, xx, yy = np.average([x * y, x * x, y * y], axis=1, weights=weights).sum(axis=1)
    return xy / np.sqrt(xx * yy)


def autocorrelation(trajectories, lag, weights=None):
    return correlation(trajectories[:, :-lag], trajectories[:, lag:], weights)
