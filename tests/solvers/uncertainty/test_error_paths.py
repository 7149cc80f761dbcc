"""Paths of past forecast errors."""

import numpy as np
import pytest

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import Carrier
from gridwright_solvers.uncertainty.error_paths import error_paths_of
from tests.sites import DAY, ONE_DAY, history_of, load, site_of

DAYS = 40


def paths_of(traces, grid=None, **values):
    site = site_of({"load": load("demand")}, grid or {}, traces)
    forecasts = SiteForecasts(site, history_of(site, DAY - DAYS * ONE_DAY, **values))
    return error_paths_of(forecasts, DAY, forecasts.forecast(DAY))


def own_forecast(demand, expected=10.0):
    traces = {"demand": {"forecast": "expected"}, "expected": {}}
    return paths_of(traces, demand=demand, expected=np.resize(expected, len(demand)))


def test_each_path_is_two_days_of_errors_as_they_came_and_none_from_after_the_gate():
    by_day = np.append(np.tile([1.0, -1.0], DAYS // 2), [0, 0])
    demand = 10 + np.repeat(by_day, 24)
    demand[-48 - 13 :] = 500
    paths = own_forecast(demand)
    errors_kw = paths.demand_kw[Carrier.POWER]
    assert errors_kw[0].tolist() == [1] * 24 + [-1] * 24
    assert errors_kw[1].tolist() == [-1] * 24 + [1] * 24
    assert errors_kw[-1] == pytest.approx(4, abs=0.1)
    assert np.abs(errors_kw).max() < 4.1
    assert paths.weights.sum() == pytest.approx(1)


def test_an_error_does_not_take_demand_beyond_its_recent_range():
    # Demand has been 0 or 10 against a forecast of 5, and the forecast is now 9.
    demand = np.repeat(np.resize([0.0, 10.0], DAYS + 2), 24)
    paths = own_forecast(demand, np.repeat([5.0] * DAYS + [9.0] * 2, 24))
    assert set(paths.demand_kw[Carrier.POWER][0]) == {-5, 1}


def test_demand_that_is_known_ahead_has_no_errors():
    demand = np.random.default_rng(0).uniform(0, 9, 24 * (DAYS + 2))
    paths = paths_of({"demand": {"ahead": True}}, demand=demand)
    assert paths.weights.tolist() == [1]
    assert not paths.demand_kw[Carrier.POWER].any()


@pytest.mark.parametrize(("hours", "persistence"), [(1, 0), (240, 1)])
def test_a_price_error_persists_if_past_ones_did(hours, persistence):
    count = 24 * (DAYS + 2)
    errors = np.repeat(np.random.default_rng(1).choice([-0.05, 0.05], count), hours)[:count]
    traces = {"demand": {"ahead": True}, "live": {"forecast": "expected"}, "expected": {}}
    values = {"demand": np.ones(count), "live": 0.2 + errors, "expected": np.full(count, 0.2)}
    paths = paths_of(traces, {"day_ahead_price": 0.2, "real_time_price": "live"}, **values)
    assert paths.price_persistence == pytest.approx(persistence, abs=0.1)
