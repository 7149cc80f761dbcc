"""`static` and `adaptive` with a held margin, and the bound on the bill with either margin."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.methods.decision_rules.control import RuleFollower
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.simulator import simulate
from tests.sites import (
    battery,
    boiler,
    car,
    generator,
    heat_load,
    load,
    misses,
    pv,
    replayed,
    trip,
)
from tests.solvers.methods.decision_rules.days import (
    budget_set,
    planned_by,
    random_day,
    site_and_inputs,
)

GRID = {"day_ahead_price": 0.1, "shortfall_premium_per_kwh": 0.05}
BOTH = pytest.mark.parametrize("method", ["static", "adaptive"])


def cloudy():
    # PV may fall by 4 kW in one hour of four.
    sets = [budget_set("pv", [10] * 4, 0, 4, budget=1)]
    return site_and_inputs({"load": load(12), "pv": pv(10)}, GRID, sets, slots=4)


@pytest.mark.parametrize(("method", "bought_kwh"), [("static", 16), ("adaptive", 4)])
def test_the_bid_is_the_forecast_and_the_bound_buys_the_rest_intraday(method, bought_kwh):
    plan = planned_by(method, *cloudy())
    assert "margin" not in plan.schedule.rows
    assert plan.position_kw == pytest.approx([2] * 4)
    assert (plan.cost, plan.risk_cost) == pytest.approx(
        (0.8 + 0.15 * bought_kwh, 0.15 * bought_kwh)
    )


@BOTH
def test_the_rules_start_a_unit_that_the_schedule_leaves_off(method):
    # The battery holds one slot's margin. For three it takes the unit: 1 an hour, and 0.5 a kWh.
    devices = {
        "load": load(10),
        "battery": battery(4, initial_kwh=4),
        "diesel": generator(12, cost_per_kwh=0.5, cost_per_hour=1),
    }
    sets = [budget_set("load", [10] * 3, 4)]
    day = site_and_inputs(devices, GRID | {"import_limit_kw": 10}, sets, slots=3)
    plan = planned_by(method, *day)
    assert (plan.status, plan.schedule.rows["diesel"].units_on.sum()) == ("optimal", 0)
    assert plan.cost == pytest.approx(3 + 2 * 1 + 12 * 0.5)


def short():
    sets = [budget_set("load", [10], 4)]
    return site_and_inputs({"load": load(10)}, GRID | {"import_limit_kw": 11}, sets, slots=1)


def test_what_nothing_can_cover_is_reported_once():
    assert misses(planned_by("static", *short())) == [(23, "margin", "power_margin", 3)]


def test_what_only_the_rules_cannot_cover_is_reported_too():
    # The car can hold 11 kWh as it leaves, which covers half of the 2 kWh that the trip may add.
    sets = [budget_set("ev_use", [0, 10, 0], [0, 2, 0], 0, car="car")]
    devices = {"car": car(trip("22:00", "23:30", 10), charge_kw=11)}
    site, inputs = site_and_inputs(devices, GRID, sets, slots=3)
    plan = planned_by("static", site, inputs)
    assert plan.schedule.flow_kw("car")[0] == pytest.approx(-11)
    assert misses(plan) == [(22, "car", "power_margin", 1)]
    (finding,) = audit_plan(site, replace(plan, shortfalls=()), inputs)
    assert finding.startswith("by the rules, car: power_margin is above the reported shortfall")


@pytest.mark.parametrize("seed", range(1, 21))
def test_on_a_random_site_both_make_one_schedule_and_adaptive_has_the_lower_bound(seed):
    day = random_day(seed, slots=5)
    static, adaptive = (planned_by(method, *day) for method in ("static", "adaptive"))
    assert adaptive.position_kw == pytest.approx(static.position_kw)
    if not static.shortfalls:
        assert adaptive.cost <= static.cost + 1e-4 * abs(static.cost) + 1e-6


def test_the_audit_catches_a_bound_that_is_too_low_and_rules_that_do_not_cover():
    site, inputs = cloudy()
    plan = planned_by("adaptive", site, inputs)
    cheaper = replace(plan, cost=plan.cost - 0.1, risk_cost=plan.risk_cost - 0.1)
    (finding,) = audit_plan(site, cheaper, inputs)
    assert finding.startswith("by the rules, cost: stated as 1.3000")
    wider = replace(inputs, sets=(budget_set("pv", [10] * 4, 0, 5, budget=1),))
    assert any("margin: power supply is below" in line for line in audit_plan(site, plan, wider))
    idle = replace(plan, rules=tuple(term._replace(coefficient=0) for term in plan.rules))
    assert any("at worst, is below demand" in line for line in audit_plan(site, idle, inputs))


def test_the_controller_follows_the_rules_only_if_the_margin_was_bought():
    site, inputs = cloudy()
    held, bought = (planned_by("static", site, inputs, margin=x) for x in ("held", "bought"))
    released = replace(bought, policy={"spans": bought.policy["spans"]})
    stored = (replace(p, policy=json.loads(json.dumps(p.policy))) for p in (held, bought, released))
    controllers = [type(METHODS["static"].controller(site, plan)) for plan in stored]
    assert controllers == [PlanFollower, RuleFollower, RuleFollower]


@BOTH
@pytest.mark.parametrize("margin", ["held", "bought"])
def test_at_a_negative_price_the_worst_case_is_the_lowest_load(method, margin):
    top = {"methods": {method: {"deviations": {"load": 0.2}, "budget_hours": 24, "margin": margin}}}
    demand = (np.full(24, 100.0),) * 2
    day = replayed({"load": load("demand")}, {"day_ahead_price": -0.1}, method, top, demand=demand)
    assert (day.settlement.cost, day.plan.cost) == pytest.approx((-240, 24 * 80 * -0.1))


def generated_day(random, *, with_battery):
    """Six slots at prices of either sign, with sets around the loads, PV and the price."""
    traces = {name: random.uniform(2, 10, 6) for name in ("demand", "heating", "solar")}
    traces["price"] = random.uniform(-0.2, 0.2, 6)
    devices = {
        "load": load("demand"),
        "heat": heat_load("heating"),
        "pv": pv("solar"),
        "pump": {"type": "heat_pump", "max_kw": 3, "cop": 2.5},
        "boiler": boiler(0.05),
        "diesel": generator(4, cost_per_kwh=0.15),
    }
    if with_battery:
        devices["battery"] = battery(8, 3, initial_kwh=4, charge_efficiency=0.9)
    charges = ("import_fee", "export_fee", "shortfall_premium", "surplus_discount")
    grid = {f"{name}_per_kwh": random.uniform(0, 0.04) for name in charges}
    grid |= {"day_ahead_price": "price", "import_limit_kw": 30}
    grid["export_limit_kw"] = float(random.choice([0, 4, 30]))
    subjects = zip(("load", "heat", "pv", "day_ahead_price"), traces.values(), strict=True)
    sets = [
        budget_set(subject, x, *np.abs(x) * random.uniform(0, 0.3, (2, 6)), random.choice([2, 6]))
        for subject, x in subjects
    ]
    top = {"dump_heat": bool(random.integers(2))}
    return site_and_inputs(devices, grid, sets, top, slots=6, **traces)


def outcome_in(random, each):
    """A vertex of the set, or a point between it and the forecast."""
    spent = random.permutation(6) < each.budget_slots
    ends = np.where(random.random(6) < random.choice([0, 0.5, 1]), each.rise, -each.fall)
    return each.nominal + spent * ends * random.choice([1, 1, random.random()])


@BOTH
@pytest.mark.parametrize("margin", ["held", "bought"])
@pytest.mark.parametrize("seed", range(6))
def test_the_bill_of_a_replay_within_the_sets_is_within_the_bound(seed, margin, method):
    # With a held margin, the default controller does not run storage by the rules.
    random = np.random.default_rng(seed)
    site, inputs = generated_day(random, with_battery=margin == "bought")
    plan = planned_by(method, site, inputs, margin=margin)
    assert not plan.shortfalls
    for _ in range(12):
        values = (outcome_in(random, each) for each in inputs.sets)
        traces = dict(zip(inputs.conditions.traces, values, strict=True))
        actual = site.conditions(plan.schedule.slots, traces, actual=True)
        day = simulate(site, METHODS[method].controller(site, plan), actual, plan.start).dispatch
        assert day.unserved_kwh == 0
        cost = sum(bill(site, day, plan.position_kw, actual, plan.start).values())
        assert cost <= plan.cost + 1e-6
