"""Seeded random sites. Every plan and replay passes the audit, or `backtest` raises.

The audit compares its own sum with the cost that the model states.
"""

import numpy as np
import pytest

from gridwright_solvers import METHODS as BY_NAME
from gridwright_solvers.microgrid.plan import PlanningInputs, PriceInterval
from gridwright_solvers.replay.audit import audit_plan
from tests.random_sites import random_site
from tests.sites import DAY, boiler, planned, replayed_days, site_of

METHODS = ("passive", "greedy", "forecast", "lyapunov", "hindsight")


@pytest.mark.parametrize("seed", range(24))
def test_a_random_site_balances_for_two_days(seed):
    devices, grid, top, trajectories = random_site(seed)
    # A few of these sites are slow to solve in full, and the audit must hold for those too.
    top["methods"] = {method: {"time_limit_seconds": 1} for method in METHODS[2:]}
    traces = {name: tuple(both) for name, both in trajectories.items()}
    runs = {method: replayed_days(devices, grid, method, top, **traces) for method in METHODS}
    for day in (day for days in runs.values() for day in days):
        for schedule in (day.plan.schedule, day.dispatch):
            for column in ("power_kw", "heat_kw"):
                total_kw = sum(getattr(row, column) for row in schedule.rows.values())
                assert total_kw == pytest.approx(np.zeros(24), abs=1e-4)


def rule_and_optimum(seed, method):
    """A rule's plan of a known day, and the optimal one that leaves the stores as the rule did.

    The rule's schedule is then a feasible point of the optimiser's problem, so it bounds the cost.
    """
    devices, grid, top, trajectories = random_site(seed, days=1)
    # A rule holds no reserve, and does not look past midnight.
    top = {key: top[key] for key in top.keys() - {"lookahead_hours", "reserve_fraction"}}
    actual = {name: both[1] for name, both in trajectories.items()}
    # Supply that never runs short keeps the rule from shedding load, which the optimiser may not.
    grid = {"day_ahead_price": "price"} | (grid or {}) | {"import_limit_kw": 1e6}
    devices["spare_boiler"] = boiler(0.5, 1e6)
    top |= {"dump_power": True, "dump_heat": True}
    rule = planned(devices, grid, method, top, **actual)
    for name, keys in devices.items():
        if "capacity_kwh" in keys:
            left_kwh = rule.end_state.devices[name].energy_kwh
            keys["final_kwh"] = min(max(left_kwh - 1e-6, 0), keys["capacity_kwh"])
    return rule, planned(devices, grid, "hindsight", top, **actual)


@pytest.mark.parametrize("method", ["passive", "greedy"])
@pytest.mark.parametrize("seed", range(24))
def test_hindsight_costs_no_more_than_a_rule_that_ends_with_the_same_charge(seed, method):
    rule, best = rule_and_optimum(seed, method)
    assert best.cost - 1e-4 * abs(best.cost) <= rule.cost + 1e-5


@pytest.mark.parametrize("seed", range(100, 112))
def test_a_robust_plan_of_a_random_site_passes_the_audit(seed):
    devices, grid, top, trajectories = random_site(seed)
    site = site_of(
        devices, grid, list(trajectories), methods={"robust": {"time_limit_seconds": 1}}, **top
    )
    slots = site.horizon(DAY)
    forecast, other = (
        site.conditions(slots, {n: c[k, : len(slots)] for n, c in trajectories.items()})
        for k in (0, 1)
    )
    thresholds_kw = {carrier: site.net_demand_kw(other, carrier) for carrier in site.carriers}
    inputs = PlanningInputs(
        forecast, thresholds_kw, PriceInterval(*np.abs(trajectories["price"][:, : len(slots)]))
    )
    plan = BY_NAME["robust"].plan(site, inputs, site.initial_state(DAY))
    # A fallback covers only the first day.
    assert audit_plan(site, plan, inputs.part(slice(len(plan.schedule.slots)))) == []
