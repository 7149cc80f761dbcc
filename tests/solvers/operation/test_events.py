"""How a measurement's events are read, checked, and folded into the standing overrides."""

import datetime as dt

import numpy as np
import pytest
from pydantic import TypeAdapter

from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid import Measurement
from gridwright_solvers.microgrid.measurement import measurement_of
from gridwright_solvers.site.overrides import NO_OVERRIDES, OverrideKey, Overrides
from tests.sites import DAY, battery, car, generator, load, site_of, trip

DEVICES = {
    "house": load(1),
    "store": battery(40, 10),
    "van": car(trip("08:00", "17:00", 5)),
    "units": generator(10, count=3),
}
SITE = site_of(DEVICES, {"day_ahead_price": 0.1})


def at(hour):
    return dt.datetime.combine(DAY, dt.time(), dt.UTC) + dt.timedelta(hours=hour)


def told(overrides, hour, **devices):
    return Measurement.model_validate({"devices": devices}).overrides(SITE, overrides, at(hour))


def hours_of(overrides, device, key):
    return np.flatnonzero(
        np.isfinite(overrides.values(device, key, SITE.calendar.slots(DAY)))
    ).tolist()


@pytest.mark.parametrize("absent", ["unavailable", "Unknown", "", None])
def test_a_field_without_a_reading_leaves_the_others(absent):
    store = {"charge_percent": "25", "energy_kwh": absent, "hold_kw": absent, "until": "09:00"}
    van = {"target_kwh": 30, "by": absent}
    data = {
        "grid_kw": absent,
        "time": absent,
        "devices": {"store": store, "van": van, "units": absent},
    }
    measured = measurement_of(SITE, DAY, data)
    assert measured.over(SITE, SITE.initial_state()).devices["store"].energy_kwh == 10
    assert not measured.overrides(SITE, NO_OVERRIDES, at(0))


def test_a_measurement_without_the_new_keys_is_dumped_as_it_always_was():
    dumped = Measurement.model_validate({"devices": {"store": {"energy_kwh": 1}}}).model_dump_json()
    assert dumped == (
        '{"time":null,"peak_kw":null,"price_per_kwh":null,"grid_up":null,"devices":{"store":'
        '{"power_kw":null,"heat_kw":null,"energy_kwh":1.0,"units_on":null,"hours":null}}}'
    )


@pytest.mark.parametrize(
    ("name", "reading", "message"),
    [
        ("house", {"charge_percent": 5}, "stores nothing"),
        ("store", {"charge_percent": 140}, "between 0 and 100"),
        ("store", {"charge_percent": 50, "energy_kwh": 30}, "contradicts energy_kwh"),
        ("store", {"available": 2}, "only a generator"),
        ("units", {"available": 4}, "at most the generator's count"),
        ("units", {"available": "perhaps"}, "true, false or the number"),
        ("store", {"plugged_in": True}, "cars only"),
        ("units", {"target_kwh": 1, "by": "07:00"}, "stores and cars only"),
        ("van", {"target_kwh": 61, "by": "07:00"}, "capacity, which is 60"),
        ("van", {"target_kwh": 6}, "needs by"),
        ("van", {"by": "07:00"}, "target_kwh, which is missing"),
        ("van", {"hold_kw": 7}, "write -7"),
        ("store", {"hold_kw": 5000}, "check its unit"),
        ("house", {"hold_kw": 1}, "cannot be controlled"),
        ("van", {"hold_kw": -7, "plugged_in": False}, "contradicts plugged_in"),
        ("store", {"until": "07:00"}, "nothing to end"),
        ("store", {"available": False, "until": "2020-01-01T00:00"}, "after the state's time"),
        ("store", {"available": False, "until": 7}, "is not a time"),
    ],
)
def test_an_event_that_makes_no_sense_is_refused(name, reading, message):
    with pytest.raises(InputError, match=f"devices.{name}.*{message}"):
        measurement_of(SITE, DAY, {"devices": {name: reading}})


def test_an_event_binds_from_its_slot_to_the_end_of_the_slot_in_which_it_expires():
    held = told(NO_OVERRIDES, 8.5, store={"hold_kw": 2, "until": "10:15"})
    assert hours_of(held, "store", OverrideKey.HOLD) == [8, 9, 10]
    assert TypeAdapter(Overrides).validate_json(TypeAdapter(Overrides).dump_json(held)) == held
    assert not held.in_force(at(10.25))


def test_only_an_explicit_value_cancels_and_a_repeat_changes_nothing():
    held = told(NO_OVERRIDES, 8, store={"hold_kw": 2})
    for reading in ({"hold_kw": 2}, {"hold_kw": None}, {"energy_kwh": 3}):
        assert told(held, 9, store=reading) == held
    ended = told(held, 11.5, store={"hold_kw": "off"})
    assert hours_of(ended, "store", OverrideKey.HOLD) == [8, 9, 10]
    assert (ended.known_by(at(7)), ended.known_by(at(9))) == (NO_OVERRIDES, held)


def test_a_plug_that_agrees_with_the_timetable_is_no_event():
    assert not told(NO_OVERRIDES, 7, van={"plugged_in": True})
    assert not told(NO_OVERRIDES, 9, van={"plugged_in": "off"})
    (early,) = told(NO_OVERRIDES, 15, van={"plugged_in": True}).events
    (late,) = told(NO_OVERRIDES, 18, van={"plugged_in": False}).events
    assert (early.until, late.until) == (at(24 + 8), at(24 + 17))


def test_an_old_report_does_not_cancel_a_later_event():
    lost = told(NO_OVERRIDES, 10, units={"available": 2})
    assert told(lost, 9, units={"available": True}) == lost


def test_two_records_merge_by_the_times_of_their_reports():
    lost = told(NO_OVERRIDES, 2, units={"available": 2})
    worse = told(told(NO_OVERRIDES, 4, units={"available": 1}), 6, units={"available": True})
    merged = lost.merged(worse)
    units = merged.values("units", OverrideKey.AVAILABLE, SITE.calendar.slots(DAY))
    assert np.nan_to_num(units[:8], nan=3).tolist() == [3, 3, 2, 2, 1, 1, 3, 3]
    assert merged.merged(lost).merged(worse) == merged
