"""Cars and flexible loads, in days worked by hand."""

import datetime as dt

import numpy as np
import pytest

from tests.sites import (
    ONE_DAY_ONLY,
    car,
    day_of,
    generator,
    load,
    misses,
    planned,
    pv,
    replayed,
    replayed_days,
    trip,
)

PRICED = {"day_ahead_price": "price"}
RISING = 0.1 * np.arange(1, 25)


@pytest.mark.parametrize(
    ("keys", "cost"),
    # The price falls from 2.4 by 0.1 an hour, so the car charges as late as it can before 06:00.
    [
        ({}, 10 * 1.9 + 5 * 2.0),
        ({"leave": "08:00"}, 10 * 1.7 + 5 * 1.8),
        ({"leave": "06:30"}, 5 * 1.8 + 10 * 1.9),
        ({"energy_kwh": 4}, 4 * 1.9),
        ({"slack_minutes": 30}, 5 * 1.9 + 10 * 2.0),
        ({"days": ["mon"]}, 29),
        ({"days": "weekdays"}, 29),
        ({"days": "wed, sat-mon"}, 29),
        ({"days": "wed-sun"}, 0),
        ({"days": ["2025-06-02"]}, 29),
        ({"days": ["Sunday", "sat"]}, 0),
    ],
)
def test_a_car_is_charged_for_its_trip(keys, cost):
    day = replayed({"car": car(trip("06:00", "09:00", 15) | keys)}, PRICED, price=RISING[::-1])
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((cost, cost))


@pytest.mark.parametrize(
    ("keys", "cost"),
    [({}, 10 * 1.0), ({"back": "10:30"}, 5 * 1.1 + 5 * 1.2), ({"slack_minutes": 60}, 10 * 1.1)],
)
def test_a_car_is_charged_again_once_it_is_back(keys, cost):
    driven = car(trip("00:00", "09:00", 10) | keys, initial_kwh=10)
    assert planned({"car": driven}, PRICED, price=RISING).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 10 * 0.5),
        ({"discharge_kw": 10}, 10 * 0.1),
        ({"discharge_kw": 4}, 0.4 + 6 * 0.5),
        ({"discharge_kw": 10, "charge_kw": 4}, 0.4 + 6 * 0.5),
        ({"discharge_kw": 10, "capacity_kwh": 6, "min_kwh": 2}, 0.4 + 6 * 0.5),
        ({"discharge_kw": 10, "charge_efficiency": 0.8}, 1 + 2 * 0.5),
        ({"discharge_kw": 10, "discharge_efficiency": 0.7}, 1 + 3 * 0.5),
        ({"discharge_kw": 10, "loss_per_hour": 0.1}, 1 + 0.5),
        ({"discharge_kw": 10, "wear_per_kwh": 0.05}, 1.5),
        ({"discharge_kw": 10, "final_kwh": 5}, 1 + 5 * 0.3),
        ({"discharge_kw": 10, "trips": [trip("01:00", "02:00", 0)]}, 10 * 0.5),
    ],
)
def test_a_car_feeds_the_site_only_if_it_can_and_is_there(keys, cost):
    devices = {"load": load("demand"), "car": car() | keys}
    plan = planned(devices, PRICED, price=day_of(0.1, 0.5, rest=0.3), demand=day_of(0, 10))
    assert plan.cost == pytest.approx(cost)


@pytest.mark.parametrize("method", ["passive", "greedy", "forecast", "robust", "hindsight"])
def test_a_car_that_cannot_be_ready_charges_at_full_power_and_the_rest_is_reported(method):
    hurried = car(trip("02:00", "23:00", 48), initial_kwh=20, final_kwh=0, charge_kw=11)
    day = replayed({"car": hurried}, {"day_ahead_price": 99}, method, {"lost_load_per_kwh": 10})
    assert day.plan.schedule.rows["car"].energy_kwh[:3] == pytest.approx([31, 42, 0])
    assert (day.plan.status, misses(day.plan)) == ("shortfall", [(2, "car", "trip", 6)])
    assert (day.settlement.unserved_kwh, day.settlement.parts["unserved"]) == pytest.approx((6, 60))


def test_a_missed_trip_brings_no_energy_home():
    empty = car(trip("00:00", "01:00", 30), discharge_kw=10)
    plan = planned({"load": load("demand"), "car": empty}, demand=day_of(0, 5))
    assert misses(plan) == [(1, "unserved", "load", 5), (0, "car", "trip", 30)]


@pytest.mark.parametrize("method", ["passive", "forecast"])
def test_an_overnight_trip_keeps_the_car_away_and_is_paid_for_once(method):
    night = car(
        trip("21:30", "06:30", 8), capacity_kwh=30, initial_kwh=30, final_kwh=30 - 8 * 2.5 / 9
    )
    days = replayed_days({"car": night}, PRICED, method, price=np.tile(RISING, 2))
    assert [day.dispatch.rows["car"].energy_kwh[-1] for day in days] == pytest.approx([22, 22])
    assert days[1].dispatch.flow_kw("car") == pytest.approx(day_of(*[0] * 6, -5, -3))


def test_a_trip_soon_after_midnight_is_charged_for_the_evening_before():
    early = car(trip("01:00", "09:00", 25, days="tue"))
    days = replayed_days({"car": early}, {"day_ahead_price": 1})
    assert [day.settlement.cost for day in days] == pytest.approx([15, 10])


def test_trips_keep_to_the_clock_when_it_changes():
    commuter = car(trip("07:00", "23:00", 5), charge_kw=0, initial_kwh=20, final_kwh=0)
    top = {"timezone": "Europe/Berlin"}
    days = replayed_days({"car": commuter}, {}, top=top, first=dt.date(2026, 3, 28))
    assert [np.argmin(day.dispatch.rows["car"].energy_kwh) for day in days] == [7, 6]


def test_a_car_whose_sun_fails_to_come_charges_from_the_grid_at_once():
    devices = {"pv": pv("solar"), "car": car(trip("03:00", "09:00", 15))}
    day = replayed(devices, {"day_ahead_price": 1}, solar=(day_of(5, 5, 5), day_of()))
    assert day.dispatch.flow_kw("car")[:3] == pytest.approx([-5, -5, -5])


def test_in_replay_a_unit_starts_for_a_car_and_load_comes_before_it():
    devices = {"load": load("demand"), "car": car(trip("01:00", "09:00", 10))}
    grid, demand = {"import_limit_kw": 10}, (day_of(), day_of(7))
    assert replayed(devices, grid, demand=demand).settlement.unserved_kwh == pytest.approx(7)
    devices["unit"] = generator(20, cost_per_kwh=5, cost_per_hour=1)
    assert replayed(devices, grid, demand=demand).settlement.cost == pytest.approx(7 * 5 + 1)


def session(plug_in, plug_out, energy_kwh):
    times = {"plug_in": f"2025-06-{plug_in}Z", "plug_out": f"2025-06-{plug_out}Z"}
    return times | {"energy_kwh": energy_kwh}


@pytest.mark.parametrize("method", ["passive", "forecast"])
@pytest.mark.parametrize(
    ("sessions", "drawn_kwh", "unserved_kwh"),
    [
        ([session("02T01:30", "02T05:00", 12)], {1: 5, 2: 7}, 0),
        # The first is cheaper, but each session gets its own energy.
        ([session("02T01:00", "02T05:00", 3), session("02T09:00", "02T11:00", 4)], {1: 3, 9: 4}, 0),
        ([session("02T01:00", "02T01:12", 2), session("02T01:30", "02T01:42", 1)], {1: 3}, 0),
        # Each of two sessions that meet within a slot has its own deadline.
        ([session("02T01:00", "02T03:10", 4), session("02T03:50", "02T09:00", 6)], {1: 4, 4: 6}, 0),
        ([session("02T01:00", "02T03:10", 4), session("02T03:30", "02T03:50", 3)], {1: 4, 3: 3}, 0),
        ([session("02T01:00", "02T02:00", 14)], {1: 10}, 4 * 0.9),
        ([session("01T20:00", "02T01:00", 25)], {0: 10}, 0),
        ([], {}, 0),
    ],
)
def test_each_session_draws_its_energy_while_plugged_in(method, sessions, drawn_kwh, unserved_kwh):
    day = replayed(
        {"car": car(sessions=sessions, charge_efficiency=0.9)}, PRICED, method, price=RISING
    )
    assert -day.dispatch.flow_kw("car") == pytest.approx([drawn_kwh.get(h, 0) for h in range(24)])
    assert day.settlement.unserved_kwh == pytest.approx(unserved_kwh)


@pytest.mark.parametrize(
    "errand",
    [
        car(sessions=[session("02T17:00", "03T06:00", 40)]),
        car(trip("06:00", "17:00", 40, days="tue")),
        {
            "type": "flexible_load",
            "energy_kwh": 40,
            "max_kw": 10,
            "from": "17:00",
            "until": "06:00",
        },
    ],
)
def test_no_more_is_put_off_past_midnight_than_the_connection_can_bring(errand):
    days = replayed_days(
        {"load": load(2), "it": errand}, {"day_ahead_price": 1, "import_limit_kw": 7}
    )
    assert days[1].settlement.unserved_kwh == 0


def test_a_car_on_the_road_at_midnight_is_not_charged_with_the_rest_of_its_trip():
    # It leaves with 55 kWh, and by midnight has driven 5 of its 20.
    devices = {"car": car(trip("22:00", "06:00", 20), initial_kwh=50)}
    plan = planned(devices, {"day_ahead_price": 1}, top=ONE_DAY_ONLY)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(5))


@pytest.mark.parametrize(("top", "costs"), [(ONE_DAY_ONLY, [6, 20]), ({}, [26, 0])])
def test_a_session_runs_across_midnight(top, costs):
    devices = {"car": car(sessions=[session("02T20:00", "03T02:00", 26)])}
    days = replayed_days(devices, {"day_ahead_price": 1}, top=top)
    assert [day.settlement.cost for day in days] == pytest.approx(costs)


WASHER = {"type": "flexible_load", "energy_kwh": 5, "max_kw": 2, "from": "10:00", "until": "16:00"}


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 2 * 0.9 + 2 * 1.0 + 1.1),
        ({"energy_kwh": 1}, 0.9),
        ({"max_kw": 5}, 5 * 0.9),
        ({"until": "15:30"}, 0.9 + 2 * 1.0 + 2 * 1.1),
        ({"until": "24:00"}, 2 * 0.1 + 2 * 0.2 + 0.3),
        ({"from": "14:00"}, 2 * 0.9 + 2 * 1.0 + 1 * 10),
    ],
)
def test_a_flexible_load_runs_in_the_cheapest_hours_of_its_window(keys, cost):
    day = replayed({"washer": WASHER | keys}, PRICED, price=RISING[::-1])
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((cost, cost))
    assert misses(day.plan) == [(15, "washer", "flexible_load", 1)] * ("from" in keys)


def test_without_scheduling_a_flexible_load_starts_as_its_window_opens():
    day = replayed({"washer": WASHER}, PRICED, "passive", price=RISING[::-1])
    assert day.dispatch.flow_kw("washer")[9:14] == pytest.approx([0, -2, -2, -1, 0])
    assert day.settlement.stored_kwh == 0


@pytest.mark.parametrize(("lookahead_hours", "evening_kwh"), [(0, 1), (2, 4)])
def test_a_window_across_midnight_gets_its_energy_once(lookahead_hours, evening_kwh):
    night = WASHER | {"from": "22:00", "until": "02:00"}
    price, top = np.tile(RISING[::-1], 3), {"lookahead_hours": lookahead_hours}
    first, second = replayed_days({"washer": night}, PRICED, top=top, price=price)
    assert -first.dispatch.flow_kw("washer")[22:].sum() == pytest.approx(evening_kwh)
    assert -second.dispatch.flow_kw("washer")[:22].sum() == pytest.approx(5 - evening_kwh)
