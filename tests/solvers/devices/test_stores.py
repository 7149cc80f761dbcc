"""Standing loss, heat stores and heat pumps, in days worked by hand."""

import numpy as np
import pytest

from tests.sites import (
    ONE_DAY_ONLY,
    battery,
    boiler,
    day_of,
    generator,
    heat_load,
    load,
    misses,
    planned,
    pv,
    replayed,
)


def tank(capacity_kwh, power_kw=1000, **keys):
    return battery(capacity_kwh, power_kw, **keys) | {"type": "heat_store"}


@pytest.mark.parametrize("store", [battery, tank])
@pytest.mark.parametrize("method", ["passive", "forecast"])
@pytest.mark.parametrize("step_minutes", [5, 15, 60])
def test_an_idle_store_loses_the_same_in_an_hour_whatever_the_step(store, method, step_minutes):
    idle = store(100, 0, initial_kwh=100, final_kwh=0, loss_per_hour=0.1)
    day = replayed({"store": idle}, None, method, {"step_minutes": step_minutes})
    per_hour = 60 // step_minutes
    for schedule in (day.plan.schedule, day.dispatch):
        hourly_kwh = schedule.rows["store"].energy_kwh[per_hour - 1 :: per_hour]
        assert hourly_kwh[:2] == pytest.approx([90, 81])


def test_a_leaking_store_is_held_at_its_floor_if_anything_can_charge_it():
    devices = {"battery": battery(100, min_kwh=50, loss_per_hour=0.1)}
    assert planned(devices, {"day_ahead_price": 1}).cost == pytest.approx(24 * 5)
    assert misses(planned(devices))[:2] == [
        (0, "battery", "min_charge", 5),
        (1, "battery", "min_charge", 9.5),
    ]


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 1.0),
        ({"capacity_kwh": 6}, 0.6 + 4 * 0.5),
        ({"capacity_kwh": 10, "min_kwh": 3}, 0.7 + 3 * 0.5),
        ({"charge_kw": 4}, 0.4 + 6 * 0.5),
        ({"discharge_kw": 5}, 0.5 + 5 * 0.5),
        ({"charge_efficiency": 0.8}, 1.25),
        ({"discharge_efficiency": 0.5}, 2.0),
        ({"loss_per_hour": 0.2}, 1.25),
        ({"wear_per_kwh": 0.02}, 1.2),
        ({"final_kwh": 7}, 1.7),
        ({"initial_kwh": 4, "final_kwh": 0}, 0.6),
    ],
)
def test_a_heat_store_moves_a_dear_hour_to_a_cheap_one(keys, cost):
    devices = {"heat": heat_load("heating"), "boiler": boiler("gas"), "tank": tank(100) | keys}
    day = replayed(devices, gas=day_of(0.1, 0.5, rest=0.3), heating=day_of(0, 10))
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((cost, cost))


@pytest.mark.parametrize("loss", [{"charge_efficiency": 0.5}, {"discharge_efficiency": 0.5}])
def test_a_full_lossy_heat_store_is_no_dump_for_a_chp_unit(loss):
    devices = {
        "load": load(40),
        "heat": heat_load(20),
        "chp": generator(50, min_kw=25, heat_ratio=2, cost_per_kwh=0.01),
        "boiler": boiler(0.05),
        "tank": tank(10, initial_kwh=10, **loss),
    }
    day = replayed(devices, {"day_ahead_price": 1.0}, top={"dump_heat": False} | ONE_DAY_ONLY)
    assert not day.plan.schedule.rows["chp"].units_on.any()
    assert day.settlement.cost == pytest.approx(24 * (40 + 1))


@pytest.mark.parametrize("method", ["passive", "greedy", "forecast"])
@pytest.mark.parametrize(
    ("keys", "cost_per_hour"),
    [
        ({}, 10 * 0.12),
        ({"cop": 4}, 7.5 * 0.12),
        ({"cop": "cop"}, 6 * 0.12),
        ({"cop": 2}, 30 * 0.05),
        ({"max_kw": 6}, 6 * 0.12 + 12 * 0.05),
    ],
)
def test_a_heat_pump_serves_heat_where_it_beats_the_boiler(method, keys, cost_per_hour):
    pump = {"type": "heat_pump", "max_kw": 20, "cop": 3} | keys
    devices = {"heat": heat_load(30), "pump": pump, "boiler": boiler(0.05)}
    day = replayed(devices, {"day_ahead_price": 0.12}, method, cop=day_of(rest=5))
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((24 * cost_per_hour,) * 2)


@pytest.mark.parametrize("method", ["passive", "greedy", "forecast"])
def test_load_comes_before_the_heat_pump(method):
    pump = {"type": "heat_pump", "max_kw": 20, "cop": 3}
    devices = {"load": load("demand"), "heat": heat_load(30), "pump": pump}
    day = replayed(devices, {"import_limit_kw": 12}, method, demand=day_of(8))
    assert misses(day.plan) == [(0, "unserved", "heat", 18)]
    assert day.settlement.unserved_kwh == pytest.approx(18)


def test_greedy_stores_a_surplus_and_covers_a_deficit_whatever_the_price():
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "hydrogen": battery(100, charge_efficiency=0.5),
        "battery": battery(6),
    }
    grid = {"day_ahead_price": "price", "export_limit_kw": 50}
    traces = {"solar": day_of(10), "demand": day_of(0, 7, 7), "price": day_of(9, 0.1, 1)}
    day = replayed(devices, grid, "greedy", **traces)
    assert day.dispatch.flow_kw("battery")[:3] == pytest.approx([-6, 6, 0])
    assert day.dispatch.flow_kw("hydrogen")[:3] == pytest.approx([-4, 1, 1])
    assert day.plan.position_kw[:3] == pytest.approx([0, 0, 6])


def test_a_plan_does_not_waste_energy_that_it_has_no_use_for():
    lossy = battery(50, initial_kwh=30, final_kwh=0, charge_efficiency=0.5)
    plan = planned(
        {"load": load(1), "pv": pv(1), "one": lossy, "other": lossy}, {"day_ahead_price": 1}
    )
    for name in ("one", "other"):
        assert plan.schedule.rows[name].energy_kwh == pytest.approx(np.full(24, 30))
