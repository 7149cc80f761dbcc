"""The two-stage plan, on days that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS, InputError
from gridwright_solvers.methods.stochastic import planner
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.site.conditions import Ending
from gridwright_solvers.site.schedule import Schedule
from tests.sites import DAY, battery, day_of, generator, load, misses, pv
from tests.solvers.methods.stochastic.cases import case_of, random_case

SPREADS = {"shortfall_premium_per_kwh": 0.03, "surplus_discount_per_kwh": 0.01}
GRID = {"day_ahead_price": 0.1, **SPREADS}
LOADS = [10, 20, 30, 40, 50]


def test_the_bid_is_the_newsvendor_quantile():
    # 0.03 / (0.03 + 0.01) of the way up: 60 kW too much over three scenarios, 10 short in one.
    plan = case_of({"load": load("demand")}, GRID, demand=LOADS).plan()
    assert plan.position_kw == pytest.approx(np.full(24, 40))
    assert plan.cost == pytest.approx(24 * (30 * 0.1 + (60 * 0.01 + 10 * 0.03) / 5))
    assert plan.schedule.flow_kw("grid") == pytest.approx(np.full(24, 30))


def test_weights_move_the_bid():
    case = case_of({"load": load("demand")}, GRID, weights=[0.8] + [0.05] * 4, demand=LOADS)
    assert case.plan().position_kw == pytest.approx(np.full(24, 10))


@pytest.mark.parametrize(
    ("keys", "position_kw"),
    [
        ({}, 30),
        ({"real_time_price": 0.3, **SPREADS}, 50),
        ({"real_time_price": 0.01, **SPREADS}, 10),
    ],
)
def test_the_bid_stays_among_the_scenarios_whatever_the_gap_between_the_prices(keys, position_kw):
    # If it speculated on the gap, the unit would run to free energy that is sold at 0.29.
    devices = {"load": load("demand"), "unit": generator(100, cost_per_kwh=0.2)}
    plan = case_of(devices, {"day_ahead_price": 0.1} | keys, demand=LOADS).plan()
    assert plan.position_kw == pytest.approx(np.full(24, position_kw))
    assert not any(each.flow_kw("unit").any() for each in (plan.schedule, *plan.outcomes))


def spiky(prices, weights, **settings):
    """100 kW in the first hour, from the grid or from a unit at 0.2 that costs 5 to have on."""
    devices = {"load": load("demand"), "unit": generator(100, cost_per_kwh=0.2, cost_per_hour=5)}
    traces = {"demand": [day_of(100)], "price": prices}
    return case_of(devices, {"day_ahead_price": "price"}, None, settings, weights, **traces).plan()


def test_a_unit_is_committed_for_a_spike_that_the_mean_hides():
    # At the mean of 0.2 the unit saves nothing, so 20. With it on: 5 + 0.8 * 10 + 0.2 * 20.
    # Knowing the price: 0.8 * 10 + 0.2 * 25.
    plan = spiky([0.1, 0.6], [0.8, 0.2], report_values=True)
    assert plan.schedule.rows["unit"].units_on.tolist() == day_of(1).tolist()
    assert [each.flow_kw("unit")[0] for each in plan.outcomes] == pytest.approx([0, 100])
    assert plan.cost == pytest.approx(17)
    assert plan.stochastic_value == pytest.approx(20 - 17)
    assert plan.information_value == pytest.approx(17 - 13)
    assert spiky([0.1, 0.6], [0.8, 0.2]).stochastic_value is None


@pytest.mark.parametrize(
    ("settings", "units_on"),
    [
        ({}, 0),
        ({"cvar_weight": 0.027}, 0),
        ({"cvar_weight": 0.029}, 1),
        ({"cvar_weight": 0.029, "cvar_level": 0.5}, 0),
    ],
)
def test_cvar_buys_insurance_once_the_tail_weighs_enough(settings, units_on):
    # With the unit on, the rare load costs 20, not 220, and each scenario pays 5. That adds
    # 5 - 0.02 * 200 = 1 to the mean, and takes 0.2 * 200 - 5 = 35 off the worst tenth, so it
    # breaks even at a weight of 1/36. Off the worst half it takes 3, and breaks even at 1/4.
    devices = {"load": load("demand"), "unit": generator(100, cost_per_kwh=0.2, cost_per_hour=5)}
    grid = {"day_ahead_price": 2.2}
    case = case_of(devices, grid, None, settings, [0.98, 0.02], demand=[0, day_of(100)])
    assert case.plan().schedule.rows["unit"].units_on[0] == units_on


def test_a_cvar_level_with_no_weight_is_refused():
    with pytest.raises(InputError, match=r"methods\.stochastic\.cvar_level: has no effect"):
        case_of({"load": load(1)}, GRID, settings={"cvar_level": 0.8}).plan()


def test_an_island_commits_for_its_highest_scenario():
    devices = {"load": load("demand"), "units": generator(50, count=3, cost_per_hour=1)}
    plan = case_of(devices, weights=[0.99, 0.01], demand=[40, 90]).plan()
    assert set(plan.schedule.rows["units"].units_on) == {2}
    assert plan.status == "optimal"


def test_a_scenario_below_the_least_output_does_not_stop_the_unit_that_the_forecast_needs():
    devices = {"load": load("demand"), "unit": generator(100, min_kw=30, cost_per_kwh=0.2)}
    plan = case_of(devices, demand=[10, 70]).plan()
    assert misses(plan) == []
    assert plan.outcomes[0].flow_kw("spill") == pytest.approx(np.full(24, -20))


def test_only_the_forecast_holds_the_reserve():
    devices = {"load": load("demand"), "units": generator(50, count=3, cost_per_hour=1)}
    plan = case_of(devices, top={"reserve_fraction": 0.5}, demand=[20, 90]).plan()
    assert set(plan.schedule.rows["units"].units_on) == {2}


def test_the_cost_is_the_days_own_with_a_lookahead():
    case = case_of({"load": load("demand")}, GRID, {"lookahead_hours": 6}, demand=LOADS)
    assert case.plan().cost == pytest.approx(24 * 3.18)


def test_with_no_time_the_plan_is_a_marked_fallback():
    devices = {"load": load("demand"), "unit": generator(60, min_kw=5, start_cost=1)}
    plan = case_of(devices, GRID, settings={"time_limit_seconds": 1e-9}, demand=LOADS).plan()
    assert plan.status == "fallback"


@pytest.mark.parametrize("seed", range(8))
def test_one_scenario_is_the_deterministic_plan(seed):
    case = random_case(seed, count=1)
    ours, deterministic = case.plan(), case.plan("forecast")
    assert ours.status == deterministic.status
    if not case.site.lookahead_hours:
        assert ours.cost == pytest.approx(deterministic.cost, rel=2e-4, abs=1e-6)
    assert ours.position_kw == pytest.approx(ours.outcomes[0].flow_kw("grid"))


def with_terminal_value(case):
    forecast, scenarios = case.inputs.conditions, case.inputs.scenarios
    forecast, *each = (replace(c, ending=Ending.OPEN) for c in (forecast, *scenarios.trajectories))
    scenarios = replace(scenarios, trajectories=tuple(each))
    return replace(case, inputs=replace(case.inputs, conditions=forecast, scenarios=scenarios))


def bargain(**settings):
    """50 kWh can be bought at 0.1 in the first hour. Left over, each is worth 0.99 * 0.2."""
    devices, price = {"battery": battery(50, initial_kwh=0)}, [day_of(0.1, rest=0.2)]
    case = case_of(devices, {"day_ahead_price": "price"}, None, settings, price=price)
    return with_terminal_value(case).plan()


def test_cvar_counts_the_energy_that_is_left():
    assert bargain(cvar_weight=0.9).position_kw == pytest.approx(day_of(50))


def test_a_certain_day_has_no_values_though_energy_is_left():
    plan = bargain(report_values=True)
    assert plan.cost == pytest.approx(5)
    assert [plan.stochastic_value, plan.information_value] == pytest.approx([0, 0], abs=1e-6)


def whole_plan(case):
    """The plan with its lookahead."""
    return METHODS["stochastic"].plan(case.site, case.inputs, case.site.initial_state(DAY))


def test_late_commitments_are_the_forecasts_where_that_serves_every_scenario():
    # The spike of `spiky` at noon on both days. At the mean price the unit saves nothing.
    devices = {"load": load("demand"), "unit": generator(100, cost_per_kwh=0.2, cost_per_hour=5)}
    traces = {"demand": [day_of(*[0] * 12, 100)], "price": [0.1, 0.6]}
    top, settings = {"lookahead_hours": 24}, {"report_values": True}
    case = case_of(devices, {"day_ahead_price": "price"}, top, settings, [0.8, 0.2], **traces)
    plan = whole_plan(case)
    assert np.flatnonzero(plan.schedule.rows["unit"].units_on).tolist() == [12]
    assert plan.stochastic_value == pytest.approx(20 - 17)


def test_a_unit_does_not_run_today_for_what_it_can_supply_tomorrow():
    # One scenario has 40 kWh of load tomorrow at noon, which the forecast lacks. A battery that is
    # filled today would lose a tenth of it.
    devices = {
        "load": load("demand"),
        "unit": generator(50, cost_per_kwh=0.2, cost_per_hour=1),
        "battery": battery(100, initial_kwh=0, charge_efficiency=0.9),
    }
    demand = [0, 40 * (np.arange(48) == 36)]
    case = case_of(
        devices,
        {"import_limit_kw": 0},
        {"lookahead_hours": 24},
        forecast={"demand": 0},
        demand=demand,
    )
    assert np.flatnonzero(whole_plan(case).schedule.rows["unit"].units_on).tolist() == [36]


def test_an_island_with_a_battery_commits_for_the_forecast_and_expects_the_scenarios_mean_cost():
    # One of two scenarios needs 40 kWh at noon: an hour's run, for 1 + 40 * 0.2.
    unit = generator(50, cost_per_kwh=0.2, cost_per_hour=1)
    devices = {"load": load("demand"), "unit": unit, "battery": battery(100)}
    demand = [0, 40 * (np.arange(48) == 12)]
    top = {"lookahead_hours": 24}
    plan = case_of(devices, top=top, forecast={"demand": 0}, demand=demand).plan()
    assert not plan.schedule.rows["unit"].units_on.any()
    assert plan.cost == pytest.approx(9 / 2)


def test_a_search_that_is_cut_short_says_so_and_its_gap_covers_the_optimum(monkeypatch):
    unit = generator(60, min_kw=30, cost_per_kwh=0.3, cost_per_hour=3, start_cost=3)
    store = battery(60, 30, initial_kwh=20, charge_efficiency=0.9)
    demand = np.random.default_rng(0).uniform(0, 25, (2, 24)) * (np.arange(24) < 14)
    case = case_of({"load": load("demand"), "unit": unit, "battery": store}, demand=list(demand))
    monkeypatch.setattr(planner, "MAX_NODES", None)
    best = case.plan()
    monkeypatch.setattr(planner, "MAX_NODES", 1)
    short = case.plan()
    assert (best.status, short.status) == ("optimal", "feasible")
    assert short.cost * (1 - short.gap) <= best.cost <= short.cost + 1e-2


@pytest.mark.parametrize("method", ["forecast", "stochastic"])
def test_ties_go_to_the_earliest_charging_beside_a_large_unit(method):
    # The day costs millions, so the MIP's gap is far larger than the tie-break of 10 kWh.
    devices = {
        "load": load("demand"),
        "unit": generator(1e6, min_kw=5e5, cost_per_kwh=0.05, start_cost=100),
        "battery": battery(10, 5, initial_kwh=0, final_kwh=10),
    }
    plan = case_of(devices, {"day_ahead_price": 0.1}, demand=[2e6, 3e6]).plan(method)
    assert plan.schedule.flow_kw("battery") == pytest.approx(day_of(-5, -5), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_information_beats_the_stochastic_plan_which_beats_the_mean_value_plan(seed):
    random = np.random.default_rng(seed)
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "units": generator(30, count=2, min_kw=10, cost_per_kwh=0.1, start_cost=0.5),
        "battery": battery(60, 20, initial_kwh=20, charge_efficiency=0.9),
    }
    traces = {
        "demand": list(random.uniform(30, 90, (4, 24))),
        "solar": list(random.uniform(0, 40, (4, 24))),
        "price": list(random.normal(0.12, 0.04, (4, 24))),
        "live": list(random.normal(0.12, 0.08, (4, 24))),
    }
    grid = {"day_ahead_price": "price", "real_time_price": "live", **SPREADS}
    case = case_of(devices, grid, settings={"report_values": True}, **traces)
    plan = (with_terminal_value(case) if seed else case).plan()
    assert plan.stochastic_value > 0
    assert plan.information_value > 0


def with_outcome(plan, name, **columns):
    first = plan.outcomes[0]
    rows = {**first.rows, name: replace(first.rows[name], **columns)}
    return replace(plan, outcomes=(Schedule(first.slots, rows), *plan.outcomes[1:]))


def test_the_audit_rechecks_each_scenario_and_the_expected_cost():
    devices = {"load": load("demand"), "unit": generator(20, cost_per_kwh=0.2, cost_per_hour=1)}
    case = case_of(devices, GRID, demand=LOADS)
    plan = case.plan()

    def findings(changed):
        return "; ".join(audit_plan(case.site, changed, case.inputs))

    assert findings(plan) == ""
    assert "scenario 1, power: supply" in findings(
        with_outcome(plan, "grid", power_kw=np.zeros(24))
    )
    running = {"units_on": np.ones(24), "unit_kw": np.zeros((24, 1))}
    assert "scenario 1, unit: units_on" in findings(with_outcome(plan, "unit", **running))
    assert "expected cost" in findings(
        replace(plan, cost=plan.cost - 1, risk_cost=plan.risk_cost - 1)
    )
    assert "no schedule for each" in findings(replace(plan, outcomes=plan.outcomes[1:]))
    assert "position is above" in findings(replace(plan, position_kw=np.full(24, 51.0)))
