"""Each slot's draws follow the distribution that generated the history."""

import numpy as np
import pytest
from scipy import stats

from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, scenarios_of
from tests.sites import DAY, ONE_DAY, site_of
from tests.solvers.uncertainty.scenarios.generated import (
    FARM,
    HOURS,
    PAST_DAYS,
    TODAY,
    TURBINE,
    drawn,
    forecasts_of,
    persistent,
    stacked,
)

MARKET = {"day_ahead_price": "price", "day_ahead_known": False}
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def test_a_load_has_the_bias_and_each_hours_spread_of_its_own_forecast():
    deviation = np.resize(np.repeat([4.0, 12.0], 12), HOURS)
    histories = 200 + deviation * (0.5 + np.random.default_rng(1).standard_normal((6, HOURS)))
    draws = np.vstack(
        [drawn(forecasts_of(FARM, demand=(200, each))).traces["demand"] for each in histories]
    )
    for hours, size in ((slice(2, 10), 4), (slice(14, 22), 12)):
        expected = stats.norm(200 + size / 2, size).ppf(LEVELS)
        assert np.quantile(draws[:, hours], LEVELS) == pytest.approx(expected, abs=0.15 * size)


def test_a_skewed_price_has_its_mean_above_a_forecast_of_its_median():
    distribution = stats.lognorm(0.7, scale=0.1)
    actual = distribution.rvs(HOURS, random_state=2)
    draws = drawn(forecasts_of({}, MARKET, price=(0.1, actual))).traces["price"]
    assert draws.mean() == pytest.approx(distribution.mean(), rel=0.05)
    assert np.quantile(draws, LEVELS) == pytest.approx(distribution.ppf(LEVELS), rel=0.15)


@pytest.mark.parametrize("hours", [1, 6])
def test_one_past_spike_makes_no_hour_look_dear(hours):
    """Taken at face value, even the short one would add 0.15 to the mean at 18:00."""
    actual = 0.1 + 0.01 * np.random.default_rng(3).standard_normal(HOURS)
    actual[TODAY.start - 5 * 24 + 18 :][:hours] = 9
    forecasts = forecasts_of({}, MARKET, price=(0.1, actual))
    kept = scenarios_of(forecasts, DAY, ScenarioSettings())
    assert kept.weights @ stacked(kept, "price") == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize("forecast_kw", [10, 50, 90])
def test_wind_power_has_the_masses_and_the_skew_of_its_forecast_level(forecast_kw):
    generator = np.random.default_rng(4)
    forecast = generator.uniform(0, 100, HOURS)
    actual = np.clip(forecast + 20 * generator.standard_normal(HOURS), 0, 100)
    forecast[TODAY] = forecast_kw
    draws = drawn(forecasts_of(TURBINE, wind=(forecast, actual))).traces["wind"]
    distribution = stats.norm(forecast_kw, 20)
    assert 0 <= draws.min() <= draws.max() <= 100
    assert (draws < 1e-9).mean() == pytest.approx(distribution.cdf(0), abs=0.05)
    assert (draws > 100 - 1e-9).mean() == pytest.approx(distribution.sf(100), abs=0.05)
    quartiles = distribution.ppf(LEVELS[1:-1]).clip(0, 100)
    assert np.quantile(draws, LEVELS[1:-1]) == pytest.approx(quartiles, abs=4)


@pytest.mark.parametrize("located", [True, False])
def test_pv_is_dark_at_night_and_never_above_a_clear_sky(located):
    place = {"location": {"latitude": 52, "longitude": 0}}
    site = site_of({}, **place)
    slots = site.calendar.slots(DAY - PAST_DAYS * ONE_DAY, DAY + 2 * ONE_DAY)
    clear_kw = sun_over(site.location, slots).clear_sky_w_m2 / 10
    actual = clear_kw * np.random.default_rng(5).uniform(0.2, 1, HOURS)
    roofs = {"roofs": {"type": "pv", "power_kw": "solar"}}
    forecasts = forecasts_of(roofs, None, place if located else {}, solar=actual)
    kept = scenarios_of(forecasts, DAY, ScenarioSettings())
    draws = drawn(forecasts).traces["solar"]
    for values in (draws, stacked(kept, "solar")):
        assert (values >= 0).all()
        assert (values <= 1.02 * clear_kw[TODAY]).all()
    shares = draws[:, 9:15] / clear_kw[TODAY][9:15]
    assert np.quantile(shares, [0.25, 0.5, 0.75]) == pytest.approx([0.4, 0.6, 0.8], abs=0.08)


def test_no_draw_leaves_what_its_key_allows():
    generator = np.random.default_rng(6)
    grid = {"outage_probability": "risk", "shortfall_premium_per_kwh": "premium"}
    wild = 0.5 + generator.standard_normal((3, HOURS))
    forecasts = forecasts_of(
        FARM, grid, demand=(0.1, wild[0]), risk=(0.9, wild[1]), premium=(0.1, wild[2])
    )
    kept = scenarios_of(forecasts, DAY, ScenarioSettings())
    for traces in (drawn(forecasts).traces, {n: stacked(kept, n) for n in forecasts.targets}):
        assert [values.min() for values in traces.values()] == [0, 0, 0]
        assert traces["risk"].max() == 1


def test_the_lookahead_has_the_larger_errors_of_its_longer_lead():
    """An AR(1) series forecast h hours ahead misses by `sqrt(1 - 0.99 ** (2 * h))` deviations."""
    ratios, links = [], []
    for seed in range(2):
        demand = 500 + 30 * persistent(np.random.default_rng(seed), 0.99)
        forecasts = forecasts_of(FARM, top={"lookahead_hours": 24}, demand=demand)
        draws = drawn(forecasts).traces["demand"]
        ratios.append(draws[:, 24:].std(axis=0).mean() / draws[:, :24].std(axis=0).mean())
        links.append(np.corrcoef(draws[:, 23], draws[:, 24])[0, 1])
    misses = np.sqrt(1 - 0.99 ** (2 * np.arange(14, 62)))
    assert np.mean(ratios) == pytest.approx(misses[24:].mean() / misses[:24].mean(), abs=0.15)
    assert min(links) > 0.9
