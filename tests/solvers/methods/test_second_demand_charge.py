"""Each method under a demand charge that only the tests define: 20 a kW from 18 to 20 h."""

import datetime as dt
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import TypeAdapter

from gridwright_solvers import METHODS
from gridwright_solvers.live.day import LiveDay
from gridwright_solvers.live.measurement_log import LogEntry
from gridwright_solvers.market.demand_charge import DemandCharge
from gridwright_solvers.market.grid import Grid
from gridwright_solvers.methods.decision_rules import plan_with_rules
from gridwright_solvers.methods.lyapunov.control import QueueParameters
from gridwright_solvers.methods.lyapunov.tuning_window import TuningWindow
from gridwright_solvers.methods.stochastic.stages import DispatchStages
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.stagewise import solve
from tests.sites import DAY, battery, day_of, load, site_of
from tests.solvers.methods.decision_rules.days import budget_set


class EveningCharge(DemandCharge):
    def window(self, conditions):
        return np.isin(conditions.slots.times.hour, [18, 19])


class EveningGrid(Grid):
    @property
    def components(self):
        return [*super().components, EveningCharge(20, "evening")]


def evening_site(monthly_rate=1, **battery_keys):
    devices = {"load": load("demand"), "battery": battery(20, **battery_keys)}
    grid = EveningGrid(day_ahead_price=0.1, demand_charge_per_kw=monthly_rate)
    return site_of(devices, grid, ["demand"])


def conditions_of(site, at_18, at_19):
    """Return a day with 100 kW in its first hour, and no other demand outside the evening."""
    demand = day_of(100)
    demand[18:20] = at_18, at_19
    return site.conditions(site.calendar.slots(DAY), {"demand": demand})


@pytest.mark.parametrize("monthly_rate", [0, 1])
def test_stochastic_dispatches_for_both_peaks_and_values_energy_by_the_second(monthly_rate):
    # The battery starts empty, and its 20 kWh bring 50 and 40 kW down to 35 kW each.
    site = evening_site(monthly_rate)
    day, method = conditions_of(site, 50, 40), METHODS["stochastic"]
    inputs = PlanningInputs(day, scenarios=Scenarios.certain(day))
    plan = method.plan(site, inputs, site.initial_state(DAY))
    problem = DispatchStages(site, plan, [day]).problem()
    solution = solve(replace(problem, final_gradient=None, final_hessian=None))
    assert solution.cost[0] == pytest.approx(190 * 0.1 + 100 * monthly_rate + 35 * 20)
    # At 18:00, a kWh less in store would add half a kW to the peak, and must itself be bought.
    assert plan.policy["stores"]["battery"][17]["worth_per_kwh"][10] == pytest.approx(10.1, abs=0.3)
    dispatch = simulate(site, method.controller(site, plan), day, plan.start).dispatch
    assert dispatch.flow_kw("grid")[18:20] == pytest.approx([35, 35], abs=1e-3)


@pytest.mark.parametrize("adapting", [(), ("stores", "intraday")])
def test_decision_rules_pay_both_peaks_at_their_highest(adapting):
    # With 2 kW more in each of the three hours, the peaks are 102 and 37 kW.
    site = evening_site()
    day = conditions_of(site, 50, 40)
    demand = day.traces["demand"]
    inputs = PlanningInputs(day, sets=(budget_set("load", demand, 2.0 * (demand > 0)),))
    found = plan_with_rules(site, inputs, site.initial_state(DAY), adapting)
    assert found.worst_cost == pytest.approx(196 * 0.1 + 102 * 1 + 37 * 20)
    assert found.plan.cost == pytest.approx(found.worst_cost)


HOARDING = QueueParameters(form="paper", v=1e9, anchor_kwh=0, anchor_price=5)
"""A stored kWh is worth 5: more than the energy price, and less than the evening charge."""


def test_lyapunov_defends_the_second_peak_and_charges_no_higher_within_its_window():
    site = evening_site(monthly_rate=0)
    start = site.initial_state(DAY).carrying("evening", (35.0,))
    plan = METHODS["forecast"].plan(site, PlanningInputs(conditions_of(site, 30, 30)), start)
    policy = {"queues": {"battery": HOARDING}, "credits_discharge": False, "real_time_price": []}
    controller = METHODS["lyapunov"].controller(site, replace(plan, policy=policy))
    dispatch = simulate(site, controller, conditions_of(site, 47, 30), start).dispatch
    assert dispatch.flow_kw("grid")[[0, 18, 19, 20]] == pytest.approx([120, 35, 35, 7])


def test_lyapunovs_tuning_bills_each_peak_in_its_own_slots():
    # With no power the battery stays idle.
    site = evening_site(charge_kw=0, discharge_kw=0)
    day = conditions_of(site, 50, 40)
    plan = METHODS["forecast"].plan(site, PlanningInputs(day), site.initial_state(DAY))
    errors = SimpleNamespace(recent=day, recent_errors_kw=np.zeros(24))
    window = TuningWindow.of(site, plan.schedule, PlanningInputs(day, evidence=errors))
    costs = window.costs([site.batteries["battery"].rating], [HOARDING])
    assert (*costs.daily, costs.peaks) == pytest.approx((190 * 0.1, 100 * 1 + 50 * 20))


def test_live_control_carries_the_second_peak_through_the_journals_json():
    site = evening_site()
    initial = site.initial_state(DAY).carrying("evening", (35.0,))
    live = LiveDay(site, conditions_of(site, 30, 30), [], METHODS["greedy"].controller, initial)
    line = Measurement(devices={"load": {"power_kw": 44}}, peak_kw=120)
    entry, _ = live.answer(dt.datetime.combine(DAY, dt.time(19), dt.UTC), line, {})
    json = TypeAdapter(LogEntry)
    stored = json.validate_json(json.dump_json(entry, exclude_defaults=True))
    assert stored == entry
    assert (stored.start.carried("evening"), stored.end.carried("evening")) == ((35,), (44,))
    assert stored.end.peak_kw == 120
