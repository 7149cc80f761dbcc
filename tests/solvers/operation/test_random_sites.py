"""Seeded random sites. Every plan and replay passes the audit, or `backtest` raises.

The audit compares its own sum with the cost that the model states.
"""

import numpy as np
import pytest

from gridwright_solvers import METHODS as BY_NAME
from gridwright_solvers.microgrid.plan import PlanningInputs, PriceInterval
from gridwright_solvers.replay.audit import audit_plan
from tests.random_sites import random_site
from tests.sites import DAY, planned, replayed_days, site_of

METHODS = ("passive", "greedy", "forecast", "lyapunov", "hindsight")


@pytest.mark.parametrize("seed", range(24))
def test_a_random_site_balances_for_two_days_and_hindsight_beats_the_rules(seed):
    devices, grid, top, trajectories = random_site(seed)
    # A few of these sites are slow to solve in full, and the audit must hold for those too.
    top["methods"] = {method: {"time_limit_seconds": 1} for method in METHODS[2:]}
    traces = {name: tuple(course) for name, course in trajectories.items()}
    runs = {method: replayed_days(devices, grid, method, top, **traces) for method in METHODS}
    for day in (day for days in runs.values() for day in days):
        for schedule in (day.plan.schedule, day.dispatch):
            for column in ("power_kw", "heat_kw"):
                total_kw = sum(getattr(row, column) for row in schedule.rows.values())
                assert total_kw == pytest.approx(np.zeros(24), abs=1e-4)

    # With one price and no spread the bid costs nothing, so hindsight could copy either rule.
    best, actual = runs["hindsight"][0].plan, {name: both[1] for name, both in traces.items()}
    if best.status != "optimal" or {"lookahead_hours", "reserve_fraction"} & set(top):
        return
    for method in METHODS[:2]:
        rule = planned(devices, grid, method, top, **actual)
        ends = [each.end_state.devices for each in (rule, best)]
        as_full = all((ends[0][n].energy_kwh or 0) >= (ends[1][n].energy_kwh or 0) for n in devices)
        if as_full and not rule.shortfalls:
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
    assert (
        audit_plan(site, BY_NAME["robust"].plan(site, inputs, site.initial_state(DAY)), inputs)
        == []
    )
