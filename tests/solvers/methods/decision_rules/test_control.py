"""The controller, in the simulator."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.methods.decision_rules.control import RuleFollower
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.decision_rules import RuleTerm
from tests.random_sites import random_site
from tests.sites import battery, car, load, pv, replayed_days, trip
from tests.solvers.methods.decision_rules.days import audited, budget_set, site_and_inputs
from tests.solvers.methods.decision_rules.test_vertices import DEVICES, GRID, SETS, TRACES, outcomes


def run(site, plan, controller=None, **traces):
    conditions = site.conditions(
        plan.schedule.slots, {n: np.array(x, float) for n, x in traces.items()}
    )
    return simulate(site, controller or RuleFollower(site, plan), conditions, plan.start)


def with_trip(devices, energy_kwh):
    (first,) = devices["car"]["trips"]
    return devices | {"car": devices["car"] | {"trips": [first | {"energy_kwh": energy_kwh}]}}


def test_within_the_sets_nothing_is_missed_and_the_simulator_overrides_nothing():
    plan = audited(*site_and_inputs(DEVICES, GRID, SETS, slots=5, **TRACES)).plan
    for outcome in list(outcomes())[::12]:
        site, _ = site_and_inputs(with_trip(DEVICES, outcome["ev_use:car"][1]), GRID, (), **TRACES)
        day = run(site, plan, **TRACES | {"demand": outcome["load"], "solar": outcome["pv"]})
        assert (day.dispatch.unserved_kwh, day.interventions) == (0, 0)
        assert day.dispatch.rows["car"].energy_kwh[-1] >= 4 - 1e-6
        assert day.dispatch.rows["battery"].energy_kwh[-1] >= 2 - 1e-6


def by_hand(*terms):
    """A plan to import 10 kW for four hours, in which an idle battery gets these rules."""
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "battery": battery(99, initial_kwh=50, wear_per_kwh=1),
    }
    sets = [budget_set("load", [15] * 4, 2), budget_set("pv", [5] * 4, 3)]
    site, inputs = site_and_inputs(
        devices, {"day_ahead_price": 0.1}, sets, slots=4, demand=[15] * 4, solar=[5] * 4
    )
    plan = audited(site, inputs, ()).plan
    # A controller has only what is stored.
    return site, replace(plan, rules=terms, policy=json.loads(json.dumps(plan.policy)))


def test_a_store_follows_this_slots_pv_as_far_as_the_set_goes():
    site, plan = by_hand(*(RuleTerm(s, "battery", "discharge_kw", -0.5, "pv", s) for s in range(4)))
    day = run(site, plan, demand=[15] * 4, solar=[5, 3, 2, 0])
    assert day.dispatch.flow_kw("battery") == pytest.approx([0, 1, 1.5, 1.5])


def test_a_rule_gets_the_last_slots_load_or_after_a_restart_its_forecast():
    terms = (RuleTerm(s, "battery", "discharge_kw", 1, "load", s - 1) for s in range(1, 4))
    site, plan = by_hand(*terms)
    traces = {"demand": [16, 17, 15.5, 15], "solar": [5] * 4}
    assert run(site, plan, **traces).dispatch.flow_kw("battery") == pytest.approx([0, 1, 2, 0.5])
    forgetful = run(site, plan, lambda present: RuleFollower(site, plan)(present), **traces)
    assert forgetful.dispatch.flow_kw("battery") == pytest.approx([0] * 4)


@pytest.mark.parametrize(("used_kwh", "charged_kwh"), [(8, 8), (11, 11), (15, 15)])
def test_a_car_makes_up_what_its_trip_took_once_it_is_back(used_kwh, charged_kwh):
    # The set allows 8 to 12 kWh. Beyond it the rule is clipped, and the car catches up even so.
    devices = {"car": car(trip("20:00", "22:00", 10), initial_kwh=20, charge_kw=20)}
    grid, price = {"day_ahead_price": "price"}, [0.3, 0.3, 0.1, 0.3]
    sets = [budget_set("ev_use", [10, 0, 0, 0], [2, 0, 0, 0], car="car")]
    plan = audited(*site_and_inputs(devices, grid, sets, slots=4, price=price)).plan
    site, _ = site_and_inputs(with_trip(devices, used_kwh), grid, (), price=price)
    assert run(site, plan, price=price).dispatch.flow_kw("car") == pytest.approx(
        [0, 0, -charged_kwh, 0]
    )


@pytest.mark.parametrize(("import_fee", "stored_kw"), [(0.1, 4), (0, 0)])
def test_an_unused_margin_is_stored_if_that_pays(import_fee, stored_kw):
    devices = {"load": load(6), "pv": pv(10), "battery": battery(99, charge_efficiency=0.9)}
    grid = {"day_ahead_price": 0.1, "import_fee_per_kwh": import_fee, "export_limit_kw": 9}
    site, inputs = site_and_inputs(devices, grid, [budget_set("load", [6], 4)], slots=1)
    dispatch = run(site, audited(site, inputs).plan).dispatch
    assert dispatch.flow_kw("battery") == pytest.approx([-stored_kw])


@pytest.mark.parametrize("seed", [3, 4, 8, 9])
@pytest.mark.parametrize("margin", ["held", "bought"])
def test_a_random_site_is_planned_and_replayed_with_a_clean_audit(seed, margin):
    devices, grid, top, trajectories = random_site(seed)
    settings = {"deviations": 0.3, "budget_hours": 4, "time_limit_seconds": 2, "margin": margin}
    top = {"lookahead_hours": 0, "methods": {"adaptive": settings}} | top
    traces = {name: tuple(values) for name, values in trajectories.items()}
    days = replayed_days(devices, grid, "adaptive", top, **traces)
    assert all(day.plan.rules or day.plan.status == "fallback" for day in days)
