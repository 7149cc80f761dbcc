"""The costs here were each found by two formulations that are no part of Gridwright."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.errors import AuditError
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import CHP, ChpDay

TOP_PRICE_PER_MWH = np.add(published.PRICE_LOW_PER_MWH, published.PRICE_RANGE_PER_MWH)


def to_the_cent(dollars):
    return pytest.approx(dollars, abs=0.005)


@pytest.mark.parametrize(
    ("hours", "cost"), [(0, 87_310.24), (4, 90_082.66), (8, 91_661.58), (24, 94_471.32)]
)
def test_cost_at_each_price_budget(hours, cost):
    assert ChpDay(budget_hours=hours).plan().cost == to_the_cent(cost)


def test_fcs_holds_one_output_all_day():
    plan = ChpDay(fixed_output=True).plan()
    assert plan.cost == to_the_cent(100_743.98)
    assert np.ptp(plan.schedule.flow_kw(CHP)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("on", "cost"), [(0, 105_992.54), (4, 100_839.48), (8, 99_109.81)])
def test_ds_keeps_so_many_units_on_all_day(on, cost):
    plan = ChpDay(units_always_on=on).plan()
    assert plan.cost == to_the_cent(cost)
    assert plan.schedule.rows[CHP].units_on.tolist() == [on] * 24


@pytest.mark.parametrize(
    ("units", "cost"), [(1, 104_468.20), (4, 99_927.28), (9, 94_092.56), (10, 94_092.56)]
)
def test_cost_with_so_many_units_installed(units, cost):
    assert ChpDay(units=units).plan().cost == to_the_cent(cost)


def test_80_units_have_the_optimum_of_10():
    assert ChpDay(units=80).plan().cost == to_the_cent(94_092.56)


@pytest.mark.parametrize(("power", "heat", "price"), [(1, 1, 1), (1.1, 0.7, 0.9)])
def test_with_no_units_the_day_costs_its_demand_at_the_top_prices(power, heat, price):
    imports = power * price * TOP_PRICE_PER_MWH @ published.POWER_THRESHOLD_MWH
    gas = heat * 6.075 * published.HEAT_THRESHOLD_MMBTU.sum()
    day = ChpDay(units=0, power_scale=power, heat_scale=heat, price_scale=price)
    assert day.plan().cost == to_the_cent(imports + gas)


def test_a_plan_that_fails_the_audit_is_not_used(monkeypatch):
    solve = SiteModel.solve
    monkeypatch.setattr(SiteModel, "solve", lambda *given: replace(solve(*given), cost=90_000.0))
    with pytest.raises(AuditError, match="cost: stated as 90000"):
        ChpDay().plan()


def test_a_strategy_that_needs_more_units_than_there_are_has_no_plan():
    with pytest.raises(AuditError, match="no plan"):
        ChpDay(units=2, units_always_on=4).plan()
