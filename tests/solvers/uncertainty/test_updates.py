"""Thresholds, sets and scenarios during their day, on a load whose errors last for hours."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gridwright_solvers import METHODS
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.inputs import updated_values
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.uncertainty.intraday import IntradayForecaster
from tests.sites import DAY, ONE_DAY, history_of, load, site_of

PAST_DAYS, DAYS, PHI = 60, 12, 0.9


@pytest.fixture(scope="module")
def forecasts():
    methods = {"robust": {"risk": 0.1, "radius": 0}}
    traces = {"demand": {"forecast": "own"}, "own": {}}
    site = site_of({"load": load("demand")}, {"day_ahead_price": 1}, traces, methods=methods)
    count = 24 * (PAST_DAYS + DAYS + 2)
    demand = 100 + lfilter([1], [1, -PHI], np.random.default_rng(0).normal(0, 3, count))
    history = history_of(site, DAY - PAST_DAYS * ONE_DAY, demand=demand, own=np.full(count, 100))
    return SiteForecasts(site, history)


def inputs_at(forecasts, method, day, hour):
    instant = forecasts.calendar.midnight(day) + pd.Timedelta(hours=hour)
    update = IntradayForecaster.of(forecasts, day).update(forecasts, instant)
    return updated_values(METHODS[method].inputs, update, METHODS[method].settings(forecasts.site))


def test_the_next_slots_threshold_is_narrower_and_keeps_its_risk(forecasts):
    # The next error has the deviation 3, against 3 / sqrt(1 - 0.81) = 6.9 a day ahead.
    margins_kw, exceeded = [], []
    for day in days_between(DAY, DAY + (DAYS - 1) * ONE_DAY):
        actual = forecasts.outturn(day).conditions.traces["demand"]
        for hour in range(24):
            values = inputs_at(forecasts, "robust", day, hour)
            threshold_kw = values["thresholds_kw"][Carrier.POWER][hour]
            margins_kw.append(threshold_kw - values["conditions"].traces["demand"][hour])
            exceeded.append(actual[hour] > threshold_kw)
    assert np.mean(margins_kw) == pytest.approx(1.2816 * 3, rel=0.25)
    assert np.mean(exceeded) == pytest.approx(0.1, abs=0.05)


def test_scenarios_and_sets_narrow_toward_the_present(forecasts):
    share = np.sqrt(1 - PHI**2)
    values = inputs_at(forecasts, "stochastic", DAY, 10)
    scenarios, forecast = values["scenarios"], values["conditions"].traces["demand"]
    errors = np.array([each.traces["demand"] for each in scenarios.trajectories]) - forecast
    spread = np.sqrt(scenarios.weights @ errors**2)
    assert spread[10] / spread[34] == pytest.approx(share, abs=0.15)
    [found] = inputs_at(forecasts, "static", DAY, 10)["sets"]
    width = found.rise + found.fall
    assert found.nominal == pytest.approx(forecast)
    assert width[10] / width[34] == pytest.approx(share, abs=0.2)
    assert not width[:10].any()
