import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting import ForecastTarget
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.history import Publication
from gridwright_solvers.site.keys import Dimension, Role
from gridwright_solvers.site.location import Location
from tests.solvers.forecasting.synthetic import LOAD, PRICE, SOLAR, WIND, World

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHARE = ForecastTarget("x", Role.OTHER, Dimension.NUMBER)
SPEED = ForecastTarget("x", Role.WIND, Dimension.SPEED)
PLACED = replace(SOLAR, location=Location(latitude=69.6, longitude=19.0))


@pytest.mark.parametrize("days", [2, 5])
def test_a_few_days_give_their_mean_day_and_say_so(days):
    world = World(days_before=days)
    forecast = world.forecast(LOAD, world.daily_kw())
    assert forecast.model == "profile"
    assert f"{days - 0.5} days of values are too few" in forecast.note
    assert forecast.values == pytest.approx(world.on_the_day(world.daily_kw()))


def test_even_a_few_days_tell_a_working_day_from_a_day_off():
    world = World(dt.date(2021, 6, 14), days_before=5)
    forecast = world.forecast(LOAD, world.office_kw())
    assert forecast.model == "profile"
    assert forecast.values == pytest.approx(world.on_the_day(world.office_kw()))


def test_hours_that_were_never_seen_lie_between_their_neighbours():
    world = World(days_before=20)
    load = np.where(world.hour == 6, np.nan, world.daily_kw())
    assert world.forecast(LOAD, load).values[6] == pytest.approx(100)


@pytest.mark.parametrize(("days", "hours"), [(0, 0), (1, 11)])
def test_less_than_a_day_is_refused_with_what_there_is_and_what_is_needed(days, hours):
    world = World(days_before=days)
    with pytest.raises(InputError, match=rf"^traces\.x: only {hours} hours.*at least 20"):
        world.forecast(LOAD, world.daily_kw())


def test_values_older_than_53_weeks_play_no_part():
    world = World(days_before=420)
    load = world.office_kw() + world.noise(5)
    other = np.where(world.days_ahead < -371, 1e6, load)
    assert world.forecast(LOAD, other).values.tolist() == world.forecast(LOAD, load).values.tolist()


@pytest.mark.parametrize("last_missing", [-8, -3, 0])
def test_two_weeks_without_values_are_bridged(last_missing):
    world = World()
    load = world.office_kw() + world.noise(1)
    load[(world.days_ahead > last_missing - 14) & (world.days_ahead <= last_missing)] = np.nan
    forecast = world.forecast(LOAD, load)
    assert forecast.values == pytest.approx(world.on_the_day(world.office_kw()), rel=0.07)
    assert ("12.5 days old" in forecast.note) == (last_missing == 0)


def test_a_meter_that_drops_to_zero_before_the_gate_is_ignored():
    world = World()
    load = world.daily_kw() + world.wander(3, hours=72)
    broken = np.where(world.days_ahead >= -2, 0, load)
    assert world.forecast(LOAD, broken).values == pytest.approx(world.on_the_day(load), rel=0.15)


def test_a_load_that_stays_at_zero_is_taken_as_shut_down():
    world = World()
    load = np.where(world.days_ahead >= -6, 0, world.daily_kw() + world.noise(3))
    assert world.forecast(LOAD, load).values.mean() < 10


def test_zeros_that_come_every_night_or_weekend_are_real():
    world = World(dt.date(2021, 6, 19))
    assert world.forecast(LOAD, world.office_kw() - 50).values == pytest.approx(0, abs=3)


@pytest.mark.parametrize("target", [LOAD, PRICE, SOLAR, WIND, SPEED, SHARE])
@pytest.mark.parametrize("value", [0.0, 0.7])
def test_a_constant_stays_constant(target, value):
    world = World(days_before=30)
    assert world.forecast(target, np.full(len(world.slots), value)).values == pytest.approx(value)


@given(
    target=st.sampled_from([LOAD, PRICE, SOLAR, PLACED, WIND, SPEED, SHARE]),
    day=st.dates(dt.date(2021, 1, 1), dt.date(2021, 12, 31)),
    days_before=st.integers(8, 40),
    step_minutes=st.sampled_from([10, 30, 60]),
    gate=st.times(),
    gaps=st.sampled_from([0, 0.1, 0.7]),
    dimension=st.sampled_from(Dimension),
    publication=st.sampled_from(Publication),
)
def test_ragged_spiky_data_give_a_forecast_near_what_has_been_seen(
    target, day, days_before, step_minutes, gate, gaps, dimension, publication
):
    world = World(day, days_before, Calendar("Europe/Oslo", step_minutes, gate))
    x, driver = np.abs(world.rng.standard_cauchy((2, len(world.slots))))
    for values in (x, driver):
        values[world.rng.random(len(x)) < gaps] = np.nan
    target = replace(target, drivers={"driver": dimension}, holidays="NO")
    forecast = world.forecast(target, x, days=2, driver=world.series(driver, publication)).values
    assert len(forecast) == np.isin(world.days_ahead, [0, 1]).sum()
    assert 0 <= forecast.min() <= forecast.max() <= 1.25 * np.nanmax(x)
