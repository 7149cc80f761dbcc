"""The stage-wise dispatch and the marginal value of stored energy, against HiGHS and by hand."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.methods.stochastic import policy as policy_module
from gridwright_solvers.methods.stochastic.stages import DispatchStages
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.stagewise import MemberStatus, solve
from tests.sites import battery, boiler, car, day_of, generator, heat_load, load, pv, trip
from tests.solvers.methods.stochastic.cases import case_of

SPREADS = {"shortfall_premium_per_kwh": 0.03, "surplus_discount_per_kwh": 0.01}


def test_the_sqp_gives_the_three_units_with_losses():
    costs = [(7.92, 0.001562), (7.85, 0.00194), (7.97, 0.00482)]
    units = {
        f"unit{k}": generator(600, min_kw=50, cost_per_kwh=linear, quadratic_cost=square)
        for k, (linear, square) in enumerate(costs)
    }
    losses = {"devices": list(units), "b": np.diag([3e-5, 9e-5, 12e-5]).tolist()}
    case = case_of({**units, "load": load(850)}, top={"losses": losses})
    stages = DispatchStages(case.site, case.plan(), case.inputs.scenarios.trajectories)
    solution = solve(stages.problem())
    assert solution.controls[0, 5, :3] == pytest.approx([435.20, 299.97, 130.66], abs=0.01)
    assert solution.cost[0] / 24 + 561 + 310 + 78 == pytest.approx(8344.593, abs=0.001)


@pytest.mark.parametrize(
    ("grid", "top"),
    [
        ({}, {}),
        ({"demand_charge_per_kw": 0.8}, {}),
        ({}, {"losses": {"devices": ["chp", "battery"], "b": [[1e-3, 0], [0, 2e-3]], "b00_kw": 1}}),
    ],
)
def test_each_scenario_costs_what_highs_found_for_it(grid, top):
    random = np.random.default_rng(1)
    devices = {
        "load": load("demand"),
        "heat": heat_load(30),
        "pv": pv("solar"),
        "chp": generator(40, min_kw=5, cost_per_kwh=0.1, quadratic_cost=1e-3, heat_ratio=1.2),
        "boiler": boiler(0.05),
        "pump": {"type": "heat_pump", "max_kw": 5, "cop": 3},
        "battery": battery(60, 20, initial_kwh=20, charge_efficiency=0.9, wear_per_kwh=0.01),
        "tank": battery(50, 20, type="heat_store", loss_per_hour=0.02),
        "car": car(trip("08:00", "17:30", 25), initial_kwh=10),
        "washer": {"type": "flexible_load", "energy_kwh": 9, "max_kw": 3, "from": "10:00"},
    }
    grid = {"day_ahead_price": "price", "export_limit_kw": 10, "import_fee_per_kwh": 0.02} | grid
    traces = {
        "demand": list(random.uniform(50, 90, (2, 24))),
        "solar": list(random.uniform(0, 40, (2, 24))),
        "price": list(random.uniform(0.05, 0.2, (2, 24))),
    }
    case = case_of(devices, grid | SPREADS, top, **traces)
    plan, trajectories = case.plan(), case.inputs.scenarios.trajectories
    problem = DispatchStages(case.site, plan, trajectories).problem()
    solution = solve(replace(problem, final_gradient=None, final_hessian=None))
    for cost, outcome, scenario in zip(solution.cost, plan.outcomes, trajectories, strict=True):
        parts = bill(case.site, outcome, plan.position_kw, scenario, plan.start)
        # The stages price all of the exchange in real time, so the position's spread is left out.
        spread = np.where(plan.position_kw > 0, 0.01, 0.03) @ np.abs(plan.position_kw)
        assert cost + spread == pytest.approx(sum(parts.values()) - parts[CostPart.START], rel=2e-5)


def value_after(case, slot, name="battery"):
    """Return the marginal value of a kWh as a function of the charge."""
    law = case.plan().policy["stores"][name][slot]
    step_kwh = (law["top_kwh"] - law["floor_kwh"]) / len(law["worth_per_kwh"])
    return lambda kwh: law["worth_per_kwh"][int((kwh - law["floor_kwh"]) / step_kwh)]


def two_dear_hours(store, **traces):
    """Power is free from 03:00 on, so only the hours before that give stored energy a value."""
    traces = {"demand": [day_of(0, 20, 30)], "price": [day_of(1, 0.3, 0.5)]} | traces
    return case_of(
        {"load": load("demand"), "battery": store}, {"day_ahead_price": "price"}, **traces
    )


def test_a_kwh_is_worth_the_dearest_use_that_the_charge_does_not_yet_cover():
    # What 02:00 needs can be bought at 01:00, though only 10 kW of it.
    value = value_after(two_dear_hours(battery(100, charge_kw=10)), 0)
    assert [value(kwh) for kwh in (2, 17, 22, 47, 52, 97)] == pytest.approx(
        [0.5, 0.5, 0.3, 0.3, 0, 0], abs=1e-6
    )


def test_losses_lower_the_value_and_raise_the_charge_that_is_of_use():
    # 30 kW at 02:00 take 37.5 kWh, of which 01:00 must leave 50. Then each kWh is 0.6 at the bus.
    store = battery(
        100, charge_kw=0, discharge_efficiency=0.8, loss_per_hour=0.25, wear_per_kwh=0.1
    )
    value = value_after(two_dear_hours(store), 1)
    assert [value(kwh) for kwh in (2, 47, 57)] == pytest.approx([0.24, 0.24, 0], abs=0.02)


def test_the_marginal_value_is_the_mean_over_scenarios():
    demand = [day_of(0, 0, 20), day_of(0, 0, 60)]
    value = value_after(two_dear_hours(battery(100), demand=demand), 1)
    assert [value(kwh) for kwh in (10, 40, 80)] == pytest.approx([0.5, 0.25, 0], abs=1e-6)


def test_the_marginal_value_at_the_solvers_own_charge_is_its_costate():
    devices = {
        "load": load("demand"),
        "unit": generator(200, cost_per_kwh=0.1, quadratic_cost=0.002),
        "battery": battery(100, initial_kwh=50, final_kwh=0),
    }
    case = case_of(devices, demand=[day_of(90, 70, 110, rest=10)])
    solution = solve(
        DispatchStages(case.site, case.plan(), case.inputs.scenarios.trajectories).problem()
    )
    # The 50 kWh level the first three hours at 220 / 3 kW.
    assert -solution.costates[0, 1, 0] == pytest.approx(0.1 + 0.004 * 220 / 3, abs=1e-4)
    value = value_after(case, 0)(solution.states[0, 1, 0])
    assert value == pytest.approx(0.1 + 0.004 * 220 / 3, abs=0.01)


@pytest.mark.parametrize(("grid", "scarce_price"), [({"day_ahead_price": 0.2}, 0.2), (None, 0.9)])
def test_what_is_left_is_worth_the_dearest_supply_when_empty_and_nothing_when_full(
    grid, scarce_price
):
    # Nothing uses the store or fills it, so its value stays the one at the horizon's end.
    devices = {
        "diesel": generator(10, cost_per_kwh=0.9, cost_per_hour=1),
        "battery": battery(100, charge_kw=0, initial_kwh=50, final_kwh=0),
    }
    value = value_after(case_of(devices, grid), 23)
    expected = [scarce_price * (1 - kwh / 100) for kwh in (2.5, 52.5, 97.5)]
    assert [value(kwh) for kwh in (2.5, 52.5, 97.5)] == pytest.approx(
        expected, abs=scarce_price / 40
    )


def test_a_scenario_that_the_solver_fails_on_is_left_out(monkeypatch):
    def fails_on_the_first(problem, **keys):
        solution = solve(problem, **keys)
        if len(solution.status) > 1:
            solution.status[0] = MemberStatus.NUMERICAL
        return solution

    monkeypatch.setattr(policy_module, "solve", fails_on_the_first)
    value = value_after(
        two_dear_hours(battery(100), demand=[day_of(0, 0, 20), day_of(0, 0, 60)]), 1
    )
    assert value(40) == pytest.approx(0.5)
