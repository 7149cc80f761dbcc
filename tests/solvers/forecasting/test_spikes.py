"""One spike or dip before the gate says little about tomorrow. A lasting change says much."""

import datetime as dt

import numpy as np
import pytest

from gridwright_solvers.site.calendar import Calendar
from tests.solvers.forecasting.synthetic import LOAD, PRICE, WEDNESDAY, World

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SUNDAY = dt.date(2021, 6, 20)
SHAPES = {
    "flat": lambda world: 100 + world.noise(5),
    "exact": lambda world: world.daily_kw(),
    "drifting": lambda world: world.daily_kw() * (1 + world.wander(0.1, hours=72)),
    "office": lambda world: world.office_kw() * (1 + world.wander(0.03, 24)) + world.noise(1),
}


def before_gate(world, hours, ago=0):
    """Flag the `hours` that end `ago` hours before the gate, which is at 11:00."""
    age = -13 - 24 * world.days_ahead - world.hour
    return (age > ago) & (age <= ago + hours)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("step_minutes", [15, 30, 60])
@pytest.mark.parametrize(("day", "days"), [(WEDNESDAY, 5), (WEDNESDAY, 22), (SUNDAY, 90)])
def test_one_spike_or_dip_moves_tomorrows_energy_by_less_than_a_tenth(
    shape, step_minutes, day, days
):
    world = World(day, days, Calendar("Europe/Berlin", step_minutes))
    load = SHAPES[shape](world)
    undisturbed = world.forecast(LOAD, load).values.sum()
    for factor in (0.05, 0.5, 1.5, 3, 15, 1000):
        for hours, ago in ((1, 0), (3, 0), (6, 0), (3, 2), (3, 14)):
            spiked = np.where(before_gate(world, hours, ago), factor * load, load)
            moved = world.forecast(LOAD, spiked).values.sum()
            assert moved == pytest.approx(undisturbed, rel=0.1), (factor, hours, ago)


def test_a_price_spike_at_the_gate_is_not_carried_into_tomorrow():
    world = World(days_before=30)
    price = 0.1 + world.wander(0.01, hours=48)
    spiked = np.where(before_gate(world, 2), 3.0, price)
    undisturbed = world.forecast(PRICE, price).values
    assert world.forecast(PRICE, spiked).values == pytest.approx(undisturbed, rel=0.1)


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("hours", [10, 18, 30, 72])
def test_a_change_that_has_lasted_is_followed(factor, hours):
    world = World()
    load = SHAPES["drifting"](world)
    changed = np.where(before_gate(world, hours), factor * load, load)
    moved = world.forecast(LOAD, changed).values.sum() / world.forecast(LOAD, load).values.sum()
    assert (moved - 1) / (factor - 1) > 0.3


def test_a_peak_that_comes_every_morning_is_forecast():
    world = World()
    load = np.where((world.hour >= 8) & (world.hour < 11), 7.5, 0.5) + world.noise(0.02)
    assert world.forecast(LOAD, load).values == pytest.approx(world.on_the_day(load), abs=0.15)
