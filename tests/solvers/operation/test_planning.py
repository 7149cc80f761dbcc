"""The grid, the dumps, the robust terms and bad days, in days worked by hand."""

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.microgrid.plan import PlanningInputs, PriceInterval
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier
from tests.sites import (
    DAY,
    battery,
    boiler,
    day_of,
    generator,
    heat_load,
    load,
    misses,
    planned,
    pv,
    site_of,
)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 10 * 0.1),
        ({"day_ahead_price": 0.2}, 10 * 0.2),
        ({"import_fee_per_kwh": 0.05}, 10 * 0.15),
        ({"import_limit_kw": 6}, 6 * 0.1 + 4 * 1.0),
        ({"import_limit_kw": "limit"}, 3 * 0.1 + 7 * 1.0),
        ({"export_limit_kw": 5}, 1.0 - 5 * 0.1),
        ({"export_limit_kw": 50, "export_fee_per_kwh": 0.02}, 1.0 - 20 * 0.08),
        # A bonus above the import fee must not be earned by importing and exporting at once.
        ({"export_limit_kw": 50, "export_fee_per_kwh": -0.02}, 1.0 - 20 * 0.12),
    ],
)
def test_the_grid_serves_one_hour_and_takes_the_surplus_of_the_next(keys, cost):
    devices = {"load": load("demand"), "pv": pv("solar"), "diesel": generator(10, cost_per_kwh=1.0)}
    traces = {"demand": day_of(10), "solar": day_of(0, 20), "limit": day_of(3, rest=99)}
    assert planned(devices, {"day_ahead_price": 0.1} | keys, **traces).cost == pytest.approx(cost)


@pytest.mark.parametrize(("dump_heat", "units_on"), [(True, 1), (False, 0)])
def test_a_chp_unit_stays_off_if_its_least_heat_has_nowhere_to_go(dump_heat, units_on):
    chp = generator(50, min_kw=25, heat_ratio=2, cost_per_kwh=0.01)
    devices = {"load": load(40), "heat": heat_load(20), "chp": chp, "boiler": boiler(0.05)}
    plan = planned(devices, {"day_ahead_price": 1.0}, top={"dump_heat": dump_heat})
    assert set(plan.schedule.rows["chp"].units_on) == {units_on}


@pytest.mark.parametrize(("dump_power", "cost_per_hour"), [(False, 5 * 1.0), (True, 10 * 0.1)])
def test_a_unit_runs_above_the_load_only_if_power_can_be_dumped(dump_power, cost_per_hour):
    devices = {"load": load(5), "unit": generator(20, min_kw=10, cost_per_kwh=0.1)}
    plan = planned(devices, {"day_ahead_price": 1.0}, top={"dump_power": dump_power})
    assert plan.cost == pytest.approx(24 * cost_per_hour)


@pytest.mark.parametrize("method", ["passive", "greedy", "forecast", "robust"])
@pytest.mark.parametrize("lost_load", [10, 3])
def test_load_above_the_import_limit_is_a_named_shortfall(method, lost_load):
    grid, top = {"import_limit_kw": 100, "day_ahead_price": 0.1}, {"lost_load_per_kwh": lost_load}
    plan = planned({"load": load("demand")}, grid, method, top, demand=day_of(*[0] * 18, 120))
    assert (plan.status, misses(plan)) == ("shortfall", [(18, "unserved", "load", 20)])
    assert plan.cost == pytest.approx(10 + 20 * lost_load)


def test_load_is_never_shed_to_save_money():
    plan = planned({"load": load(10), "diesel": generator(8, cost_per_kwh=30)})
    assert plan.schedule.flow_kw("diesel") == pytest.approx(np.full(24, 8))
    assert plan.schedule.unserved_kwh == pytest.approx(24 * 2)


def test_load_comes_before_the_final_charge():
    devices = {"load": load("demand"), "battery": battery(100, initial_kwh=30)}
    plan = planned(devices, top={"lookahead_hours": 0}, demand=day_of(20))
    assert misses(plan) == [(23, "battery", "final_charge", 20)]
    assert plan.cost == pytest.approx(0)


def test_a_final_charge_out_of_reach_is_approached_as_far_as_can_be():
    plan = planned(
        {"battery": battery(100, 2, initial_kwh=10, final_kwh=90)}, {"day_ahead_price": 1}
    )
    assert misses(plan) == [(23, "battery", "final_charge", 90 - 10 - 24 * 2)]
    assert plan.cost == pytest.approx(48)


def test_a_surplus_that_nothing_can_take_is_reported():
    plan = planned({"load": load(2), "pv": pv("solar", curtailable=False)}, {}, solar=day_of(5))
    assert misses(plan) == [(0, "spill", "surplus", 3)]


def robust_plan(devices, grid, thresholds=None, interval=None, step_minutes=60, **settings):
    site = site_of(devices, grid, step_minutes=step_minutes, methods={"robust": settings})
    slots = site.calendar.slots(DAY)
    thresholds = {c: np.full(len(slots), kw, dtype=float) for c, kw in (thresholds or {}).items()}
    interval = interval and PriceInterval(*(np.full(len(slots), each) for each in interval))
    inputs = PlanningInputs(Conditions(slots), thresholds, interval)
    plan = METHODS["robust"].plan(site, inputs, site.initial_state())
    assert audit_plan(site, plan, inputs) == []
    return plan


def test_bought_thresholds_are_supplied_bid_for_and_shown_as_margin():
    devices = {"load": load(10), "heat": heat_load(20), "boiler": boiler(0.05)}
    plan = robust_plan(
        devices, {"day_ahead_price": 0.1}, {Carrier.POWER: 13, Carrier.HEAT: 24}, margin="bought"
    )
    margin = plan.schedule.rows["margin"]
    assert (margin.power_kw[0], margin.heat_kw[0], plan.position_kw[0]) == pytest.approx(
        (-3, -4, 13)
    )
    assert plan.cost == pytest.approx(24 * (1.3 + 1.2))


@pytest.mark.parametrize(
    ("more", "units_on"),
    [
        ({}, 0),
        ({"battery": battery(1000, charge_efficiency=0.9)}, 1),
        ({"battery": battery(1, 50)}, 0),
    ],
)
def test_a_margin_is_no_use_for_the_least_output_of_a_unit(more, units_on):
    devices = {"load": load(90), "unit": generator(200, min_kw=100, cost_per_kwh=0.01), **more}
    plan = robust_plan(devices, {"day_ahead_price": 1}, {Carrier.POWER: 110}, margin="bought")
    assert plan.schedule.rows["unit"].units_on.max() == units_on


@pytest.mark.parametrize("margin", ["held", "bought"])
def test_a_threshold_out_of_reach_gives_up_margin_and_not_load(margin):
    plan = robust_plan(
        {"load": load(10)}, {"import_limit_kw": 12}, {Carrier.POWER: 15}, margin=margin
    )
    assert misses(plan) == [(hour, "margin", "power_margin", 3) for hour in range(24)]


@pytest.mark.parametrize("step_minutes", [60, 15])
@pytest.mark.parametrize(
    ("budget_hours", "cost"),
    # Importing costs 24 and 2 for each hour of budget; the unit costs 36 whatever the price.
    [(0, 24), (2.5, 29), (5, 34), (8, 36), (100, 36)],
)
def test_the_price_budget_counts_hours_until_generating_is_safer(step_minutes, budget_hours, cost):
    devices = {"load": load(10), "unit": generator(10, cost_per_kwh=0.15)}
    plan = robust_plan(
        devices,
        {"day_ahead_price": 0.1},
        None,
        (0.2, 9.0),
        step_minutes,
        price_budget_hours=budget_hours,
    )
    assert plan.cost == pytest.approx(cost)


def test_an_exporter_fears_a_fall_in_price():
    grid = {"day_ahead_price": 0.1, "export_limit_kw": 10}
    plan = robust_plan({"pv": pv(10)}, grid, None, (9.0, 0.04), price_budget_hours=5)
    assert plan.cost == pytest.approx(-24 + 5 * 10 * 0.04)


def test_no_time_to_solve_gives_an_audited_fallback():
    devices = {
        "load": load(10),
        "unit": generator(10, min_kw=5, start_cost=1),
        "battery": battery(9),
    }
    plan = robust_plan(
        devices, {"day_ahead_price": 0.1}, {Carrier.POWER: 12}, time_limit_seconds=1e-9
    )
    assert plan.status == "fallback"
    assert plan.cost == pytest.approx(24)
