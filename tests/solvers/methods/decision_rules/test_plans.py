"""Plans that can be worked out by hand. Most are for the day's last slots."""

import numpy as np
import pytest

from gridwright_solvers import METHODS, InputError
from tests.sites import (
    battery,
    boiler,
    car,
    generator,
    heat_load,
    load,
    misses,
    planned,
    pv,
    site_of,
    trip,
)
from tests.solvers.methods.decision_rules.days import (
    audited,
    budget_set,
    planned_by,
    site_and_inputs,
)

GRID = {"day_ahead_price": 0.1}


def test_supply_covers_the_highest_load_and_the_rest_is_margin():
    sets = [budget_set("load", [10], 2, 5), budget_set("heat", [20], 4)]
    devices = {"load": load(10), "heat": heat_load(20), "boiler": boiler(0.05)}
    plan = audited(*site_and_inputs(devices, GRID, sets, slots=1)).plan
    margin = plan.schedule.rows["margin"]
    assert (plan.position_kw, margin.power_kw, margin.heat_kw) == pytest.approx((12, -2, -4))
    assert (plan.cost, plan.risk_cost) == pytest.approx((1.2 + 1.2, 0))


def test_a_rule_buys_only_for_the_hour_in_which_pv_fails():
    # PV may fall by 4 kW in one hour of four. Static buys that in each, and a rule only once.
    grid = GRID | {"shortfall_premium_per_kwh": 0.05, "surplus_discount_per_kwh": 0.05}
    sets = [budget_set("pv", [10] * 4, 0, 4, budget=1)]
    day = site_and_inputs({"load": load(10), "pv": pv(10)}, grid, sets, slots=4)
    static, adaptive = audited(*day, ()), audited(*day)
    assert (static.plan.cost, adaptive.plan.cost) == pytest.approx((1.6, 0.6))
    bought = [t.coefficient for t in adaptive.plan.rules if (t.slot, t.decision) == (0, "buy_kw")]
    assert sorted(bought) == pytest.approx([-1, 10])
    assert adaptive.cost_at({"pv": np.array([10, 8, 9, 10])}) == pytest.approx(3 * 0.15)


# In each case, one kind of device alone can make up for PV that falls by 4 kW in one hour of four.
HELPERS = {
    "stores": {"it": battery(50, initial_kwh=20, final_kwh=0, wear_per_kwh=0.01)},
    "cars": {"it": car(discharge_kw=9, initial_kwh=20, final_kwh=0, wear_per_kwh=0.01)},
    "generators": {"it": generator(9, cost_per_kwh=0.01)},
    "intraday": {},
}


def with_rules(rules, devices, grid, sets):
    day = site_and_inputs(devices, grid, sets, slots=4)
    return planned_by("adaptive", *day, rules=rules, margin="bought")


@pytest.mark.parametrize("kind", HELPERS)
def test_each_kind_of_rule_can_be_switched_off(kind):
    devices = {"load": load(10), "pv": pv(10)} | HELPERS[kind]
    grid = {"day_ahead_price": 0.01} if kind == "intraday" else None
    sets = [budget_set("pv", [10] * 4, 0, 4, budget=1)]
    others = [each for each in (*HELPERS, "renewables") if each != kind]
    costs = [with_rules(rules, devices, grid, sets).cost for rules in ([kind], others)]
    assert costs == pytest.approx([0.04, 0.16])


def test_curtailment_follows_a_rule_unless_that_is_off():
    # The export limit takes the 6 kW that are sure. Fixed ahead, 4 kW more can be left over.
    grid, sets = GRID | {"export_limit_kw": 6}, [budget_set("pv", [10] * 4, 0, 4)]
    plans = [with_rules(rules, {"pv": pv(10)}, grid, sets) for rules in (["renewables"], [])]
    assert plans[0].schedule.flow_kw("margin") == pytest.approx([0] * 4)
    assert plans[1].schedule.flow_kw("margin") == pytest.approx([-4] * 4)


def test_an_unknown_kind_of_rule_is_refused_by_its_place():
    site = site_of({}, methods={"adaptive": {"rules": ["battery"]}})
    with pytest.raises(InputError, match=r"methods\.adaptive\.rules.*stores"):
        METHODS["adaptive"].settings(site)


def test_intraday_trade_is_at_its_adverse_price():
    grid = GRID | {"real_time_price": 0.12}
    sets = [
        budget_set("pv", [10] * 4, 0, 4, budget=1),
        budget_set("real_time_price", [0.12] * 4, 0.08),
    ]
    plan = audited(*site_and_inputs({"load": load(10), "pv": pv(10)}, grid, sets, slots=4)).plan
    assert plan.cost == pytest.approx(4 * 0.2)


@pytest.mark.parametrize("real_time_price", [0.01, 5.0])
def test_the_bid_does_not_speculate_on_the_gap_between_the_prices(real_time_price):
    grid = GRID | {"real_time_price": real_time_price, "import_limit_kw": 99, "export_limit_kw": 99}
    plan = audited(
        *site_and_inputs({"load": load(10)}, grid, [budget_set("load", [10], 2)], slots=1)
    ).plan
    assert plan.position_kw == pytest.approx([12])


def test_a_negative_price_buys_no_more_margin_than_the_set_calls_for():
    grid = {"day_ahead_price": -0.1, "import_limit_kw": 99}
    devices = {"load": load(10), "battery": battery(9, initial_kwh=9, charge_efficiency=0.5)}
    plan = audited(*site_and_inputs(devices, grid, [budget_set("load", [10], 2)], slots=1)).plan
    assert plan.position_kw == pytest.approx([12])


def test_a_peak_and_a_square_are_paid_at_their_highest():
    sets = [budget_set("pv", [10] * 4, 0, 4, budget=1)]
    devices = {"load": load(10), "pv": pv(10)}
    peak = audited(
        *site_and_inputs(devices, GRID | {"demand_charge_per_kw": 3}, sets, slots=4)
    ).plan
    assert peak.cost == pytest.approx(4 * 0.1 + 4 * 3)
    devices["diesel"] = generator(9, cost_per_kwh=0.1, quadratic_cost=0.01)
    square = audited(*site_and_inputs(devices, None, sets, slots=4)).plan
    assert square.cost == pytest.approx(4 * 0.1 + 4 * 0.01 * 4**2)


def test_losses_are_covered_at_the_highest_load():
    top = {"losses": {"devices": ["load"], "b": [[0.001]], "b0": [-0.1]}}
    plan = audited(
        *site_and_inputs({"load": load(10)}, GRID, [budget_set("load", [10], 2)], top, 1)
    ).plan
    assert plan.position_kw == pytest.approx([12 + 1.2 + 0.144])
    assert plan.schedule.flow_kw("losses") == pytest.approx([-1.1])


def test_a_lossy_store_takes_both_signs_of_a_deviation_and_its_schedule_is_their_net():
    devices = {
        "load": load(10),
        "pv": pv(10),
        "it": battery(50, initial_kwh=4, final_kwh=0, charge_efficiency=0.9),
    }
    found = audited(
        *site_and_inputs(devices, None, [budget_set("pv", [10] * 4, 3, budget=1)], slots=4)
    )
    assert found.plan.shortfalls == ()
    assert found.schedule_at({"pv": np.array([7, 10, 10, 10])}).flow_kw("it")[0] >= 3 - 1e-6


@pytest.mark.parametrize(
    ("limit_kw", "expected"),
    [
        (11, [(23, "margin", "power_margin", 3)]),
        (8, [(23, "unserved", "load", 2), (23, "margin", "power_margin", 4)]),
    ],
)
def test_a_set_is_relaxed_before_load_is_shed_and_says_by_how_much(limit_kw, expected):
    grid, top = GRID | {"import_limit_kw": limit_kw}, {"lost_load_per_kwh": 0}
    plan = audited(
        *site_and_inputs({"load": load(10)}, grid, [budget_set("load", [10], 4)], top, 1)
    ).plan
    assert (plan.status, misses(plan)) == ("shortfall", expected)


def test_a_car_is_charged_for_as_much_of_its_set_as_it_can_be():
    # It can hold 11 kWh as it leaves, which covers half of the 2 kWh that the trip may add.
    devices = {"car": car(trip("22:00", "23:30", 10), charge_kw=11)}
    sets = [budget_set("ev_use", [0, 10, 0], [0, 2, 0], 0, car="car")]
    plan = audited(*site_and_inputs(devices, GRID, sets, slots=3)).plan
    assert plan.schedule.flow_kw("car")[0] == pytest.approx(-11)
    assert misses(plan) == [(22, "car", "power_margin", 1)]


def test_a_margin_is_no_reason_to_run_a_unit_whose_least_output_has_no_use():
    devices = {
        "load": load(10),
        "big": generator(30, min_kw=12),
        "small": generator(30, cost_per_kwh=1),
    }
    plan = audited(*site_and_inputs(devices, None, [budget_set("load", [10], 4)], slots=1)).plan
    assert (plan.schedule.flow_kw("big"), plan.cost) == pytest.approx((0, 14))


@pytest.mark.parametrize("margin", ["held", "bought"])
@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_with_no_time_the_plan_is_a_marked_fallback(method, margin):
    devices = {"load": load("demand"), "battery": battery(9), "unit": generator(9, min_kw=5)}
    top = {"methods": {method: {"time_limit_seconds": 1e-9, "margin": margin}}}
    plan = planned(devices, GRID, method, top, demand=np.arange(24.0))
    assert (plan.status, plan.rules) == ("fallback", ())
    assert plan.schedule.unserved_kwh == 0
