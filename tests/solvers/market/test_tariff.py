"""The demand charge and the lookahead, in days worked by hand."""

import datetime as dt

import numpy as np
import pytest

from tests.sites import (
    DAY,
    ONE_DAY_ONLY,
    battery,
    day_of,
    generator,
    load,
    misses,
    planned,
    pv,
    replayed,
    replayed_days,
)

PEAKY = {"load": load("demand"), "battery": battery(20, wear_per_kwh=0.001)}
CHARGED = {"day_ahead_price": 0.1, "demand_charge_per_kw": 10}


@pytest.mark.parametrize(
    ("peak_kw", "imports_kw", "more"),
    [(100, [50, 90], 0), (60, [70, 70], 100.02), (80, [60, 80], 0.01), (0, [70, 70], 700.02)],
)
def test_a_battery_shaves_only_what_would_be_a_new_peak(peak_kw, imports_kw, more):
    plan = planned(PEAKY, CHARGED, state={"peak_kw": peak_kw}, demand=day_of(50, 90))
    assert plan.position_kw[:2] == pytest.approx(imports_kw)
    assert plan.cost == pytest.approx(14 + more)


@pytest.mark.parametrize("method", ["passive", "forecast", "hindsight"])
def test_each_rise_of_the_peak_is_paid_once_and_a_new_month_starts_anew(method):
    demand = np.concatenate([day_of(kw) for kw in (5, 3, 8, 2)])
    top, first = {"timezone": "Pacific/Auckland"}, dt.date(2025, 6, 28)
    days = replayed_days({"load": load("demand")}, CHARGED, method, top, first, 4, demand=demand)
    assert [day.settlement.parts["demand_charge"] for day in days] == pytest.approx([50, 0, 30, 20])
    assert [day.plan.cost for day in days] == pytest.approx([50.5, 0.3, 30.8, 20.2])


@pytest.mark.parametrize(("hour", "assumed_kw"), [(10, 200), (11, 0)])
def test_a_plan_does_not_defend_a_peak_that_was_lost_before_the_gate(hour, assumed_kw):
    expected = np.append(day_of(), day_of(50, 90))
    actual = expected.copy()
    actual[hour] = 200
    second = replayed_days(PEAKY, CHARGED, top=ONE_DAY_ONLY, demand=(expected, actual))[1]
    assert second.plan.start.peak_kw == pytest.approx(assumed_kw)
    assert second.settlement.start.peak_kw == pytest.approx(200)


def test_load_is_not_shed_to_save_the_demand_charge():
    plan = planned({"load": load("demand")}, {"demand_charge_per_kw": 1e6}, demand=day_of(3))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(3e6))


def test_the_controller_imports_up_to_the_peak_and_then_draws_on_the_store():
    devices = {"load": load("demand"), "battery": battery(20, initial_kwh=20, wear_per_kwh=1)}
    day = replayed(devices, CHARGED, demand=(day_of(rest=50), day_of(50, 40, 65)))
    assert day.dispatch.flow_kw("grid")[:3] == pytest.approx([50, 40, 50])
    assert day.settlement.interventions == 0


@pytest.mark.parametrize(("charge_per_kw", "unit_kw"), [(0.01, 5), (10, 35)])
def test_the_controller_burns_fuel_against_a_peak_only_if_that_is_cheaper(charge_per_kw, unit_kw):
    unit = generator(50, min_kw=5, cost_per_kwh=0.5, initial_hours=1, max_switches=0)
    grid = CHARGED | {"demand_charge_per_kw": charge_per_kw}
    demand = day_of(rest=45), day_of(75, rest=45)
    day = replayed(
        {"load": load("demand"), "unit": unit}, grid | {"day_ahead_price": -0.1}, demand=demand
    )
    assert day.dispatch.flow_kw("unit")[0] == pytest.approx(unit_kw)


def test_a_battery_that_cannot_hold_the_peak_is_spread_over_the_load_to_come():
    # The first hour takes 30 kWh more than planned. Of the day's 70, the grid must give 30.
    devices = {"load": load("demand"), "battery": battery(40, initial_kwh=40, final_kwh=0)}
    day = replayed(devices, CHARGED, demand=(day_of(0, 20, 20), day_of(30, 20, 20)))
    assert day.dispatch.flow_kw("grid")[:3] == pytest.approx([10, 10, 10])


def test_a_store_that_fell_behind_catches_up_below_the_peak():
    devices = {"load": load("demand"), "pv": pv("solar"), "battery": battery(20, final_kwh=20)}
    day = replayed(
        devices, CHARGED, demand=day_of(15, *[0] * 22, 15), solar=(day_of(0, 20), day_of())
    )
    assert day.dispatch.flow_kw("grid")[:4] == pytest.approx([15, 15, 5, 0])


def test_power_is_dumped_rather_than_exported_at_a_negative_price():
    grid = {"day_ahead_price": -0.05, "import_fee_per_kwh": 0.1, "export_limit_kw": 100}
    day = replayed(
        {"load": load(2), "pv": pv(10, curtailable=False)}, grid, top={"dump_power": True}
    )
    assert (day.settlement.cost, day.settlement.interventions) == (pytest.approx(0), 0)


@pytest.mark.parametrize("method", ["forecast", "robust", "hindsight"])
@pytest.mark.parametrize(("lookahead_hours", "costs"), [(0, [0, 15]), (1, [1, 5]), (24, [1.5, 0])])
def test_a_plan_that_looks_ahead_charges_for_tomorrow(method, lookahead_hours, costs):
    traces = {
        "price": np.append(day_of(rest=0.1), day_of(rest=1)),
        "demand": np.append(day_of(), day_of(10, 5)),
    }
    devices, top = (
        {"load": load("demand"), "battery": battery(20)},
        {"lookahead_hours": lookahead_hours},
    )
    days = replayed_days(devices, {"day_ahead_price": "price"}, method, top, **traces)
    assert [len(day.plan.position_kw) for day in days] == [24, 24]
    assert [day.plan.cost for day in days] == pytest.approx(costs)
    assert [day.settlement.cost for day in days] == pytest.approx(costs)


def test_the_final_charge_is_owed_at_the_horizons_end():
    price = np.append(day_of(rest=1), day_of(rest=0.1))
    devices, grid = {"battery": battery(20, final_kwh=20)}, {"day_ahead_price": "price"}
    plan = planned(devices, grid, top={"lookahead_hours": 3}, price=price)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(0))


def test_a_shortfall_in_the_lookahead_is_not_brought_into_the_day():
    devices = {"load": load(1), "battery": battery(30, initial_kwh=30, final_kwh=0)}
    plan = planned(devices, top={"lookahead_hours": 24})
    assert (plan.status, misses(plan)) == ("optimal", [])


def test_the_lookahead_pays_a_new_months_peak_apart():
    # Charging on the 30th is within June's peak, and spares July's.
    demand, top = np.append(day_of(50), day_of(20)), {"lookahead_hours": 24}
    first = DAY.replace(day=30)
    days = replayed_days(PEAKY, CHARGED, top=top, first=first, demand=demand)
    assert days[0].dispatch.rows["battery"].energy_kwh[-1] == pytest.approx(20)


@pytest.mark.parametrize("order", [1, -1])
def test_the_most_efficient_store_defends_the_peak_whatever_the_order_of_devices(order):
    stores = [
        ("battery", battery(50, initial_kwh=50, charge_efficiency=0.9)),
        ("hydrogen", battery(50, initial_kwh=50, charge_efficiency=0.3)),
    ]
    devices = {"load": load("demand"), **dict(stores[::order])}
    demand = np.full(24, 30.0), day_of(30, 40, rest=30)
    grid = {"day_ahead_price": 0.1, "demand_charge_per_kw": 20}
    dispatch = replayed(devices, grid, demand=demand).dispatch
    assert [dispatch.flow_kw(name)[1] for name, _ in stores] == pytest.approx([10, 0])
