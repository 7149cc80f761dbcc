from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.site.history import Publication
from tests.solvers.forecasting.synthetic import LOAD, PRICE, World

OWN = replace(LOAD, own_forecast="mine")


@pytest.mark.parametrize("publication", [Publication.AHEAD, Publication.THROUGH_PLANNED_DAY])
def test_published_values_are_returned_as_they_are_and_need_no_history(publication):
    world = World(days_before=0)
    price = world.noise(1)
    forecast = world.forecast(PRICE, world.series(price, publication))
    assert (forecast.model, forecast.note) == ("known", "")
    assert forecast.values.tolist() == world.on_the_day(price).tolist()


def test_only_the_slots_without_a_published_value_are_forecast():
    world = World()
    price = np.where(world.days_ahead == 0, 7.0, world.daily_kw())
    price[(world.days_ahead == 0) & (world.hour >= 18)] = np.nan
    forecast = world.forecast(PRICE, world.series(price, Publication.THROUGH_PLANNED_DAY))
    assert forecast.values[:18].tolist() == [7] * 18
    assert forecast.values[18:] == pytest.approx(world.on_the_day(world.daily_kw())[18:])
    assert forecast.model == "known+regression"
    assert "6 of 24 slots" in forecast.note


def test_the_users_forecast_is_used_as_given_and_needs_no_history():
    world = World(days_before=0)
    mine = world.noise(1)
    forecast = world.forecast(OWN, world.daily_kw(), mine=world.ahead(mine))
    assert (forecast.model, forecast.note) == ("own", "")
    assert forecast.values.tolist() == world.on_the_day(mine).tolist()


def test_the_built_in_forecast_fills_what_the_users_lacks():
    world = World()
    mine = np.where(world.hour < 20, 1.0, np.nan)
    forecast = world.forecast(OWN, world.daily_kw(), mine=world.ahead(mine))
    assert forecast.values == pytest.approx([1] * 20 + list(world.daily_kw()[-4:]), rel=1e-3)
    assert forecast.model == "own+regression"
    assert "mine lacks 4 of 24 slots" in forecast.note


def test_several_days_come_from_one_gate_and_begin_with_the_one_day_forecast():
    world = World(World().day.replace(day=18))
    load = world.office_kw() + world.noise(1)
    friday_to_sunday = world.forecast(LOAD, load, days=3).values
    assert friday_to_sunday[:24].tolist() == world.forecast(LOAD, load).values.tolist()
    assert friday_to_sunday == pytest.approx(world.office_kw()[-72:], rel=0.06)


def test_the_day_after_the_published_one_is_forecast_from_it():
    world = World()
    price = world.daily_kw() + world.wander(10, hours=100)
    higher = price + 15 * (world.days_ahead == 0)
    low, high = (
        world.forecast(PRICE, world.series(each, Publication.THROUGH_PLANNED_DAY), days=2).values
        for each in (price, higher)
    )
    assert low[:24].tolist() == world.on_the_day(price).tolist()
    assert (high - low)[24:].mean() > 7


def test_no_days_is_refused():
    world = World(days_before=3)
    with pytest.raises(ValueError, match="at least 1"):
        world.forecast(LOAD, world.daily_kw(), days=0)
