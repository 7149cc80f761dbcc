"""What must hold on any site. Every plan here also passes the audit."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.microgrid.plan import PlanningInputs
from tests.sites import DAY, battery, generator, load, pv
from tests.solvers.methods.decision_rules.days import (
    ALL,
    audited,
    budget_set,
    random_day,
    site_and_inputs,
)

SLOTS = 7


def missed_kwh(plan):
    return sum(each.amount_kwh for each in plan.shortfalls)


@pytest.mark.parametrize("seed", range(20))
def test_a_budget_of_zero_is_the_forecast_plan(seed):
    site, inputs = random_day(seed, budget=0.0, slots=SLOTS)
    nominal = METHODS["forecast"].plan(
        site, PlanningInputs(inputs.conditions), site.initial_state(DAY)
    )
    plan = audited(site, inputs).plan
    assert plan.cost == pytest.approx(nominal.cost, rel=1e-4, abs=1e-4)
    assert missed_kwh(plan) == pytest.approx(missed_kwh(nominal), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(20, 50))
def test_adaptive_covers_as_much_as_static_and_is_no_worse_if_that_is_all(seed):
    site, inputs = random_day(seed, slots=SLOTS)
    static, adaptive = (audited(site, inputs, adapting) for adapting in ((), ALL))
    if not static.plan.shortfalls:
        assert not adaptive.plan.shortfalls
        assert adaptive.worst_cost <= static.worst_cost + 1e-4 * abs(static.worst_cost) + 1e-6
    # No real target is given up for a margin.
    nominal = METHODS["forecast"].plan(
        site, PlanningInputs(inputs.conditions), site.initial_state(DAY)
    )
    for plan in (static.plan, adaptive.plan):
        assert plan.schedule.unserved_kwh <= nominal.schedule.unserved_kwh * (1 + 1e-4) + 1e-4


def community(budget, **traces):
    random, hour = np.random.default_rng(0), np.arange(24)
    traces = {
        "demand": random.uniform(4, 9, 24),
        "solar": 14 * np.sin(np.pi * (hour - 6) / 13).clip(min=0).round(9),
        "price": random.uniform(0.05, 0.3, 24),
    } | traces
    devices = {
        "homes": load("demand"),
        "roofs": pv("solar"),
        "battery": battery(15, 5, charge_efficiency=0.9, loss_per_hour=0.01),
        "diesel": generator(3, cost_per_kwh=0.2),
    }
    grid = {"day_ahead_price": "price", "import_fee_per_kwh": 0.05, "import_limit_kw": 20}
    sets = [
        budget_set(subject, traces[name], 0.2 * traces[name], 0.3 * traces[name], budget)
        for subject, name in (("load", "demand"), ("pv", "solar"), ("day_ahead_price", "price"))
    ]
    return site_and_inputs(devices, grid, sets, {"dump_power": True}, **traces)


@pytest.mark.parametrize("adapting", [(), ALL], ids=["static", "adaptive"])
def test_cost_never_falls_as_the_budget_grows_and_ends_at_the_box(adapting):
    costs = [audited(*community(b), adapting).plan.cost for b in (0, 0.5, 1, 3, 7.5, 24, 100)]
    assert all(less < more for less, more in itertools.pairwise(costs[:-1]))

    # In a box with nothing to export, the worst is the most load and price, and the least PV.
    site, inputs = community(0)
    traces = inputs.conditions.traces
    worst = {n: traces[n] * f for n, f in (("demand", 1.2), ("solar", 0.7), ("price", 1.2))}
    box = PlanningInputs(site.conditions(inputs.conditions.slots, worst))
    cost = METHODS["forecast"].plan(site, box, site.initial_state(DAY)).cost
    assert costs[-2:] == pytest.approx([cost, cost], rel=1e-6)


def test_one_budget_for_two_days_buys_half_of_what_a_daily_one_does():
    # 10 kW at 0.1 for 48 hours, and 0.05 more in the worst 3 hours of each day, or of both.
    price = np.full(48, 0.1)
    daily = budget_set("day_ahead_price", price, 0.05, budget=3)
    for each, extra in ((daily, 3.0), (replace(daily, daily=False), 1.5)):
        top = {"lookahead_hours": 24}
        found = audited(
            *site_and_inputs({"load": load(10)}, {"day_ahead_price": "p"}, [each], top, p=price)
        )
        assert (found.worst_cost, found.plan.risk_cost) == pytest.approx((48 + extra, 1.5))
