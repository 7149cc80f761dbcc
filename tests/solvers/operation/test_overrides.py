"""Each override binds the plan and the replay of every method. The answers are worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import PreviousDay
from gridwright_solvers.microgrid.measurement import measurement_of
from gridwright_solvers.operation.day import day_ahead_request, run_day
from gridwright_solvers.operation.planning import plan_request
from tests.random_sites import Draw, random_site
from tests.sites import (
    DAY,
    ONE_DAY,
    battery,
    boiler,
    car,
    generator,
    heat_load,
    history_of,
    load,
    misses,
    pv,
    site_of,
    trip,
)

GRID = {"day_ahead_price": 0.2, "import_limit_kw": 500, "export_limit_kw": 500}
every_method = pytest.mark.parametrize("method", list(METHODS))
OPTIMISERS = [name for name, method in METHODS.items() if method.optimises]


def day_with(method, devices, events, grid=GRID, **top):
    """The audited plan and replay of a day with a load of 10 kW, from a state at its midnight."""
    site = site_of({"load": load(10), **devices}, grid, **top)
    measured = measurement_of(site, DAY, {"devices": events})
    forecasts = SiteForecasts(site, site.history())
    return run_day(forecasts, METHODS[method], DAY, PreviousDay(), measured=measured)


def rows(day, name):
    return day.plan.schedule.rows[name], day.dispatch.rows[name]


@every_method
def test_a_tripped_unit_stops_despite_its_limits_and_the_other_runs_on(method):
    keys = {"min_kw": 5, "min_up_hours": 8, "ramp_kw_per_hour": 2, "initial_hours": 1}
    units = generator(10, count=2, cost_per_kwh=0.05, initial_kw=10, **keys)
    day = day_with(method, {"units": units}, {"units": {"available": 1, "until": "06:00"}})
    for row in rows(day, "units"):
        assert row.units_on[:6].tolist() == [1] * 6
    if method in OPTIMISERS:
        # The second unit starts at its min_kw, and then gains 2 kW an hour.
        assert day.plan.schedule.flow_kw("units")[5:10] == pytest.approx([10, 15, 17, 19, 20])


@every_method
def test_devices_that_are_out_give_and_take_nothing(method):
    devices = {
        "roof": pv(4),
        "kiln": load(7),
        "store": battery(20, 5, initial_kwh=20),
        "rooms": heat_load(6),
        "cheap": boiler(0.01),
        "dear": boiler(0.05),
    }
    out = {name: {"available": False} for name in ("roof", "kiln", "store", "cheap")}
    day = day_with(method, devices, out)
    for row in (row for name in out for row in rows(day, name)):
        assert not np.any([row.power_kw, row.heat_kw])
    assert day.settlement.cost == pytest.approx(24 * (10 * 0.2 + 6 * 0.05))


@every_method
def test_a_car_that_is_away_charges_only_once_it_is_back(method):
    van = car(trip("08:00", "17:00", 30), initial_kwh=0)
    day = day_with(method, {"van": van}, {"van": {"plugged_in": False, "until": "06:00"}})
    for row in rows(day, "van"):
        assert row.power_kw[:8] == pytest.approx([0] * 6 + [-10] * 2, abs=1e-5)
    assert misses(day.plan) == [(8, "van", "trip", 10)]


@every_method
def test_a_car_that_is_home_early_charges_before_its_declared_return(method):
    van = car(trip("05:00", "04:00", 45), initial_kwh=0)
    day = day_with(method, {"van": van}, {"van": {"plugged_in": True}})
    # By its timetable it would have one hour, and be 35 kWh short.
    assert not day.plan.shortfalls
    for row in rows(day, "van"):
        assert row.energy_kwh[4] >= 45 - 1e-5


@every_method
@pytest.mark.parametrize("store", [battery(60, 10), car()], ids=["battery", "car"])
def test_a_charge_target_is_met_or_reported(method, store):
    met = day_with(method, {"store": store}, {"store": {"target_kwh": 25, "by": "04:00"}})
    assert not met.plan.shortfalls
    assert all(row.energy_kwh[3] >= 25 - 1e-5 for row in rows(met, "store"))
    short = day_with(method, {"store": store}, {"store": {"target_kwh": 55, "by": "04:00"}})
    assert misses(short.plan) == [(3, "store", "charge_target", 15)]
    assert [row.energy_kwh[3] for row in rows(short, "store")] == pytest.approx([40, 40])


def test_a_charge_target_after_the_horizon_is_prepared_for():
    events = {"store": {"target_kwh": 50, "by": f"{DAY + ONE_DAY}T02:00"}}
    day = day_with("forecast", {"store": battery(60, 10)}, events, lookahead_hours=0)
    assert day.plan.end_state.devices["store"].energy_kwh == pytest.approx(30)


@every_method
def test_held_devices_run_at_their_power_within_their_ratings_and_charge(method):
    devices = {
        "store": battery(20, 8, initial_kwh=2),
        "unit": generator(30, min_kw=5, cost_per_kwh=0.9),
        "roof": pv(4),
        "rooms": heat_load(20),
        "pump": {"type": "heat_pump", "max_kw": 5, "cop": 3},
        "boiler": boiler(0.01),
    }
    holds = {"store": -12, "unit": 7, "roof": 1, "pump": -2}
    day = day_with(
        method, devices, {n: {"hold_kw": kw, "until": "04:00"} for n, kw in holds.items()}
    )
    expected = {"store": [-8, -8, -2, 0], "unit": [7] * 4, "roof": [1] * 4, "pump": [-2] * 4}
    for name, power_kw in expected.items():
        for row in rows(day, name):
            assert row.power_kw[:4] == pytest.approx(power_kw, abs=1e-5)
    assert all(row.power_kw[4] == 0 for row in rows(day, "unit"))
    assert not day.plan.shortfalls


@every_method
@pytest.mark.parametrize(("hold_kw", "possible_kw"), [(-8, -3), (14, 10)])
def test_a_hold_gives_way_where_the_connection_cannot_take_it(method, hold_kw, possible_kw):
    grid = {"day_ahead_price": 0.2, "import_limit_kw": 13, "export_limit_kw": 0}
    store = battery(100, 20, initial_kwh=50)
    day = day_with(
        method, {"store": store}, {"store": {"hold_kw": hold_kw, "until": "01:00"}}, grid
    )
    assert [row.power_kw[0] for row in rows(day, "store")] == pytest.approx([possible_kw] * 2)
    assert misses(day.plan) == [(0, "store", "hold", abs(hold_kw - possible_kw))]


@pytest.mark.parametrize("method", OPTIMISERS)
@pytest.mark.parametrize(("time", "hours"), [(f"{DAY}T08:00", 16), (f"{DAY - ONE_DAY}T15:00", 24)])
def test_the_energy_of_a_lost_unit_is_bought_back(method, time, hours):
    units = generator(800, count=2, cost_per_kwh=0.06, heat_ratio=1.15)
    devices = {"chp": units, "heat": heat_load(2000), "boiler": boiler(0.03, 2000)}
    grid = {"day_ahead_price": 0.1, "shortfall_premium_per_kwh": 0.3, "export_limit_kw": 2000}
    site = site_of(devices, grid)
    forecasts, named = SiteForecasts(site, site.history()), METHODS[method]
    measured = measurement_of(site, DAY, {"time": time, "devices": {"chp": {"available": 1}}})
    request = day_ahead_request(forecasts, named, DAY, PreviousDay(), measured)
    plan = plan_request(forecasts, named, replace(request, position_kw=np.full(hours, -1600.0)))
    assert plan.cost == pytest.approx(hours * (800 * 0.06 + 1080 * 0.03 - 160 + 800 * 0.4))


def random_events(seed, site):
    """Events for about half of a site's devices, each valid for its device."""
    draw, events = Draw(seed), {}
    for name, device in site.devices.items():
        until = draw.some(0.7, until=draw.clock(1, 20))
        units, storage = device.as_units(), device.as_storage()
        choices = [
            {},
            {},
            {"available": draw.whole(0, units.count - 1) if units else False} | until,
        ]
        if storage:
            rating = storage.rating
            hold_kw = draw.between(-1.2 * rating.charge_kw, 1.2 * rating.discharge_kw)
            choices.append({"hold_kw": hold_kw} | until)
            if storage.holds_energy:
                target_kwh = draw.between(0, rating.capacity_kwh)
                choices.append({"target_kwh": target_kwh, "by": draw.clock(1, 20)})
        elif device.can_curtail or not device.is_given:
            hold_kw = draw.between(0, 1.2 * units.count * units.max_kw) if units else draw.kw()
            choices.append({"hold_kw": draw.one_of(0, hold_kw, hold_kw)} | until)
        if device.as_vehicle():
            choices.append({"plugged_in": draw.one_of(True, False)} | until)
        events[name] = draw.one_of(*choices)
    return events


def random_day(seed, method):
    devices, grid, top, trajectories = random_site(seed, days=12)
    site = site_of(
        devices, grid, {name: {} for name in trajectories}, **top | {"lookahead_hours": 0}
    )
    history = history_of(
        site, DAY - 10 * ONE_DAY, **{n: both[0] for n, both in trajectories.items()}
    )
    events = random_events(seed, site)
    measured = measurement_of(site, DAY, {"devices": events})
    forecasts = SiteForecasts(site, history)
    return site, events, run_day(forecasts, METHODS[method], DAY, PreviousDay(), measured=measured)


RANDOM_METHODS = (
    "passive",
    "greedy",
    "forecast",
    "robust",
    "lyapunov",
    "stochastic",
    "static",
    "adaptive",
)


@pytest.mark.parametrize("seed", range(16))
def test_random_overrides_on_a_random_site_pass_the_audit_and_bind(seed):
    site, events, day = random_day(seed, RANDOM_METHODS[seed % len(RANDOM_METHODS)])
    for name, event in events.items():
        hours = slice(int(event.get("until", "24")[:2]))
        for row in rows(day, name):
            level_kw = row.flow_kw(site.devices[name].carrier)[hours]
            if event.get("available") == 0 or (
                "until" in event and event.get("plugged_in") is False
            ):
                assert level_kw == pytest.approx(np.zeros(len(level_kw)), abs=1e-5)
            elif "available" in event:
                assert row.units_on[hours].max() <= event["available"]
            elif "hold_kw" in event and site.devices[name].as_storage():
                low_kw, high_kw = sorted([0, event["hold_kw"]])
                assert level_kw == pytest.approx(level_kw.clip(low_kw, high_kw), abs=1e-5)
