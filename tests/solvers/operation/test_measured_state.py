"""Plans that start from what is measured."""

import numpy as np
import pytest

from gridwright_solvers import InputError
from tests.sites import battery, car, day_of, generator, load, misses, planned, trip

GRID = {"day_ahead_price": 1.0}


def measured(name, time=None, **reading):
    return {"time": time, "devices": {name: reading}}


@pytest.mark.parametrize("time", [None, "2025-06-01T11:00", "2025-06-02T02:00+02:00"])
@pytest.mark.parametrize("method", ["forecast", "robust", "hindsight"])
def test_a_battery_below_its_floor_starts_there_and_recovers(method, time):
    plan = planned(
        {"load": load(10), "battery": battery(50, 5, min_kwh=15)},
        {"day_ahead_price": "price"},
        method,
        state=measured("battery", time, energy_kwh=5),
        price=day_of(9, 9, rest=0.1),
    )
    assert plan.schedule.rows["battery"].energy_kwh[:2] == pytest.approx([10, 15])
    assert misses(plan) == [(0, "battery", "min_charge", 5)]


@pytest.mark.parametrize("method", ["greedy", "forecast"])
def test_below_its_floor_a_battery_serves_no_load(method):
    devices = {"load": load("demand"), "battery": battery(50, min_kwh=15)}
    grid, state = {"import_limit_kw": 4}, measured("battery", energy_kwh=5)
    plan = planned(devices, grid, method, state=state, demand=day_of(0, 9))
    assert plan.schedule.flow_kw("unserved")[1] == pytest.approx(5)


def test_a_battery_above_its_capacity_is_not_charged_and_not_forced_down():
    devices = {"load": load("demand"), "battery": battery(50, 10)}
    state, traces = (
        measured("battery", energy_kwh=53),
        {"demand": day_of(0, 4), "price": day_of(-1, 1, -1)},
    )
    plan = planned(devices, {"day_ahead_price": "price"}, state=state, **traces)
    assert plan.schedule.rows["battery"].energy_kwh[:3] == pytest.approx([53, 49, 50])


def test_a_state_from_within_the_day_plans_the_rest_of_it():
    state = measured("battery", "2025-06-02 20:00", energy_kwh=10)
    plan = planned({"battery": battery(100, 10, final_kwh=90)}, GRID, state=state)
    assert plan.schedule.rows["battery"].energy_kwh == pytest.approx([20, 30, 40, 50])
    assert misses(plan) == [(23, "battery", "final_charge", 40)]


def test_a_measured_car_has_two_hours_left():
    state = measured("car", "2025-06-02T05:00Z", energy_kwh=20)
    plan = planned({"car": car(trip("07:00", "09:00", 48), charge_kw=11)}, GRID, state=state)
    assert misses(plan) == [(7, "car", "trip", 6)]


@pytest.mark.parametrize("time", ["2025-06-01T11:00", "2025-06-02T02:00"])
def test_a_device_that_is_not_measured_is_taken_to_have_done_its_duty(time):
    night = {
        "type": "flexible_load",
        "energy_kwh": 70,
        "max_kw": 10,
        "from": "20:00",
        "until": "04:00",
    }
    state = measured("battery", time, energy_kwh=-0.1)
    plan = planned({"washer": night, "battery": battery(9)}, GRID, state=state)
    assert (plan.status, plan.start.devices["battery"].energy_kwh) == ("optimal", 0)


UNITS = generator(10, count=3, min_kw=2, cost_per_kwh=5, min_up_hours=4, ramp_kw_per_hour=3)


@pytest.mark.parametrize(
    ("state", "expected_kw"),
    [
        (measured("units"), [0, 0, 0, 0]),
        (measured("units", hours=2), [6, 6, 0, 0]),
        (measured("units", hours=2, units_on=1), [2, 2, 0, 0]),
        (measured("units", "2025-06-01T23:00", hours=2, units_on=1), [2, 0, 0, 0]),
        (measured("units", units_on=2), [0, 0, 0, 0]),
        (measured("units", power_kw=18), [12, 6, 0, 0]),
        (measured("units", units_on=1, power_kw=11), [7, 4, 2, 0]),
        (measured("units", units_on=1, power_kw=0.5, hours=0), [2, 2, 2, 2]),
    ],
)
def test_measured_units_keep_their_times_and_ramps(state, expected_kw):
    plan = planned({"load": load(30), "units": UNITS}, GRID, state=state)
    assert plan.schedule.flow_kw("units")[:4] == pytest.approx(expected_kw)


def test_a_unit_that_was_measured_off_rests():
    devices = {"load": load(5), "unit": generator(10, min_down_hours=3, initial_hours=5)}
    plan = planned(devices, GRID, state=measured("unit", hours=-1))
    assert plan.schedule.flow_kw("unit") == pytest.approx(np.array([0, 0] + [5] * 22))


@pytest.mark.parametrize(
    ("state", "error"),
    [
        (measured("batery", energy_kwh=1), "devices.batery: .* did you mean 'battery'"),
        (measured("battery", energy=1), "devices.battery.energy: .* did you mean 'energy_kwh'"),
        (
            measured("battery", energy_kwh=-1),
            "devices.battery.energy_kwh: cannot be in a store of 9",
        ),
        (
            measured("battery", energy_kwh=4000),
            "devices.battery.energy_kwh: .*check its sign and its unit",
        ),
        (
            measured("units", units_on=0, power_kw=8),
            "devices.units.power_kw: contradicts units_on 0",
        ),
        (measured("battery", energy_kwh=float("nan")), "devices.battery.energy_kwh: must be"),
        (measured("battery", units_on=1), "devices.battery.units_on: applies to generators"),
        (measured("units", energy_kwh=1), "devices.units.energy_kwh: does not apply"),
        (measured("units", units_on=4), "devices.units.units_on: must be at most"),
        (measured("units", units_on=0, hours=3), "devices.units.hours: contradicts units_on 0"),
        ({"time": "2025-05-31T23:00"}, "time: must lie on the planned day"),
        ({"time": "2025-06-03T00:00"}, "time: must lie on the planned day"),
        ({"time": "0001-01-01T00:00"}, "time: must lie on the planned day"),
        ({"time": 1748822400}, "time: 1748822400 is not a time"),
    ],
)
def test_a_state_that_cannot_be_is_refused(state, error):
    with pytest.raises(InputError, match=f"state: {error}"):
        planned({"battery": battery(9), "units": UNITS}, GRID, state=state)
