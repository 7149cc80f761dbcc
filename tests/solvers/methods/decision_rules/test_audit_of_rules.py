"""Each way in which a table of rules can be wrong, while its schedule at the forecast is right."""

from dataclasses import replace

import pytest

from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.site.decision_rules import RuleTerm
from tests.solvers.methods.decision_rules.days import audited, site_and_inputs
from tests.solvers.methods.decision_rules.test_vertices import DEVICES, GRID, SETS, TRACES

SITE, INPUTS = site_and_inputs(DEVICES, GRID, SETS, slots=5, **TRACES)


@pytest.fixture(scope="module")
def plan():
    return audited(SITE, INPUTS).plan


def findings(plan, inputs=INPUTS):
    return "\n".join(audit_plan(SITE, plan, inputs))


def steeper(plan, slot, device, decision, slope, subject="pv", seen_slot=None):
    seen_slot = slot if seen_slot is None else seen_slot
    nominal = next(each for each in SETS if each.name == subject).nominal[seen_slot]
    added = (
        RuleTerm(slot, device, decision, slope, subject, seen_slot),
        RuleTerm(slot, device, decision, -slope * nominal),
    )
    return replace(plan, rules=plan.rules + added)


@pytest.mark.parametrize(
    ("slot", "subject", "seen_slot"),
    [(1, "pv", 2), (2, "load", 2), (2, "ev_use:car", 1), (3, "day_ahead_price", 0)],
)
def test_a_rule_that_sees_too_much(plan, slot, subject, seen_slot):
    changed = steeper(plan, slot, "battery", "charge_kw", 1e-9, subject, seen_slot)
    assert f"uses a value of {subject} that is not known by then" in findings(changed)


def test_the_last_slots_load_may_be_seen(plan):
    assert not findings(steeper(plan, 3, "battery", "charge_kw", 1e-9, "load", 2))


@pytest.mark.parametrize(
    ("device", "decision", "expected"),
    [
        ("battery", "charge_kw", "battery: charge, at worst, is below"),
        ("battery", "discharge_kw", "battery: energy, at worst, is"),
        ("car", "charge_kw", "car: energy, at worst, is below what is due"),
        ("car", "charge_kw", "car: energy, at worst, is below final_kwh"),
        ("roofs", "curtailed_kw", "roofs: curtailment, at worst, is below"),
        ("roofs", "curtailed_kw", "roofs: output, at worst, is below"),
        ("chp", "unit_1_kw", "chp: a unit's output, at worst, is above"),
        ("chp", "unit_1_kw", "chp: a unit's change, at worst, is above"),
        ("boiler", "heat_kw", "boiler: heat, at worst, is below"),
        ("boiler", "heat_kw", "heat: supply, at worst, is below demand"),
        ("grid", "import_kw", "grid: import_kw, at worst, is above"),
        ("grid", "buy_kw", "grid: what is not traded intraday, at worst"),
        ("homes", "power_kw", "homes: has no decision power_kw"),
    ],
)
def test_a_rule_that_breaks_a_limit_away_from_the_forecast(plan, device, decision, expected):
    assert expected in findings(steeper(plan, 0, device, decision, 9))


@pytest.mark.parametrize(
    ("device", "decision"),
    [("battery", "charge_kw"), ("boiler", "heat_kw"), ("chp", "unit_1_kw"), ("grid", "export_kw")],
)
def test_a_rule_that_is_not_the_schedule(plan, device, decision):
    lines = findings(replace(plan, rules=(*plan.rules, RuleTerm(2, device, decision, 0.1))))
    assert any(line.startswith(device) and "differs from" in line for line in lines.splitlines())


def test_a_wider_set_than_the_plan_covers(plan):
    wider = replace(INPUTS, sets=(replace(SETS[0], rise=2 * SETS[0].rise), *SETS[1:]))
    assert "power: supply, at worst, is below demand" in findings(plan, wider)


@pytest.mark.parametrize("error", [-0.01, 0.01])
def test_a_worst_cost_that_the_rules_do_not_give(plan, error):
    changed = replace(plan, cost=plan.cost + error, risk_cost=plan.risk_cost + error)
    assert findings(changed).startswith("worst cost: stated as")


def test_a_worst_cost_with_no_rules_behind_it(plan):
    assert "differs from its rule" in findings(replace(plan, rules=()))


def test_a_bid_beyond_what_the_rules_might_exchange(plan):
    assert "bid: position is above" in findings(replace(plan, position_kw=plan.position_kw + 9))
