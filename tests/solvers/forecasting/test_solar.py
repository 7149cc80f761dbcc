import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.site.location import Location
from gridwright_solvers.site.sun import sun_over
from tests.solvers.forecasting.synthetic import SOLAR, World

HANOVER = Location(latitude=52.4, longitude=9.7)
PLACED = replace(SOLAR, location=HANOVER)


def clear_kw(world, location=HANOVER):
    return sun_over(location, world.slots).clear_sky_w_m2 / 10


@pytest.mark.parametrize(
    ("zone", "location", "day"),
    [
        ("Europe/Berlin", HANOVER, dt.date(2021, 3, 28)),
        ("Europe/Berlin", HANOVER, dt.date(2021, 10, 31)),
        ("Australia/Hobart", Location(latitude=-42.9, longitude=147.3), dt.date(2021, 10, 4)),
    ],
)
def test_clear_days_follow_the_sun_through_the_season_and_the_clock_change(zone, location, day):
    world = World(day, 30, Calendar(zone, 30))
    power = clear_kw(world, location)
    forecast = world.forecast(replace(SOLAR, location=location), power)
    assert forecast.values == pytest.approx(world.on_the_day(power), abs=0.1)


def test_the_clear_sky_bridges_a_long_outage_in_spring():
    world = World(dt.date(2021, 3, 20), 60)
    power = np.where(world.days_ahead < -14, clear_kw(world), np.nan)
    expected = pytest.approx(world.on_the_day(clear_kw(world)), abs=0.1)
    assert world.forecast(PLACED, power).values == expected
    assert world.forecast(SOLAR, power).values != expected


def test_a_shaded_afternoon_is_learned():
    world = World()
    power = clear_kw(world) * np.where(world.hour >= 15, 0.2, 1)
    assert world.forecast(PLACED, power).values == pytest.approx(world.on_the_day(power), abs=3)


@pytest.mark.parametrize("target", [SOLAR, PLACED])
def test_the_night_is_dark_and_nothing_is_negative(target):
    world = World(dt.date(2021, 1, 20))
    power = clear_kw(world) * world.by_day(0, 1) - 0.05
    forecast = world.forecast(target, power).values
    assert not forecast[:6].any()
    assert not forecast[20:].any()
    assert forecast.min() == 0 < forecast[12]


def test_a_sensors_glow_at_night_is_not_sun():
    world = World()
    assert not world.forecast(PLACED, clear_kw(world) + 2).values[:3].any()


@pytest.mark.parametrize("day", [dt.date(2021, 1, 10), dt.date(2021, 2, 25)])
def test_a_history_of_polar_night_forecasts_next_to_nothing(day):
    world, svalbard = World(day, 40), Location(latitude=78.2, longitude=15.6)
    forecast = world.forecast(replace(SOLAR, location=svalbard), clear_kw(world, svalbard))
    assert forecast.values == pytest.approx(0, abs=1)


def test_a_dull_morning_lowers_the_forecast_where_weather_lasts():
    world = World()
    power = clear_kw(world) * np.clip(0.6 + world.wander(0.2, hours=72), 0, 1)
    dull = np.where(world.days_ahead == -1, power / 3, power)
    assert (
        world.forecast(PLACED, dull).values.sum()
        < 0.85 * world.forecast(PLACED, power).values.sum()
    )


@pytest.mark.parametrize("target", [SOLAR, PLACED])
@pytest.mark.parametrize("dimension", [Dimension.IRRADIANCE, Dimension.NUMBER])
def test_a_forecast_of_irradiance_or_of_cloud_takes_most_of_the_error_away(target, dimension):
    world = World()
    cloud = world.by_day(0, 0.9)
    power = clear_kw(world) * (1 - cloud)
    sky = world.ahead(power * 12 if dimension is Dimension.IRRADIANCE else cloud)
    driven = replace(target, drivers={"sky": dimension})
    assert world.error(driven, power, sky=sky) < 0.25 * world.error(target, power)
    assert not world.forecast(driven, power, sky=sky).values[:3].any()
