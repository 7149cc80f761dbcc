"""A plan for one site is audited against a stricter site, and the audit names the broken key."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.site.schedule import Schedule
from tests.sites import DAY, battery, car, day_of, generator, heat_load, load, site_of, trip

DEVICES = {
    "load": load("demand"),
    "heat": heat_load("heating"),
    "units": generator(10, count=2, cost_per_kwh=0.1, cost_per_hour=1, initial_hours=-2),
    "pump": {"type": "heat_pump", "max_kw": 2, "cop": 3},
    "tank": battery(10, 5) | {"type": "heat_store"},
    "car": car(trip("12:00", "14:00", 70, days="mon"), charge_kw=5),
    "washer": {
        "type": "flexible_load",
        "energy_kwh": 4,
        "max_kw": 2,
        "from": "20:00",
        "until": "22:00",
    },
}
GRID = {"day_ahead_price": "price", "import_limit_kw": 30}
LOSSES = {"devices": ["units"], "b": [[0.001]]}
# The units run in the two expensive periods only, and the tank is needed for the heat at 09:00.
TRACES = {
    "demand": day_of(20, 10, 0, 0, 20),
    "price": day_of(1, 1, 0.01, 0.01, 1, rest=0.01),
    "heating": day_of(*[0] * 9, 11),
}


def findings(plan=None, grid=None, top=None, **changes):
    devices = {name: keys | changes.get(name, {}) for name, keys in DEVICES.items()}
    site = site_of(devices, GRID | (grid or {}), list(TRACES), **{"losses": LOSSES} | (top or {}))
    inputs = PlanningInputs(site.conditions(site.calendar.slots(DAY), TRACES))
    if plan is None:
        return METHODS["forecast"].plan(site, inputs, site.initial_state())
    return audit_plan(site, plan, inputs)


@pytest.fixture(scope="module")
def plan():
    sound = findings()
    assert findings(sound) == []
    return sound


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"units": {"min_up_hours": 3}}, "units: early stops is above what min_up_hours allows"),
        ({"units": {"min_down_hours": 3}}, "units: early starts is above what min_down_hours"),
        ({"units": {"max_switches": 2}}, "units: early starts is above what max_switches"),
        ({"units": {"max_switches": 3}}, "units: early stops is above what max_switches"),
        ({"units": {"ramp_kw_per_hour": 9}}, "units: a starting unit is above ramp_kw_per_hour"),
        ({"units": {"ramp_kw_per_hour": 9}}, "units: early stops is above what ramp_kw_per_hour"),
        ({"units": {"ramp_kw_per_hour": 1}}, "units: a unit's change is above ramp_kw_per_hour"),
        ({"units": {"available": 1}}, "units: units_on is above available"),
        ({"units": {"backup": True}}, "units: units_on is above what backup allows"),
        ({"units": {"quadratic_cost": 1e-4}}, "cost: stated as"),
        ({"units": {"cold_start_cost": 1, "cold_after_hours": 1}}, "cost: stated as"),
        ({"units": {"cold_start_cost": 1, "cooling_hours": 99}}, "cost: stated as"),
        ({"pump": {"max_kw": 1}}, "pump: use is above max_kw"),
        ({"pump": {"cop": 2.9}}, "pump: heat differs from cop"),
        ({"tank": {"capacity_kwh": 4}}, "tank: energy is above capacity_kwh"),
        ({"tank": {"discharge_kw": 4}}, "tank: discharge is above discharge_kw"),
        ({"tank": {"loss_per_hour": 0.01}}, "tank: energy differs from the sum of its flows"),
        ({"tank": {"min_kwh": 1}}, "tank: energy with its reported shortfall is below min_kwh"),
        ({"car": {"trips": [trip("11:30", "14:00", 70)]}}, "car: power is above what its times"),
        ({"car": {"trips": [trip("12:00", "14:00", 70, slack_minutes=9)]}}, "car: power is above"),
        ({"car": {"trips": [trip("12:00", "14:00", 71)]}}, "car: missed_kwh differs from what it"),
        ({"washer": {"until": "21:30"}}, "washer: power is above what its times allow"),
        ({"washer": {"max_kw": 1.5}}, "washer: charge is above charge_kw"),
        ({"washer": {"energy_kwh": 5}}, "washer: missed_kwh differs from what it lacks"),
        ({"top": {"reserve_fraction": 2}}, "grid: committed capacity is below reserve_fraction"),
        ({"top": {"losses": LOSSES | {"b": [[0.002]]}}}, "losses: loss differs from b, b0"),
        ({"top": {"losses": LOSSES | {"b0": [0.01]}}}, "losses: loss differs from b, b0"),
        ({"top": {"losses": LOSSES | {"b00_kw": 0.01}}}, "losses: loss differs from b, b0"),
        ({"top": {"losses": None}}, "losses: is no part of the site"),
        ({"top": {"lost_load_per_kwh": 11}}, "cost: stated as"),
        ({"grid": {"demand_charge_per_kw": 0.01}}, "cost: stated as"),
    ],
)
def test_a_stricter_limit_is_found_broken(plan, changes, finding):
    found = findings(plan, **changes)
    assert any(line.startswith(finding) for line in found), found


def test_a_missed_trip_that_goes_unreported_is_caught(plan):
    assert [miss.what for miss in plan.shortfalls] == ["trip"]
    (found,) = findings(replace(plan, shortfalls=()))
    assert found.startswith("car: missed_kwh differs from the reported shortfall")


@pytest.mark.parametrize(
    ("output_kw", "finding"),
    [
        ([11, 9], "a unit's output is above max_kw"),
        ([10, 9], "output differs from the sum of unit_kw"),
        ([20, np.nan], "units_on differs from the units in unit_kw"),
    ],
)
def test_units_that_do_not_add_up_are_caught(plan, output_kw, finding):
    row = plan.schedule.rows["units"]
    unit_kw = np.vstack([output_kw, row.unit_kw[1:]])
    rows = {**plan.schedule.rows, "units": replace(row, unit_kw=unit_kw)}
    found = findings(replace(plan, schedule=Schedule(plan.schedule.slots, rows)))
    assert any(line.startswith(f"units: {finding}") for line in found), found
