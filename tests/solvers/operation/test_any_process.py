"""A day comes out the same in any process, whatever that has worked out or loaded before."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridwright_solvers import backtest
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.history import History
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from tests.sites import DAY, ONE_DAY, history_of, noisy_site, noisy_traces, pv, site_of


def printed_by(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[3],
        env=os.environ | environment,
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    ).stdout


def test_thresholds_owe_nothing_to_later_days_or_to_a_gap_filled_later():
    site, traces = noisy_site(), noisy_traces(50)
    gap, later = slice(24 * 35, 24 * 44, 2), 24 * 47
    series = dict(history_of(site, DAY - 45 * ONE_DAY, **traces).series)
    values, known_at = series["demand"].values.copy(), series["demand"].known_at.copy()
    values[gap], known_at[gap] = 900, known_at[later]
    series["demand"] = replace(series["demand"], values=values, known_at=known_at)
    history, settings = History(site.calendar, series), RiskSettings(risk=0.1)

    used = ThresholdEstimator(SiteForecasts(site, history), settings)
    used.thresholds_kw(DAY + 4 * ONE_DAY)
    fresh = ThresholdEstimator(SiteForecasts(site, history.at_gate(DAY)), settings)
    assert not fresh.radius(Carrier.POWER, DAY).note
    for carrier in Carrier:
        assert used.radius(carrier, DAY) == fresh.radius(carrier, DAY)
        assert np.array_equal(*(a.thresholds_kw(DAY)[carrier] for a in (used, fresh)))


def test_a_forecast_is_the_same_on_one_thread_and_on_two():
    code = """
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from tests.sites import *
site, traces = noisy_site(step_minutes=15), noisy_traces(371, per_day=96)
traces["demand"] += np.tile([3, 0, 1, 0, 2, -20, -22], 53).repeat(96)
forecaster = SiteForecasts(site, history_of(site, DAY - 371 * ONE_DAY, **traces))
print([forecaster.values("demand", DAY - n * ONE_DAY).tolist() for n in range(10)])
"""
    one, two = (printed_by(code, OMP_NUM_THREADS=n, OPENBLAS_NUM_THREADS=n) for n in "12")
    assert "nan" not in one
    assert one.split() == two.split()


def test_slow_libraries_load_only_on_use():
    code = """
import sys
from gridwright_solvers import METHODS, operation
from gridwright_solvers.uncertainty.thresholds import *
from tests.sites import *
site = noisy_site(location={"latitude": 52, "longitude": 0})
forecaster = SiteForecasts(site, history_of(site, **noisy_traces(3)))
ThresholdEstimator(forecaster, RiskSettings()), forecaster.coverage
print(*sys.modules)
"""
    assert not {"scipy", "statsmodels", "pvlib", "holidays"} & set(printed_by(code).split())


def test_a_history_is_sent_without_what_a_backtest_made_of_it():
    site = noisy_site()
    history = history_of(site, DAY - 12 * ONE_DAY, **noisy_traces(14))
    before = len(pickle.dumps(history))
    (result,) = backtest(site, history, DAY, DAY, "robust")
    assert len(pickle.dumps(history)) == before
    assert pickle.loads(pickle.dumps(result)).settlement.cost == result.settlement.cost


def test_conditions_are_sent_without_what_devices_derived_from_them():
    site = site_of({"roofs": pv("solar")}, None, ["solar"])
    conditions = site.conditions(site.calendar.slots(DAY), {"solar": np.arange(24.0)}, actual=True)
    before = pickle.dumps(conditions)
    site.net_demand_kw(conditions, Carrier.POWER)
    assert pickle.dumps(conditions) == before
    assert pickle.loads(before).actual
