"""The controller, on days that turn out otherwise than any scenario."""

import numpy as np
import pytest

from tests.sites import battery, car, day_of, generator, load, trip
from tests.solvers.methods.stochastic.cases import case_of, random_case

EVENING = np.where(np.arange(24) == 18, 0.3, 0.1)


def evening_peak(grid=None, **settings):
    """A full battery that the plan keeps for 18:00, and can fill again only slowly."""
    store = battery(40, charge_kw=1, initial_kwh=40, final_kwh=0, wear_per_kwh=0.01)
    devices = {"load": load(50), "battery": store}
    grid = {"day_ahead_price": "price", "real_time_price": "live"} | (grid or {})
    return case_of(devices, grid, settings=settings, price=[EVENING], live=[EVENING])


@pytest.mark.parametrize(("price", "given_kw"), [(0.09, 0), (0.2, 2), (0.4, 40)])
def test_a_store_sells_whatever_is_worth_less_than_the_price(price, given_kw):
    # At 15:00, 2 kWh can be bought back at 0.1 before the evening. The rest is worth 0.3.
    case, live = evening_peak(), np.where(np.arange(24) == 15, price, EVENING)
    assert case.replay(case.plan(), live=live).flow_kw("battery")[15] == pytest.approx(given_kw)


@pytest.mark.parametrize(
    "case", [evening_peak(feedback="gains"), evening_peak({"real_time_known": False})]
)
def test_gains_alone_or_an_unseen_price_keep_the_store_for_the_evening(case):
    dispatch = case.replay(case.plan(), live=np.where(np.arange(24) == 15, 5.0, EVENING))
    assert dispatch.flow_kw("battery")[[15, 18]] == pytest.approx([0, 40], abs=1e-3)


@pytest.mark.parametrize("feedback", ["values", "gains"])
def test_a_store_shares_a_forecast_error_in_wind_and_load_with_a_quadratic_unit(feedback):
    # The best answer to 24 kW more in the first hour is 1 kW more from the unit in every hour.
    devices = {
        "load": load("demand"),
        "wind": {"type": "wind", "power_kw": "wind"},
        "unit": generator(200, quadratic_cost=0.002),
        "battery": battery(200, initial_kwh=100, final_kwh=100),
    }
    case = case_of(devices, settings={"feedback": feedback}, demand=[150], wind=[30])
    dispatch = case.replay(case.plan(), demand=day_of(160, rest=150), wind=day_of(16, rest=30))
    assert dispatch.flow_kw("battery")[0] == pytest.approx(
        23, abs=3 if feedback == "values" else 0.01
    )
    assert dispatch.rows["battery"].energy_kwh[-1] >= 100 - 1e-3
    assert dispatch.flow_kw("unit").max() < 126


def test_a_wasteful_store_is_kept_while_an_efficient_one_will_be_filled_again():
    devices = {
        "load": load(10),
        "pv": {"type": "pv", "power_kw": "solar"},
        "battery": battery(300, initial_kwh=300, final_kwh=0),
        "hydrogen": battery(2000, 10, initial_kwh=1000, final_kwh=0, charge_efficiency=0.3),
    }
    solar = np.where(np.abs(np.arange(24) - 12) < 4, 80, 0)
    case = case_of(devices, {"day_ahead_price": 0.2}, solar=[solar])
    dispatch = case.replay(case.plan())
    assert dispatch.flow_kw("hydrogen").max() < 1e-6
    assert dispatch.flow_kw("grid") == pytest.approx(np.zeros(24), abs=1e-6)


def test_a_car_waits_out_a_brief_forecast_error_and_sets_no_new_peak():
    devices = {"load": load("demand"), "car": car(trip("20:00", "23:00", 50), final_kwh=0)}
    grid = {"day_ahead_price": 0.1, "demand_charge_per_kw": 20}
    case, surprise = case_of(devices, grid, demand=[day_of(rest=20)]), day_of(20, 22, rest=20)
    dispatch = case.replay(case.plan(), demand=surprise)
    assert dispatch.flow_kw("grid")[:19].max() == pytest.approx(22.5, abs=1e-3)
    assert dispatch.unserved_kwh == 0


def test_a_car_is_ready_however_dear_the_night_turns_out():
    devices = {"car": car(trip("07:00", "17:00", 30))}
    case = case_of(devices, {"day_ahead_price": 0.1, "real_time_price": "live"}, live=[0.1])
    dispatch = case.replay(case.plan(), live=np.full(24, 1e4))
    assert dispatch.unserved_kwh == 0
    assert dispatch.flow_kw("car")[:7].tolist() == pytest.approx([0] * 4 + [-10] * 3)


@pytest.mark.parametrize("seed", range(8, 14))
def test_the_solver_gives_every_random_site_with_a_store_its_feedback(seed):
    plan = random_case(seed).plan()
    has_store = any(row.energy_kwh is not None for row in plan.schedule.rows.values())
    assert (plan.policy is not None) == (has_store and plan.status != "fallback")


def test_a_battery_that_a_forecast_error_has_drained_is_not_refilled_above_the_peak():
    devices = {"load": load("demand"), "battery": battery(50, initial_kwh=50)}
    case = case_of(devices, {"day_ahead_price": 0.1, "demand_charge_per_kw": 20}, demand=[30])
    dispatch = case.replay(case.plan(), demand=day_of(30, 70, rest=30))
    assert dispatch.flow_kw("grid").max() == pytest.approx(30, abs=1e-3)
    assert dispatch.rows["battery"].energy_kwh[-1] == pytest.approx(10, abs=0.05)
