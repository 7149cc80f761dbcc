"""Thresholds stay within what is physically possible. All data here is generated."""

import numpy as np
import pytest

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import Carrier
from gridwright_solvers.uncertainty.bounds import extend_over_lookahead
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from tests.sites import DAY, ONE_DAY, heat_load, history_of, load, noisy_traces, pv, site_of

PAST = 30
TRACES = noisy_traces(PAST + 2)
NIGHT = TRACES["solar"][-48:] < 1e-9


def forecasts_of(devices, ahead=(), **traces):
    declared = {name: {"ahead": name in ahead} for name in traces}
    site = site_of(devices, None, declared, lookahead_hours=24)
    return SiteForecasts(site, history_of(site, DAY - PAST * ONE_DAY, **traces))


def two_days_kw(forecasts, carrier=Carrier.POWER, **settings):
    day_kw = ThresholdEstimator(forecasts, RiskSettings(**settings)).thresholds_kw(DAY)
    return extend_over_lookahead(forecasts.site, forecasts.forecast(DAY), day_kw)[carrier]


SETTINGS = [{}, {"radius": 0.1}, {"radius": 0.1, "reference": "normal", "fit_to": "demand"}]


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_site_with_only_pv_never_needs_supply(settings):
    kw = two_days_kw(forecasts_of({"roof": pv("solar")}, solar=TRACES["solar"]), **settings)
    assert kw.max() <= 0
    assert kw[NIGHT] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("settings", SETTINGS)
def test_known_loads_are_a_ceiling(settings):
    devices = {"home": load("demand"), "pump": load(7), "roof": pv("solar")}
    traces = {name: TRACES[name] for name in ("demand", "solar")}
    kw = two_days_kw(forecasts_of(devices, ["demand"], **traces), **settings)
    assert (kw <= TRACES["demand"][-48:] + 7 + 1e-9).all()


def test_pv_adds_no_uncertainty_at_night():
    alone = forecasts_of({"home": load("demand")}, demand=TRACES["demand"])
    devices = {"home": load("demand"), "roof": pv("solar")}
    both = forecasts_of(devices, demand=TRACES["demand"], solar=20 * TRACES["solar"])
    alone_kw, both_kw = (two_days_kw(each, radius=0.1)[:24] for each in (alone, both))
    assert both_kw[NIGHT[:24]] == pytest.approx(alone_kw[NIGHT[:24]])
    assert (both_kw <= alone_kw + 1e-9).all()


def test_an_idle_plants_own_consumption_is_covered():
    solar = np.where(TRACES["solar"] < 1e-9, -0.5, TRACES["solar"])
    kw = two_days_kw(forecasts_of({"roof": pv("solar")}, solar=solar))
    assert (kw[NIGHT] >= 0.5).all()
    assert kw.max() < 2


def test_heat_is_never_below_zero():
    # The user's forecast is 50 kW too high until the planned day, for which it is 5 kW.
    own = np.r_[np.full(24 * PAST, 130.0), np.full(48, 5.0)]
    traces = {"heating": {"forecast": "own"}, "own": {}}
    site = site_of({"heat": heat_load("heating")}, None, traces, lookahead_hours=24)
    history = history_of(site, DAY - PAST * ONE_DAY, heating=TRACES["heating"], own=own)
    assert two_days_kw(SiteForecasts(site, history), Carrier.HEAT, radius=0).tolist() == [0] * 48


def test_a_sunny_days_margin_does_not_lift_a_dull_day_above_its_loads():
    site = site_of({"home": load(10), "roof": pv("solar")}, None, ["solar"])
    solar = np.r_[np.full(24, 50.0), np.full(12, 5.0), np.full(12, 45.0)]
    forecast = site.conditions(site.calendar.slots(DAY, DAY + ONE_DAY), {"solar": solar})
    # Net demand is -40, 5 and -35 kW, and the first day's margin is 30 kW.
    kw = extend_over_lookahead(site, forecast, {Carrier.POWER: np.full(24, -10.0)})
    assert kw[Carrier.POWER].tolist() == [-10] * 24 + [10] * 12 + [-5] * 12
