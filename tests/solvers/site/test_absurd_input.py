"""Sites and frames that must be refused by key, and long ones that must stay cheap to check."""

import datetime as dt
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from gridwright_solvers import InputError, plan_day
from gridwright_solvers.site.key_errors import problems_of
from tests.sites import DAY, ONE_DAY, battery, boiler, car, generator, load, site_of, trip


@pytest.mark.parametrize("huge", [2e12, 1e15, "1e300"])
@pytest.mark.parametrize(
    ("device", "key"),
    [
        (generator(10), "max_kw"),
        (generator(10), "heat_ratio"),
        (generator(10), "cost_per_kwh"),
        (battery(10), "capacity_kwh"),
        (battery(10), "charge_kw"),
        (boiler(0.1), "max_kw"),
        (load(1), "power_kw"),
    ],
)
def test_an_absurd_number_is_refused_by_its_key(device, key, huge):
    with pytest.raises(ValidationError) as refused:
        site_of({"it": device | {key: huge}})
    assert [each.place for each in problems_of(refused.value)] == [("devices", "it", key)]


def test_so_is_one_in_the_grid_or_in_a_list():
    for devices, grid, place in [
        ({}, {"day_ahead_price": -1e15}, "grid.day_ahead_price"),
        ({"c": car(trip("08:00", "09:00", 1e15))}, None, "devices.c.trips.0.energy_kwh"),
    ]:
        with pytest.raises(ValidationError) as refused:
            site_of(devices, grid)
        assert str(problems_of(refused.value)[0]).startswith(f"{place}: ")


def test_a_huge_limit_of_the_grid_means_no_limit():
    limits = {"import_limit_kw": 1e15, "export_limit_kw": 1e20}
    site = site_of({"load": load(10)}, limits | {"day_ahead_price": 0.1})
    assert plan_day(site, site.history(), DAY, "forecast").cost == pytest.approx(24)


def calls_to_validate(trips):
    """Count the function calls, which unlike seconds do not depend on the machine."""
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        site_of({"car": car(*trips)})
    finally:
        sys.setprofile(None)
    return calls


def dated_trips(count):
    return [trip("08:00", "17:00", 5, days=str(DAY + n * ONE_DAY)) for n in range(count)]


def test_dated_trips_are_checked_in_linear_time():
    assert calls_to_validate(dated_trips(3000)) < 11 * calls_to_validate(dated_trips(300))


@pytest.mark.parametrize("days", [None, "tue", "2025-06-10"])
def test_an_overlap_among_dated_trips_is_still_found(days):
    with pytest.raises(ValidationError, match="is not back until 17:00"):
        site_of({"car": car(*dated_trips(30), trip("16:00", "18:00", 1, days=days))})


def test_a_trip_that_names_a_date_and_its_weekday_is_made_once():
    site = site_of({"car": car(trip("08:00", "17:00", 5, days=["mon", str(DAY)]))})
    journeys = site.vehicles["car"].journeys(site.calendar.slots(DAY), "UTC")
    assert [each.day for each in journeys] == [dt.date(2025, 6, 2)]


def day_cost(use, price, values=(1, 0.1), **options):
    traces = {"use": use | {"ahead": True}, "price": price | {"ahead": True}}
    site = site_of({"load": load("use")}, {"day_ahead_price": "price"}, traces)
    times = site.calendar.slots(DAY).times
    frame = pd.DataFrame(np.tile(values, (24, 1)), times, ["use", "price"])
    return plan_day(site, site.history(frame, **options), DAY, "forecast").cost


@pytest.mark.parametrize(
    ("use", "price", "named"),
    [
        ({"unit": "W"}, {"unit": "EUR/MWh"}, "traces.use: has `unit: W`"),
        ({}, {"unit": "EUR/MWh"}, "traces.price: has `unit: EUR/MWh`"),
        ({}, {"unit": "ct/kWh"}, "traces.price"),
        ({}, {"unit": "GBp/kWh"}, "traces.price"),
        ({"scale": 0.001}, {}, "scale: 0.001"),
        ({"unit": "kWh", "cumulative": True}, {}, "`cumulative`"),
    ],
)
def test_a_frame_is_refused_if_its_traces_state_other_units(use, price, named):
    with pytest.raises(InputError, match=named):
        day_cost(use, price, (1000, 100))
    assert day_cost(use, price, converted=True) == pytest.approx(2.40)


def test_the_units_of_files_leave_a_frame_in_kw_as_it_is_with_a_warning():
    use, price = {"file": "a.csv", "unit": "W"}, {"file": "a.csv", "unit": "EUR/kWh"}
    with pytest.warns(UserWarning, match="traces.use: has `unit: W`.*in kW"):
        assert day_cost(use, price) == pytest.approx(2.40)


@pytest.mark.parametrize(("power", "money"), [("kW", "EUR/kWh"), ("kWh", "$/kWh"), (None, None)])
def test_the_units_of_the_history_itself_pass_in_silence(power, money):
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert day_cost({"unit": power}, {"unit": money}) == pytest.approx(2.40)
