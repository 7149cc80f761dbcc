import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.forecasting import holiday_region
from gridwright_solvers.site.calendar import Calendar
from tests.solvers.forecasting.synthetic import LOAD, World

# Germany's weekday holidays up to Whit Monday 2021, and the Friday after Ascension Day.
HOLIDAYS = [dt.date(2021, *day) for day in [(1, 1), (4, 2), (4, 5), (5, 13), (5, 24)]]
BRIDGE = dt.date(2021, 5, 14)
GERMAN_LOAD = replace(LOAD, holidays="DE")


@pytest.mark.parametrize("day", range(14, 21))
def test_each_day_of_the_week_keeps_its_own_shape(day):
    world = World(dt.date(2021, 6, day))
    load = world.office_kw() + 40 * ((world.weekday == 2) & (world.hour >= 19))
    forecast = world.forecast(LOAD, load + world.noise(1))
    assert (forecast.model, forecast.note) == ("regression", "")
    assert forecast.values == pytest.approx(world.on_the_day(load), rel=0.07)


def test_a_holiday_is_a_day_off_only_where_the_region_says_so():
    world = World(HOLIDAYS[-1])
    load = world.office_kw(closed=HOLIDAYS) + world.noise(1)
    assert world.forecast(GERMAN_LOAD, load).values == pytest.approx(50, abs=6)
    assert world.forecast(LOAD, load).values[12] > 120


def test_the_first_holiday_ever_seen_is_taken_for_a_sunday():
    world = World(HOLIDAYS[1], days_before=60)
    load = world.office_kw(closed=HOLIDAYS) + world.noise(1)
    assert world.forecast(GERMAN_LOAD, load).values == pytest.approx(50, abs=6)


def test_a_site_that_works_through_holidays_is_learned_to():
    world = World(HOLIDAYS[-1], days_before=160)
    assert world.forecast(GERMAN_LOAD, world.office_kw() + world.noise(1)).values[12] > 125


def test_a_site_that_shut_after_christmas_is_expected_to_shut_on_a_bridge_day():
    world = World(BRIDGE, days_before=200)
    year_end = [dt.date(2020, 12, day) for day in range(24, 32)]
    shuts = world.office_kw(closed=[*year_end, *HOLIDAYS, BRIDGE]) + world.noise(1)
    works = world.office_kw(closed=[dt.date(2020, 12, 25), *HOLIDAYS]) + world.noise(1)
    assert world.forecast(GERMAN_LOAD, shuts).values[12] < 75
    assert world.forecast(GERMAN_LOAD, works).values[12] > 135


def test_a_holiday_follows_the_weekend_of_its_own_country():
    national_day = dt.date(2021, 9, 23)
    world = World(national_day, days_before=50, calendar=Calendar("Asia/Riyadh"))
    load = np.where(np.isin(world.weekday, [4, 5]), 50.0, 150.0) + world.noise(1)
    assert world.forecast(replace(LOAD, holidays="SA"), load).values.mean() < 65


@pytest.mark.parametrize(
    ("zone", "step_minutes", "gate", "day", "count"),
    [
        ("Europe/Berlin", 15, dt.time(11), dt.date(2026, 3, 29), 92),
        ("Europe/Berlin", 15, dt.time(11, 40), dt.date(2026, 10, 25), 100),
        ("Europe/Berlin", 60, dt.time(2, 30), dt.date(2026, 3, 30), 24),
        ("Europe/Berlin", 60, dt.time(2, 30), dt.date(2026, 10, 26), 24),
        ("Australia/Sydney", 5, dt.time(0), dt.date(2026, 4, 5), 300),
        ("Australia/Lord_Howe", 30, dt.time(23, 59), dt.date(2026, 10, 4), 47),
        ("America/Santiago", 60, dt.time(14), dt.date(2026, 9, 6), 23),
        ("Asia/Kathmandu", 20, dt.time(9), dt.date(2026, 1, 1), 72),
    ],
)
def test_a_load_follows_the_clock_through_its_changes(zone, step_minutes, gate, day, count):
    world = World(day, 30, Calendar(zone, step_minutes, gate))
    forecast = world.forecast(LOAD, world.daily_kw())
    assert (len(forecast.values), forecast.model) == (count, "regression")
    assert forecast.values == pytest.approx(world.on_the_day(world.daily_kw()), rel=0.015)


@pytest.mark.parametrize(
    ("zone", "stated", "region"),
    [
        ("Europe/Berlin", None, "DE"),
        ("Europe/Oslo", None, "NO"),
        ("US/Eastern", None, "US"),
        ("Asia/Calcutta", None, "IN"),
        ("UTC", None, None),
        ("CET", None, None),
        ("Etc/GMT+5", None, None),
        ("Europe/Berlin", "none", None),
        ("Europe/Berlin", "de-ni", "DE-NI"),
        ("UTC", "GB-ENG", "GB-ENG"),
    ],
)
def test_the_region_is_the_stated_one_or_else_the_zones_country(zone, stated, region):
    assert holiday_region(zone, stated) == region


@pytest.mark.parametrize(
    ("stated", "hint"), [("Germany", "such as DE"), ("", "or none"), ("GB-LON", "GB-ENG")]
)
def test_an_unknown_region_is_refused_with_a_hint(stated, hint):
    with pytest.raises(ValueError, match=hint):
        holiday_region("UTC", stated)


def test_a_state_has_holidays_that_its_country_lacks():
    corpus_christi = dt.date(2021, 6, 3)
    world = World(corpus_christi)
    load = world.office_kw(closed=[*HOLIDAYS, corpus_christi]) + world.noise(1)
    assert world.forecast(replace(LOAD, holidays="DE-BY"), load).values[12] < 65
    assert world.forecast(GERMAN_LOAD, load).values[12] > 135
