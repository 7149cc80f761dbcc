from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.site.history import Publication
from gridwright_solvers.site.keys import Dimension
from tests.solvers.forecasting.synthetic import LOAD, PRICE, WIND, World

HEATED = replace(LOAD, drivers={"air": Dimension.TEMPERATURE})
TURBINE = replace(WIND, drivers={"speed": Dimension.SPEED})


def heating_kw(air_c):
    return 40 + 5 * np.maximum(15 - air_c, 0)


def turbine_kw(speed_m_s):
    return 200 * np.clip((speed_m_s**3 - 3**3) / (12**3 - 3**3), 0, 1)


def test_a_high_morning_on_the_gate_day_raises_the_forecast():
    world = World()
    load = world.daily_kw() + world.wander(10, hours=72)
    morning = (world.days_ahead == -1) & (world.hour >= 7)
    rise = world.forecast(LOAD, load + 10 * morning).values - world.forecast(LOAD, load).values
    # Four hours are seen, and 25 hours later exp(-25 / 72) of a departure is left.
    assert rise.mean() == pytest.approx(7, abs=3)


def test_a_new_level_is_followed_within_days():
    world = World()
    load = world.daily_kw() * np.where(world.days_ahead >= -6, 1.3, 1)
    forecast = world.forecast(LOAD, load + world.noise(2))
    assert forecast.values == pytest.approx(world.on_the_day(load), rel=0.06)


def test_noise_is_averaged_away_and_not_repeated():
    world = World()
    # Nothing beats 0.8 of the deviation; repeating an earlier day gives 1.13.
    assert world.error(LOAD, world.daily_kw() + world.noise(10)) < 8.8


@pytest.mark.parametrize("air_c", [0.0, 18.0, 28.0])
def test_heating_follows_the_cold_and_stops_in_mild_weather(air_c):
    world = World()
    air = np.where(world.days_ahead == 0, air_c, world.by_day(-3, 30) + world.noise(1))
    forecast = world.forecast(HEATED, heating_kw(air) + world.noise(1), air=world.ahead(air))
    assert forecast.values.mean() == pytest.approx(heating_kw(air_c), rel=0.08)


def test_a_building_that_answers_the_cold_slowly_is_learned():
    world = World()
    air = 5 + world.wander(5, hours=6)
    load = heating_kw(np.convolve(air, np.ones(24) / 24)[: len(air)])
    assert world.error(HEATED, load, air=world.ahead(air)) < 0.2 * world.error(LOAD, load)


def test_a_turbine_follows_its_power_curve():
    world = World()
    speed = 8 * world.rng.weibull(2, len(world.slots))
    speed[world.days_ahead == 0] = np.linspace(0, 20, 24)
    forecast = world.forecast(TURBINE, turbine_kw(speed), speed=world.ahead(speed))
    assert forecast.values == pytest.approx(turbine_kw(np.linspace(0, 20, 24)), abs=20)
    assert 0 <= forecast.values.min() <= forecast.values.max() <= 200


def test_a_driver_far_outside_its_record_is_not_extrapolated():
    world = World()
    air = world.by_day(0, 14)
    load = heating_kw(air)
    air[world.days_ahead == 0] = -9999
    assert 100 < world.forecast(HEATED, load, air=world.ahead(air)).values.max() < 140


def test_a_measured_driver_helps_by_what_it_showed_before_the_gate():
    world = World()
    air = 5 + world.wander(4, hours=48)
    load = heating_kw(np.roll(air, 36))
    assert world.error(HEATED, load, air=air) < 0.6 * world.error(LOAD, load)


@pytest.mark.parametrize(
    ("publication", "least", "most"),
    [(Publication.THROUGH_PLANNED_DAY, 0, 0.25), (Publication.THROUGH_GATE_DAY, 0.9, 1.1)],
)
def test_a_day_ahead_price_tells_the_real_time_price_only_once_it_is_out(publication, least, most):
    world = World()
    day_ahead = world.by_day(-0.02, 0.1) + world.noise(0.005)
    real_time = day_ahead + world.noise(0.002)
    target = replace(PRICE, drivers={"day_ahead": Dimension.PRICE})
    error = world.error(target, real_time, day_ahead=world.series(day_ahead, publication))
    assert least < error / world.error(PRICE, real_time) < most


def test_a_driver_that_runs_out_is_named_and_done_without():
    world = World()
    air = world.by_day(0, 14)
    load = heating_kw(air)
    air[world.days_ahead >= 0] = np.nan
    forecast = world.forecast(HEATED, load, air=world.ahead(air))
    assert "driver air lacks values" in forecast.note
    assert forecast.values == pytest.approx(heating_kw(7), rel=0.2)


@pytest.mark.parametrize("value", [np.nan, 10.0])
def test_an_empty_or_constant_driver_changes_nothing(value):
    world = World()
    load = world.daily_kw() + world.noise(3)
    forecast = world.forecast(HEATED, load, air=world.ahead(np.full(len(load), value)))
    assert forecast.values == pytest.approx(world.forecast(LOAD, load).values)
    assert ("driver air has no values" in forecast.note) == np.isnan(value)


def test_prices_go_negative_where_they_usually_do_and_a_spike_is_not_repeated():
    world = World()
    usual = 0.03 + 0.05 * np.cos(2 * np.pi * world.hour / 24)
    price = usual + world.noise(0.003)
    price[world.rng.random(len(price)) < 0.01] = 1.0
    price[(world.days_ahead == -1) & (world.hour == 9)] = 3.0
    forecast = world.forecast(PRICE, price).values
    assert forecast[12] < 0
    assert np.abs(forecast - world.on_the_day(usual)).mean() < 0.006


def test_the_unit_of_a_trace_does_not_matter():
    world = World()
    air = world.by_day(0, 20)
    load = heating_kw(air) + world.noise(3)
    in_kw = world.forecast(HEATED, load, air=world.ahead(air)).values
    in_gw = world.forecast(HEATED, load / 1e6, air=world.ahead(air * 1.8 + 32)).values
    assert in_gw * 1e6 == pytest.approx(in_kw)
