"""For each kind of limit, a valid plan is made to break it and the audit names it."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS, AuditError, plan_day
from gridwright_solvers.devices import DEVICE_TYPES
from gridwright_solvers.devices.device import Device
from gridwright_solvers.microgrid.plan import PlanningInputs, PriceInterval
from gridwright_solvers.replay.audit import audit_dispatch, audit_plan
from gridwright_solvers.replay.audit.device_rules import check_device
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier, Row, Schedule
from tests.sites import DAY, battery, boiler, generator, heat_load, load, pv, site_of

SITE = site_of(
    {
        "load": load(100),
        "heat": heat_load(90),
        "pv": pv(10, curtailable=False),
        "chp": generator(20, count=2, min_kw=10, heat_ratio=2, cost_per_kwh=0.05, start_cost=3),
        "boiler": boiler(0.04, max_kw=50),
        "battery": battery(
            40, 10, min_kwh=5, initial_kwh=20, charge_efficiency=0.9, wear_per_kwh=0.1
        ),
    },
    {"import_limit_kw": 80, "export_limit_kw": 5, "day_ahead_price": 0.1},
    lookahead_hours=0,
    methods={"robust": {"margin": "bought"}},
)
INPUTS = PlanningInputs(
    Conditions(SITE.calendar.slots(DAY)),
    {Carrier.POWER: np.full(24, 95.0)},
    PriceInterval(np.full(24, 0.02), np.full(24, 0.02)),
)


@pytest.fixture(scope="module")
def plan():
    return METHODS["robust"].plan(SITE, INPUTS, SITE.initial_state())


def with_value(plan, name, column, value, slot=3):
    row = plan.schedule.rows.get(name, Row(np.zeros(24), np.zeros(24)))
    values = getattr(row, column).copy()
    values[slot] = value
    rows = {**plan.schedule.rows, name: replace(row, **{column: values})}
    return replace(plan, schedule=Schedule(plan.schedule.slots, rows))


def test_the_sound_plan_passes_without_any_model_or_bill(plan, monkeypatch):
    for kind in DEVICE_TYPES.values():
        for method in ("formulate", "reach", "advance", "costs"):
            monkeypatch.setattr(kind, method, None)
    assert audit_plan(SITE, plan, INPUTS) == []
    # 55 kW at 0.1, of which 8 hours 0.02 dearer; 40 kW at 0.05; 10 kW at 0.04; two starts.
    assert plan.cost == pytest.approx(24 * (5.5 + 2 + 0.4) + 8 * 1.1 + 6)


@pytest.mark.parametrize(
    ("name", "column", "value", "finding"),
    [
        ("load", "power_kw", -99, "load: use differs from power_kw at 2025-06-02 03:00"),
        ("load", "power_kw", np.nan, "load: use differs from power_kw"),
        ("load", "heat_kw", 1, "load: heat differs from zero"),
        ("heat", "heat_kw", -80, "heat: use differs from heat_kw"),
        ("pv", "power_kw", 11, "pv: output is above what is available"),
        ("pv", "power_kw", 9, "pv: output is below what curtailable allows"),
        ("chp", "units_on", 3, "chp: units_on is above count"),
        ("chp", "units_on", 1.5, "chp: units_on differs from a whole number"),
        ("chp", "units_on", 1, "chp: output is above max_kw"),
        ("chp", "power_kw", 19, "chp: output is below min_kw"),
        ("chp", "heat_kw", 81, "chp: heat differs from heat_ratio"),
        ("boiler", "heat_kw", 51, "boiler: heat is above max_kw"),
        ("boiler", "heat_kw", -1, "boiler: heat is below zero"),
        ("boiler", "heat_kw", 11, "heat: supply differs from use"),
        ("battery", "power_kw", 11, "battery: discharge is above discharge_kw"),
        ("battery", "power_kw", -11, "battery: charge is above charge_kw"),
        ("battery", "energy_kwh", 19, "battery: energy differs from the sum of its flows"),
        ("battery", "power_kw", 16, "battery: energy is below min_kwh"),
        ("battery", "power_kw", -23, "battery: energy is above capacity_kwh"),
        ("grid", "power_kw", 81, "grid: import is above import_limit_kw"),
        ("grid", "power_kw", -6, "grid: export is above export_limit_kw"),
        ("grid", "power_kw", 56, "power: supply differs from use"),
        ("grid", "power_kw", 54, "bid: position is above the planned import"),
        ("margin", "power_kw", -4, "margin: power supply is below the threshold"),
        ("margin", "heat_kw", 1, "margin: heat is below zero"),
        ("spill", "power_kw", -11, "spill: power is above what dump_power allows"),
        ("spill", "power_kw", -1, "spill: surplus differs from the reported shortfall"),
        ("unserved", "power_kw", 1, "unserved: power differs from the reported shortfall"),
        ("unserved", "heat_kw", 91, "unserved: heat is above the demand"),
        ("ghost", "power_kw", 0, "ghost: is no part of the site"),
    ],
)
def test_a_broken_row_is_caught(plan, name, column, value, finding):
    findings = audit_plan(SITE, with_value(plan, name, column, value), INPUTS)
    assert any(line.startswith(finding) for line in findings), findings


def test_a_final_charge_that_is_missed_and_not_reported_is_caught(plan):
    findings = audit_plan(SITE, with_value(plan, "battery", "energy_kwh", 19, slot=-1), INPUTS)
    assert any("battery: energy is below final_kwh" in line for line in findings)


@pytest.mark.parametrize("change", [{"cost": 204.39}, {"price_budget_hours": 9}])
def test_a_misstated_cost_is_caught(plan, change):
    (finding,) = audit_plan(SITE, replace(plan, **change), INPUTS)
    assert finding.startswith("cost: stated as")


def test_a_dispatch_may_hold_no_margin_and_must_add_up(plan):
    findings = audit_dispatch(
        SITE, plan.schedule, plan.position_kw, INPUTS.conditions, plan.start, 1.0
    )
    assert [line.split(":")[0] for line in findings] == ["margin", "cost"]


def test_every_device_has_audit_checks():
    unknown = check_device.dispatch(Device)
    assert [
        name for name, kind in DEVICE_TYPES.items() if check_device.dispatch(kind) is unknown
    ] == []


def test_a_plan_that_fails_is_not_returned(plan, monkeypatch):
    broken = replace(
        METHODS["forecast"], planner=lambda *given: with_value(plan, "pv", "power_kw", 11)
    )
    monkeypatch.setitem(METHODS, "forecast", broken)
    with pytest.raises(AuditError, match="forecast plan for 2025-06-02 failed the audit"):
        plan_day(SITE, SITE.history(), DAY, "forecast")
