"""Tariff components, shown by a second demand charge that only these tests define."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridwright_assets.store.schedules import state_of, state_text
from gridwright_solvers.market.demand_charge import DemandCharge
from gridwright_solvers.market.grid import Grid
from gridwright_solvers.market.prices import POSITION, ZERO, PriceStep, price_segments
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.operation.initial_state import carried_into
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.simulator import end_state, simulate
from gridwright_solvers.site.state import State
from tests.sites import DAY, ONE_DAY, battery, day_of, load, site_of


class EveningCharge(DemandCharge):
    def window(self, conditions):
        return np.isin(conditions.slots.times.hour, [18, 19])


class EveningGrid(Grid):
    @property
    def components(self):
        return [*super().components, EveningCharge(20, "evening")]


def evening_site(**battery_keys):
    """Energy costs 0.1 a kWh, the month's peak 1 a kW, and the peak from 18 to 20 h 20 a kW."""
    devices = {"load": load("demand"), "battery": battery(20, wear_per_kwh=0.001, **battery_keys)}
    grid = EveningGrid(day_ahead_price=0.1, demand_charge_per_kw=1)
    return site_of(devices, grid, ["demand"])


def demand(at_18, at_19):
    """A day with 100 kW in its first hour, which the empty battery cannot shave."""
    values = day_of(100)
    values[18:20] = at_18, at_19
    return values


def run_day(site, day, start, forecast_kw, actual_kw):
    """Return the plan, the import from 18 to 20 h, the demand charges and the end state."""
    slots = site.calendar.slots(day)
    plan = SiteModel(site, site.conditions(slots, {"demand": forecast_kw}), start).solve(10)
    actual = site.conditions(slots, {"demand": actual_kw}, actual=True)
    dispatch = simulate(site, PlanFollower(site, plan), actual, start).dispatch
    charged = bill(site, dispatch, plan.position_kw, actual, start)["demand_charge"]
    return plan, dispatch.flow_kw("grid")[18:20], charged, end_state(site, dispatch, start)


def test_a_second_demand_charge_is_planned_for_billed_and_carried_into_the_next_day():
    site = evening_site()
    # The battery's 20 kWh bring 50 and 40 kW down to 35 kW each.
    days = demand(50, 40), demand(50, 40)
    plan, imports_kw, charged, end = run_day(site, DAY, site.initial_state(), *days)
    assert plan.cost == pytest.approx(190 * 0.1 + 100 * 1 + 35 * 20 + 20 * 0.001)
    assert imports_kw == pytest.approx([35, 35])
    assert charged == pytest.approx(100 * 1 + 35 * 20)
    assert (end.peak_kw, *end.carried("evening")) == pytest.approx((100, 35))

    # 35 kW are paid for, so only the 5 kW that the battery cannot take off 60 kW are new.
    days, start = (demand(60, 30), demand(60, 30)), carried_into(site, DAY + ONE_DAY, end)
    plan, imports_kw, charged, end = run_day(site, DAY + ONE_DAY, start, *days)
    assert plan.cost == pytest.approx(190 * 0.1 + 5 * 20 + 20 * 0.001)
    assert imports_kw == pytest.approx([40, 30])
    assert charged == pytest.approx(5 * 20)
    assert end.carried("evening") == pytest.approx((40,))


def test_the_controller_defends_the_second_peak_only_within_its_window():
    site = evening_site(initial_kwh=20, final_kwh=20)
    start = replace(site.initial_state(), peak_kw=100.0).carrying("evening", (35.0,))
    actual_kw = demand(30, 47)
    actual_kw[12] = 80
    # The plan leaves the battery idle. It gives 12 kW at 19 h, and nothing for 80 kW at noon.
    _, imports_kw, charged, end = run_day(site, DAY, start, demand(30, 30), actual_kw)
    assert imports_kw == pytest.approx([30, 35])
    assert charged == pytest.approx(0, abs=1e-6)
    assert end.carried("evening") == pytest.approx((35,))


@pytest.mark.parametrize(("day", "peaks_kw"), [(30, (100, 35)), (1, (0, 0))])
def test_each_demand_charge_starts_a_month_at_zero(day, peaks_kw):
    site = evening_site()
    end = replace(site.initial_state(), peak_kw=100.0).carrying("evening", (35.0,))
    start = carried_into(site, dt.date(2025, 7, day), end)
    assert (start.peak_kw, *start.carried("evening")) == peaks_kw


def test_the_audit_prices_by_itself_and_so_rejects_a_charge_that_it_does_not_know():
    site = evening_site()
    conditions = site.conditions(site.calendar.slots(DAY), {"demand": demand(50, 40)})
    plan = SiteModel(site, conditions, site.initial_state()).solve(10)
    findings = audit_plan(site, plan, PlanningInputs(conditions))
    assert findings == ["cost: stated as 819.0200, but the rows give 119.0200"]


def test_the_monthly_peak_is_stored_as_peak_kw_and_nothing_else():
    state = DemandCharge(10).begin_day(dt.date(2025, 7, 1), State({}, 80.0))
    assert state_text(state) == '{"devices": {}, "peak_kw": 0.0}'


def test_another_components_entry_is_stored_and_read_back():
    state = State({}, 80.0).carrying("evening", (30.0,))
    assert state_of(state_text(state)) == State({}, 80.0, {"evening": (30.0,)})


def test_price_segments_change_at_zero_at_the_position_and_at_the_peak():
    steps = [PriceStep(POSITION, -1, 2), PriceStep(ZERO, -3, 4), PriceStep("peak", 0, 100)]
    thresholds_kw = {ZERO: 0, POSITION: 30, "peak": 50}
    assert list(price_segments(10, steps, thresholds_kw, 80)) == [(30, 13), (20, 16), (30, 116)]
    assert list(price_segments(10, steps, thresholds_kw, -40)) == [(40, 6)]
