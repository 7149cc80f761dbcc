"""A small site's table of rules, run by hand at every vertex of its sets."""

import itertools
from collections import defaultdict

import numpy as np
import pytest

from tests.sites import battery, boiler, car, generator, heat_load, load, pv, trip
from tests.solvers.methods.decision_rules.days import (
    ALL,
    audited,
    budget_set,
    site_and_inputs,
    vertices,
)

DEVICES = {
    "homes": load("demand"),
    "radiators": heat_load(4),
    "roofs": pv("solar"),
    "chp": generator(4, min_kw=1, cost_per_kwh=0.22, heat_ratio=1, ramp_kw_per_hour=2),
    "boiler": boiler(0.05),
    "battery": battery(5, 4, initial_kwh=2, charge_efficiency=0.9, wear_per_kwh=0.01),
    "car": car(trip("20:00", "22:00", 6), capacity_kwh=9, initial_kwh=4, charge_kw=3),
}
GRID = {
    "import_limit_kw": 9,
    "export_limit_kw": 2,
    "day_ahead_price": "price",
    "real_time_price": "intraday",
    "import_fee_per_kwh": 0.03,
    "shortfall_premium_per_kwh": 0.01,
}
TRACES = {
    "demand": np.array([4.0, 5, 7, 6, 3]),
    "solar": np.array([9.0, 8, 6, 5, 0]),
    "price": np.array([0.1, 0.15, 0.3, 0.2, 0.1]),
    "intraday": np.array([0.1, 0.16, 0.3, 0.2, 0.11]),
}
SETS = [
    budget_set("load", TRACES["demand"], [0, 0, 1, 1.5, 0], [0, 0, 0.5, 1, 0], budget=1),
    budget_set("pv", TRACES["solar"], [2, 2, 1, 1, 0], [4, 3, 3, 2, 0], budget=1.5),
    budget_set("ev_use", [0, 6, 0, 0, 0], [0, 1, 0, 0, 0], budget=1, car="car"),
    budget_set("day_ahead_price", TRACES["price"], [0.02, 0, 0, 0.03, 0], budget=1),
]
SLACK = 1e-6


def outcomes():
    trajectories = (
        each.nominal + vertices(each.rise, each.fall, each.budget_slots) for each in SETS
    )
    for values in itertools.product(*trajectories):
        yield dict(zip((each.name for each in SETS), values, strict=True))


def run_by_hand(plan, outcome):
    """Checks each limit, and returns the day's cost as the rules trade."""
    kw = defaultdict(lambda: np.zeros(5))
    for slot, device, decision, coefficient, subject, seen_slot in plan.rules:
        kw[device, decision][slot] += coefficient * (outcome[subject][seen_slot] if subject else 1)

    def within(values, low, high):
        assert np.all((low - SLACK <= values) & (values <= high + SLACK))
        return values

    solar = within(outcome["pv"] - kw["roofs", "curtailed_kw"], 0, outcome["pv"])
    on = plan.schedule.rows["chp"].units_on
    chp, heat = within(kw["chp", "unit_1_kw"], on, 4 * on), within(kw["boiler", "heat_kw"], 0, 1000)
    within(np.diff(chp, prepend=0), -2, 2)
    within(chp + heat, 4, np.inf)
    charge, discharge = (
        within(kw["battery", each], 0, 4) for each in ("charge_kw", "discharge_kw")
    )
    within(2 + np.cumsum(0.9 * charge - discharge), np.array([0, 0, 0, 0, 2]), 5)
    to_car = within(kw["car", "charge_kw"], 0, np.array([3, 0, 0, 3, 3]))
    within(4 + np.cumsum(to_car - outcome["ev_use:car"]), np.array([0, 0, 0, 0, 4]), 9)
    bought, sold = (within(kw["grid", each], 0, np.inf) for each in ("buy_kw", "sell_kw"))
    metered = within(plan.position_kw + bought - sold, -2, 9)
    imported = within(kw["grid", "import_kw"], np.maximum(metered, 0), 9)
    within(solar + chp + discharge - charge - to_car + metered, outcome["load"], np.inf)
    trade = plan.position_kw @ outcome["day_ahead_price"] + bought @ (TRACES["intraday"] + 0.01)
    trade -= sold @ np.minimum(TRACES["intraday"], TRACES["price"])
    return trade + np.sum(0.03 * imported + 0.22 * chp + 0.05 * heat + 0.01 * discharge)


@pytest.fixture(scope="module", params=[(), ALL], ids=["static", "adaptive"])
def found(request):
    return audited(*site_and_inputs(DEVICES, GRID, SETS, slots=5, **TRACES), request.param)


def test_the_rules_hold_at_every_vertex_and_one_of_them_has_the_worst_cost(found):
    assert found.plan.status == "optimal"
    costs = [run_by_hand(found.plan, outcome) for outcome in outcomes()]
    assert len(costs) == 4 * 48 * 2 * 4
    assert max(costs) == pytest.approx(found.plan.cost, abs=1e-6)
    assert found.worst_cost == pytest.approx(found.plan.cost, abs=1e-6)


def test_the_bill_at_an_outcome_is_within_the_bound_that_the_rules_give(found):
    for outcome in itertools.islice(outcomes(), 0, None, 37):
        assert found.cost_at(outcome) <= run_by_hand(found.plan, outcome) + SLACK
        schedule = found.schedule_at(outcome)
        assert -schedule.flow_kw("homes") == pytest.approx(outcome["load"])
        assert sum(map(schedule.flow_kw, schedule.rows)) == pytest.approx(np.zeros(5), abs=SLACK)
        assert schedule.flow_kw("margin").max() <= SLACK


def test_rules_see_this_slots_pv_and_a_trip_once_the_car_is_back():
    plan = audited(*site_and_inputs(DEVICES, GRID, SETS, slots=5, **TRACES)).plan
    lags = {(each.subject, each.slot - each.seen_slot) for each in plan.rules if each.subject}
    assert lags == {("pv", 0), ("ev_use:car", 2)}
