"""The controller, the simulator and the bill, on days that turn out otherwise than planned."""

import numpy as np
import pytest

from gridwright_solvers import InputError, backtest
from gridwright_solvers.replay.observation import Setpoint
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.conditions import Conditions
from tests.sites import (
    DAY,
    ONE_DAY,
    battery,
    boiler,
    day_of,
    generator,
    heat_load,
    history_of,
    load,
    noisy_site,
    noisy_traces,
    pv,
    replayed,
    site_of,
)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        # 10 kWh are bought for each of two hours at 0.1; then 14 and 7 are used.
        ({}, 2.0 + 4 * 0.1 - 3 * 0.1),
        ({"real_time_price": 0.3}, 2.0 + 4 * 0.3 - 3 * 0.3),
        ({"shortfall_premium_per_kwh": 0.05}, 2.0 + 4 * 0.15 - 3 * 0.1),
        ({"surplus_discount_per_kwh": 0.04}, 2.0 + 4 * 0.1 - 3 * 0.06),
        ({"import_fee_per_kwh": 0.02}, 2.1 + 21 * 0.02),
    ],
)
def test_deviations_settle_at_the_real_time_price_and_fees_on_the_meter(keys, cost):
    day = replayed(
        {"load": load("demand")},
        {"day_ahead_price": 0.1} | keys,
        demand=(day_of(10, 10), day_of(14, 7)),
    )
    assert day.settlement.cost == pytest.approx(cost)


UNIT = generator(10, min_kw=2, cost_per_kwh=0.2)


@pytest.mark.parametrize(("real_time_known", "expected_kw"), [(True, [10, 2]), (False, [10, 10])])
def test_a_running_unit_backs_off_when_the_controller_sees_a_low_price(
    real_time_known, expected_kw
):
    grid = {"day_ahead_price": 0.5, "real_time_price": "spot", "real_time_known": real_time_known}
    day = replayed({"load": load(10), "unit": UNIT}, grid, spot=day_of(0.5, 0.05, rest=0.5))
    assert day.dispatch.flow_kw("unit")[:2] == pytest.approx(expected_kw)
    assert set(day.dispatch.rows["unit"].units_on) == {1}


def test_a_unit_that_the_plan_left_off_stays_off_at_a_price_spike():
    day = replayed({"load": load(10), "unit": UNIT}, {"day_ahead_price": 0.1, "real_time_price": 5})
    assert not day.dispatch.flow_kw("unit").any()


def test_the_merit_order_counts_the_heat_that_a_unit_saves():
    # At 0.12 the unit loses on power alone, and gains as far as its heat replaces the boiler's.
    chp = generator(10, min_kw=1, cost_per_kwh=0.2, heat_ratio=2)
    devices = {"load": load(10), "heat": heat_load("heating"), "chp": chp, "boiler": boiler(0.05)}
    day = replayed(
        devices, {"day_ahead_price": 0.12}, heating=(day_of(rest=10), day_of(16, 30, rest=10))
    )
    assert day.dispatch.flow_kw("chp")[:3] == pytest.approx([8, 10, 5])


def test_a_store_does_not_import_for_a_surplus_that_did_not_come():
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "battery": battery(10, charge_efficiency=0.9),
    }
    day = replayed(
        devices, {"day_ahead_price": 0.1}, demand=day_of(0, 9), solar=(day_of(10), day_of(4))
    )
    assert day.dispatch.flow_kw("battery")[:2] == pytest.approx([-4, 3.6])


TWO_STORES = {
    "pv": pv("solar"),
    "battery": battery(30),
    "hydrogen": battery(100, 10, charge_efficiency=0.3),
}


def test_a_surplus_that_falls_short_goes_to_the_better_store():
    # The plan gives the first hour to the slow store, as the second will fill the battery.
    day = replayed(TWO_STORES, {"day_ahead_price": 0.1}, solar=(day_of(10, 40), day_of(6)))
    assert day.plan.schedule.flow_kw("hydrogen")[0] == pytest.approx(-10)
    assert day.dispatch.rows["battery"].energy_kwh[-1] == pytest.approx(6)


def test_a_store_above_its_planned_energy_does_not_charge_another():
    day = replayed(TWO_STORES, {"day_ahead_price": 0.1}, solar=(day_of(0, 10, 40), day_of(20)))
    assert day.dispatch.rows["battery"].energy_kwh == pytest.approx(np.full(24, 20))


def test_a_store_takes_what_would_be_curtailed():
    devices = {"pv": pv("solar"), "battery": battery(10, wear_per_kwh=0.01)}
    day = replayed(devices, {"day_ahead_price": 0.1}, solar=(day_of(), day_of(6, 6)))
    assert day.dispatch.flow_kw("pv")[:2] == pytest.approx([6, 4])
    assert day.settlement.interventions == 0


def test_a_store_does_not_export_what_was_meant_for_a_load_that_did_not_come():
    devices = {
        "load": load("demand"),
        "battery": battery(10, initial_kwh=10, final_kwh=0, wear_per_kwh=0.05),
    }
    grid = {"day_ahead_price": 0.1, "export_fee_per_kwh": 0.09, "export_limit_kw": 50}
    day = replayed(devices, grid, demand=(day_of(10), day_of(3)))
    assert day.dispatch.flow_kw("battery")[0] == pytest.approx(3)


def test_beyond_the_import_limit_come_stores_then_a_start_then_shedding():
    devices = {
        "load": load("demand"),
        "unit": UNIT,
        "battery": battery(5, initial_kwh=5, wear_per_kwh=0.01),
    }
    grid = {"day_ahead_price": 0.1, "import_limit_kw": 10}
    day = replayed(devices, grid, demand=(day_of(rest=10), day_of(15, 16, 23, rest=10)))
    assert day.dispatch.flow_kw("battery")[:3] == pytest.approx([5, 0, 0])
    assert day.dispatch.flow_kw("unit")[:3] == pytest.approx([0, 6, 10])
    assert (day.settlement.unserved_kwh, day.settlement.interventions) == (pytest.approx(3), 2)
    assert day.settlement.parts["unserved"] == pytest.approx(30)


def test_passive_leaves_stores_idle_and_runs_units_only_beyond_the_grid():
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "unit": UNIT,
        "battery": battery(50, initial_kwh=20),
    }
    grid = {"day_ahead_price": 9, "import_limit_kw": 10}
    day = replayed(devices, grid, "passive", demand=day_of(10, 14), solar=day_of(0, 0, 8))
    assert not day.dispatch.flow_kw("battery").any()
    assert day.dispatch.flow_kw("unit")[:3] == pytest.approx([0, 4, 0])
    assert day.settlement.cost == pytest.approx(20 * 9 + 4 * 0.2)


def test_the_simulator_clips_what_is_impossible_and_counts_it():
    site = site_of({"load": load(100), "unit": UNIT, "battery": battery(12, 5, initial_kwh=12)}, {})
    greedy = {"unit": Setpoint(99, units_on=7), "battery": Setpoint(99)}
    run = simulate(
        site, lambda observation: greedy, Conditions(site.calendar.slots(DAY)), site.initial_state()
    )
    assert run.dispatch.flow_kw("battery")[:4] == pytest.approx([5, 5, 2, 0])
    assert run.dispatch.flow_kw("grid")[:4] == pytest.approx([85, 85, 88, 90])
    assert run.interventions == 24


def test_a_unit_that_runs_through_midnight_starts_once():
    site = site_of({"load": load(10), "unit": UNIT | {"start_cost": 7}}, {"day_ahead_price": 1})
    days = list(backtest(site, site.history(), DAY, DAY + ONE_DAY, "forecast"))
    assert [day.settlement.parts["start"] for day in days] == [7, 0]
    assert [day.plan.cost for day in days] == pytest.approx([48 + 7, 48])
    assert [day.state_source for day in days] == ["site_file", "replayed"]


@pytest.mark.parametrize(("method", "assumed_kwh"), [("forecast", 42), ("hindsight", 35)])
def test_a_plan_knows_the_morning_and_the_replay_knows_the_whole_day(method, assumed_kwh):
    # An island's battery serves 5 as planned, 3 more before the gate, and 7 more after it.
    traces = {"demand": {"forecast": "expected"}, "expected": {}}
    site = site_of(
        {"load": load("demand"), "battery": battery(50, initial_kwh=50, final_kwh=0)}, None, traces
    )
    expected = np.zeros(48)
    expected[20] = 5
    actual = expected.copy()
    actual[[10, 11]] = 3, 7
    history = history_of(site, demand=actual, expected=expected)
    second = list(backtest(site, history, DAY, DAY + ONE_DAY, method))[1]
    assert second.plan.start.devices["battery"].energy_kwh == pytest.approx(assumed_kwh)
    assert second.settlement.start.devices["battery"].energy_kwh == pytest.approx(35)


@pytest.mark.parametrize("method", ["robust", "hindsight"])
def test_missing_actuals_are_estimated_and_left_out_of_the_risk_figures(method):
    site, traces = noisy_site(), noisy_traces(22)
    traces["demand"][20 * 24 + 5 : 20 * 24 + 15] = np.nan
    days = list(
        backtest(site, history_of(site, DAY - 20 * ONE_DAY, **traces), DAY, DAY + ONE_DAY, method)
    )
    assert [day.settlement.estimated for day in days] == [True, False]
    assert -days[0].dispatch.flow_kw("buildings")[12] == pytest.approx(130, abs=10)
    if method == "robust":
        assert [day.settlement.reliability["power"].slots for day in days] == [14, 24]
        assert days[0].settlement.reliability["heat"].slots == 24


@pytest.mark.parametrize("days_off", [-30, 3, 400])
def test_a_day_outside_the_data_is_refused(days_off):
    site, day = noisy_site(), DAY + days_off * ONE_DAY
    history = history_of(site, DAY - 20 * ONE_DAY, **noisy_traces(22))
    with pytest.raises(InputError, match=f"{day} is outside the data, which runs from 2025-05-13"):
        backtest(site, history, day, day, "forecast")


def test_hindsight_needs_no_history_and_forecast_does():
    site = noisy_site()
    history = history_of(site, **noisy_traces(1))
    assert next(backtest(site, history, DAY, DAY, "hindsight")).plan.status == "optimal"
    with pytest.raises(InputError, match=r"traces\.demand: only 0 hours"):
        next(backtest(site, history, DAY, DAY, "forecast"))
