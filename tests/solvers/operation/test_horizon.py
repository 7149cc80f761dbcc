"""The default horizon, the keys that change it, and how far `hindsight` sees."""

import datetime as dt

import numpy as np
import pytest

from gridwright_solvers import METHODS, Site, backtest, plan_day
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.stored_energy import worth_per_kwh
from tests.sites import (
    DAY,
    ONE_DAY,
    ONE_DAY_ONLY,
    battery,
    boiler,
    car,
    day_of,
    generator,
    heat_load,
    history_of,
    load,
    planned,
    replayed_days,
    site_of,
    trip,
)

OPTIMISING = sorted(set(METHODS) - {"passive", "greedy", "auto"})


@pytest.mark.parametrize("method", OPTIMISING)
def test_a_chp_with_a_heat_store_does_not_stop_because_the_day_ends(method):
    # From 22:00 the unit loses 5 an hour and the tank could give the heat, but a start costs 50.
    devices = {
        "load": load(100),
        "heat": heat_load(100),
        "chp": generator(
            100, min_kw=100, heat_ratio=1, cost_per_kwh=0.1, start_cost=50, initial_hours=9
        ),
        "boiler": boiler(0.03),
        "tank": battery(300) | {"type": "heat_store"},
    }
    price = np.tile(day_of(*[0.2] * 22, rest=0.02), 2)
    default, one_day = (
        planned(devices, {"day_ahead_price": "price"}, method, top, price=price).schedule.rows[
            "chp"
        ]
        for top in ({}, ONE_DAY_ONLY)
    )
    assert default.units_on.all()
    assert one_day.units_on.tolist() == [1] * 22 + [0] * 2


@pytest.mark.parametrize("method", OPTIMISING)
@pytest.mark.parametrize("step_minutes", [60, 15, 5])
def test_on_a_flat_price_a_car_charges_in_the_earliest_slots_and_for_one_day(method, step_minutes):
    devices = {"car": car(trip("08:00", "17:00", 21), charge_kw=7)}
    site = site_of(devices, {"day_ahead_price": 0.2}, step_minutes=step_minutes)
    [day] = backtest(site, site.history(), DAY, DAY, method)
    expected_kw = np.repeat(day_of(-7, -7, -7), 60 // step_minutes)
    assert day.plan.schedule.flow_kw("car") == pytest.approx(expected_kw, abs=1e-6)
    assert day.dispatch.flow_kw("car") == pytest.approx(expected_kw, abs=1e-3)
    assert day.settlement.cost == pytest.approx(4.2, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "top", "left_kwh"),
    [
        ({}, {}, 0),
        ({"final_kwh": 4}, {}, 4),
        ({}, ONE_DAY_ONLY, 10),
        ({"final_kwh": 4}, ONE_DAY_ONLY, 4),
        ({"final_kwh": 4}, {"lookahead_hours": 24}, 0),
    ],
)
@pytest.mark.parametrize("method", ["forecast", "stochastic", "hindsight"])
def test_what_a_battery_holds_at_midnight_before_a_cheap_day(method, keys, top, left_kwh):
    devices = {"load": load(5), "battery": battery(10, initial_kwh=10, **keys)}
    price = np.repeat([0.3, 0.1], 24)
    [day] = replayed_days(devices, {"day_ahead_price": "price"}, method, top, days=1, price=price)
    for schedule in (day.plan.schedule, day.dispatch):
        assert schedule.rows["battery"].energy_kwh[-1] == pytest.approx(left_kwh, abs=1e-4)


@pytest.mark.parametrize(
    ("past_days", "given_hours", "horizon_hours"),
    [(0, 24, 24), (0, 30, 30), (0, 72, 48), (2, 24, 24), (7, 24, 48)],
)
def test_the_horizon_ends_with_the_data_unless_that_is_enough_for_a_forecast(
    past_days, given_hours, horizon_hours
):
    site = site_of({"load": load("demand")}, {}, ["demand"])
    demand = np.ones(24 * past_days + given_hours)
    history = history_of(site, DAY - past_days * ONE_DAY, demand=demand)
    assert len(SiteForecasts(site, history).forecast(DAY).slots) == horizon_hours
    assert len(plan_day(site, history, DAY, "forecast").position_kw) == 24


def test_the_following_day_is_whole_when_the_clock_changes():
    site = site_of({}, timezone="Europe/Berlin")
    assert len(site.horizon(dt.date(2026, 10, 24))) == 24 + 25


@pytest.mark.parametrize("top", [{}, ONE_DAY_ONLY, {"lookahead_hours": 24}])
def test_a_dumped_site_keeps_an_absent_lookahead_apart_from_a_stated_one(top):
    copy = Site.model_validate(site_of({}, **top).model_dump())
    assert (copy.states_lookahead, copy.lookahead_hours) == (
        bool(top),
        top.get("lookahead_hours", 24),
    )


@pytest.mark.parametrize(
    ("top", "bought_kwh"), [({}, 120), ({"lookahead_hours": 24}, 120), ({"lookahead_hours": 6}, 24)]
)
def test_hindsight_sees_as_far_as_the_storage_lasts_unless_the_lookahead_is_short(top, bought_kwh):
    # The battery holds four days' load, and only the first of eight days is cheap.
    devices = {"load": load(1), "battery": battery(96)}
    price = np.repeat([0.1, *[0.3] * 7], 24)
    plan = planned(devices, {"day_ahead_price": "price"}, "hindsight", top, price=price)
    assert plan.position_kw.sum() == pytest.approx(bought_kwh + top.get("lookahead_hours", 0) % 24)


def test_stored_energy_is_worth_the_less_of_what_it_saves_and_what_it_costs_to_replace():
    lossy = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    devices = {"battery": battery(10, wear_per_kwh=0.1, **lossy), "car": car(**lossy)}
    site = site_of(devices, {"day_ahead_price": "price"}, ["price"])

    def worth(price):
        return worth_per_kwh(site, site.conditions(site.calendar.slots(DAY), {"price": price}))

    assert worth(day_of(rest=0.4)) == pytest.approx({"battery": 0.9 * 0.3, "car": 0.4 / 0.8})
    assert worth(day_of(*[0.1] * 8, rest=0.7)) == pytest.approx({"battery": 0.125, "car": 0.125})
