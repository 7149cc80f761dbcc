"""Values that hold until the next row: tariffs, Home Assistant's states and availabilities."""

import gzip
import json
from math import nan

import pandas as pd
import pytest

from gridwright_assets.readers import definition, ingest
from gridwright_assets.readers.context import TraceContext
from gridwright_solvers.errors import InputError
from gridwright_solvers.site import Calendar, Publication
from gridwright_solvers.site.trace import Trace
from tests.assets.readers.data_folder import clock, regular

DAY = pd.Timestamp("2025-06-10", tz="UTC")
STATES = {"column": "state", "unit": "kW"}
PRICE = {"column": "price"}


def at(hours):
    return f"{DAY + pd.Timedelta(minutes=round(60 * hours)):%Y-%m-%dT%H:%M:%S}Z"


def log(rows, header="time,price (EUR/kWh)"):
    """Return a file of (hours after the start of DAY, value) rows."""
    return "\n".join([header, *(f"{at(hours)},{value}" for hours, value in rows)]) + "\n"


def states(rows):
    lines = (f"sensor.power,{value},{at(hours)}\n" for hours, value in rows)
    return "entity_id,state,last_changed\n" + "".join(lines)


def night_rate(days):
    return [(24 * day + hour, rate) for day in days for hour, rate in ((2, 0.08), (5, 0.3))]


def hours(result, first, last):
    times = DAY + pd.to_timedelta(range(first, last), "h")
    return list(result.slots.set_index("time")["value"].reindex(times))


def in_context(folder, content, context, column="price", earlier=None, **keys):
    folder.write(content)
    trace = Trace(file="data.csv", column=column, **keys)
    common = {"folder": folder.root, "dimension": None, "currency": None, "earlier": earlier}
    return ingest("it", trace, calendar=Calendar("UTC"), context=context, **common)


@pytest.mark.parametrize("keys", [{}, {"stamp": "instant"}, {"stamp": "start"}, {"hold": True}])
def test_a_tariff_logged_on_change_holds_and_its_last_rate_holds_onward(folder, keys):
    result = folder.ingest(log(night_rate(range(-3, 1))), ahead=True, **PRICE, **keys)
    assert hours(result, 0, 24) == pytest.approx([0.3] * 2 + [0.08] * 3 + [0.3] * 19)
    assert hours(result, 9000, 9001) == [0.3]
    assert (result.slots["filled"].any(), result.warnings) == (False, ())


@pytest.mark.parametrize(
    "rows",
    [
        [(-9000, 0.1), (-4000, 0.2), (6, 0.3)],
        [(-9000, 0.2), (6, 0.3)],
        [(0, 0.2), (6, 0.3), (22, 0.2)],
        [(-31, 0.3), (-30, 0.2), (-7, 0.3), (-6, 0.2), (6, 0.3)],
        [*((-102 + 12 * n, 0.2 + n % 2 / 10) for n in range(5)), (6, 0.3)],
    ],
    ids=["yearly", "two rows", "one day", "a peak hour", "weekdays"],
)
def test_other_tariffs_are_recognised_too(folder, rows):
    result = folder.ingest(log(rows), ahead=True, **PRICE)
    assert hours(result, 0, 12) == pytest.approx([0.2] * 6 + [0.3] * 6)


def test_market_prices_with_gaps_are_not_taken_for_a_tariff(folder):
    prices = [1, 2, 3, 4, *[None] * 6, 5, 6, 7, 8, *[None] * 6, 9, 10, 11]
    slots = folder.ingest(regular(prices), unit="EUR/kWh", ahead=True).slots
    assert (len(slots), slots["value"].isna().sum()) == (23, 12)


def test_hold_false_turns_the_recognition_off(folder):
    result = folder.ingest(log(night_rate(range(3))), hold=False, **PRICE)
    assert hours(result, 20, 21) == pytest.approx([nan], nan_ok=True)


def test_a_tariff_that_is_published_daily_holds_to_midnight(folder):
    context = TraceContext(Publication.THROUGH_PLANNED_DAY)
    slots = in_context(folder, log(night_rate(range(-3, 1))), context).slots
    assert slots["time"].iloc[-1] == DAY + pd.Timedelta(hours=23)
    assert (slots["known_at"] - slots["time"] == pd.Timedelta(hours=1)).all()


def test_states_are_weighted_by_time(folder):
    rows = [(hour + part, kw) for hour in range(6) for part, kw in ((0, 3), (1 / 6, 0))]
    assert folder.values(states(rows), **STATES) == pytest.approx([0.5] * 5)
    assert folder.inspect(states(rows), "state").hold


def test_a_state_that_rests_all_night_is_no_gap_and_is_known_when_it_changes(folder):
    slots = folder.ingest(states([(17, 2), (18, 0), (30, 1), (31, 2)]), **STATES).slots
    assert list(slots["value"]) == [2, *[0] * 12, 1]
    assert not slots["filled"].any()
    assert clock(slots["known_at"]) == ["18:00", *["06:00"] * 12, "07:00"]


@pytest.mark.parametrize("marker", ["unavailable", "unknown"])
def test_only_a_marker_is_a_gap(folder, marker):
    rows = [(0, 1), (5, marker), (10, 2), (11, marker), (12, 2), (13, 3), (14, marker)]
    slots = folder.ingest(states(rows), **STATES).slots
    assert list(slots["value"]) == pytest.approx([*[1] * 5, *[nan] * 5, 2, 2, 2, 3], nan_ok=True)
    assert list(slots.index[slots["filled"]]) == [11]


@pytest.mark.parametrize("count", range(3, 9))
def test_a_slot_does_not_depend_on_states_after_it_was_known(folder, count):
    rows = [(0, 1), (1.5, 2), (7, "unknown"), (8, 5), (8.25, 0), (20, 3), (21, 4), (30, 1)]
    full = folder.ingest(states(rows), **STATES).slots
    known = full[full["known_at"] <= pd.Timestamp(at(rows[count - 1][0]))]
    assert folder.values(states(rows[:count]), **STATES)[: len(known)] == list(known["value"])


def test_an_empty_cell_in_a_log_of_several_columns_changes_nothing(folder):
    content = log([(0, "1,"), (1, ",7"), (9, "2,"), (10, "3,")], "time,kw,other")
    assert folder.values(content, hold=True) == [1] * 9 + [2]


def test_home_assistants_api_may_leave_out_the_entity_after_the_first_state(folder):
    def history(entity, kw):
        first = {"entity_id": entity, "attributes": {"unit_of_measurement": "kW"}}
        first |= {"state": "0", "last_changed": at(0), "last_updated": at(0)}
        return [first, {"state": kw, "last_changed": at(5)}, {"state": "0", "last_changed": at(6)}]

    content = json.dumps([history("sensor.a", "4"), history("sensor.b", "9")])
    values = folder.values(content, column="state", where={"entity_id": "sensor.a"})
    assert values == [0] * 5 + [4]


def test_a_recorded_response_has_its_time_weighted_mean(real_data, folder):
    content = gzip.decompress((real_data / "services/homeassistant_history.json.gz").read_bytes())
    values = folder.values(content, column="state")
    assert (len(values), sum(values) / 3) == (3, pytest.approx(2.6953831))


def test_a_power_with_a_few_levels_is_held_and_any_other_names_the_key(folder):
    levels = [(hour + part, kw) for hour in range(6) for part, kw in ((0, 3), (1 / 6, 0))]
    assert folder.values(log(levels, "time,kw")) == pytest.approx([0.5] * 5)
    varied = log([(time, kw + time / 100) for time, kw in levels], "time,kw")
    assert "set traces.meter.hold" in folder.ingest(varied).warnings[0]
    assert folder.ingest(hold=True).warnings == folder.ingest(hold=False).warnings == ()


def test_exports_join_overnight_but_not_over_a_missing_day(folder):
    def export(day):
        return states([(24 * day + hour, kw) for hour, kw in ((0, 0), (6, 2), (18, 0))])

    earlier = None
    for day in (0, 1, 3):
        folder.write(export(day), f"{day}.txt")
        result = folder.ingest(export(day), earlier=earlier, **STATES)
        earlier = result.readings
    for read in (result, folder.ingest(file="*.txt", **STATES)):
        assert hours(read, 18, 31) == [0] * 12 + [2]
        assert pd.isna(hours(read, 43, 72)).all()


def test_overlapping_exports_do_not_conflict(folder):
    folder.write(states([(0, 1), (2, 2), (4, 3)]), "a.txt")
    folder.write(states([(3, 2), (4, 3), (6, 4)]), "b.txt")
    assert folder.values(file="*.txt", **STATES) == [1, 1, 2, 2, 3, 3]


def test_a_tariff_stays_held_when_its_file_shrinks_and_loses_a_cancelled_change(folder):
    first = folder.ingest(log(night_rate(range(3))), ahead=True, **PRICE)
    result = folder.ingest(log([(26, 0.1)]), ahead=True, earlier=first.readings, **PRICE)
    assert hours(result, 25, 60) == pytest.approx([0.3] + [0.1] * 34)


@pytest.mark.parametrize("stamp", ["instant", "start"])
def test_readings_that_were_stored_without_holding_are_converted(folder, stamp):
    old = folder.ingest(states([(0, 3), (1, 0), (12, 1)]), hold=False, stamp=stamp, **STATES)
    new = folder.ingest(states([(13, 2), (14, 0)]), earlier=old.readings, stamp=stamp, **STATES)
    assert hours(new, 0, 14) == [3, *[0] * 11, 1, 2]
    assert "stored readings" in new.warnings[0]
    assert folder.ingest(earlier=new.readings, stamp=stamp, **STATES).warnings == ()


def test_hold_keeps_the_history_and_ignore_offset_starts_another():
    keys = ({}, {"hold": True}, {"ignore_offset": False}, {"ignore_offset": True})
    hashes = [definition(Trace(file="a", column="x", **it), Calendar("UTC")) for it in keys]
    assert [each == hashes[0] for each in hashes] == [True, True, True, False]


def test_hold_spreads_a_meters_advance_over_any_pause(folder):
    content = log([(0, 0), (1, 1), (2, 2), (12, 22)], "time,kwh")
    assert folder.values(content, column="kwh", cumulative=True, hold=True) == [1, 1, *[2] * 10]


def test_what_cannot_hold_is_refused_with_a_hint_that_works(folder):
    with pytest.raises(InputError, match=r"set traces\.meter\.stamp to start"):
        folder.ingest(regular([1, 2, 3], header="end,kw"), hold=True)
    assert folder.values(hold=True, stamp="start") == [1, 2]
    totals = states([(0, 5), (1, 6), (2, 8)])
    with pytest.raises(InputError, match=r"set traces\.meter\.cumulative.*stamp.*false"):
        folder.ingest(totals, column="state", unit="kWh")
    assert folder.values(column="state", unit="kWh", cumulative=True) == [1, 2]
    assert folder.values(column="state", unit="kWh", hold=False, stamp="start") == [5, 6, 8]


TWO_UNITS = TraceContext(Publication.AHEAD, all_available=2)


@pytest.mark.parametrize(
    "content",
    [
        log([(8, 0), (10, 2), (20, 1), (21, 2)], "time,units"),
        log([(8, 0), (9, ""), (10, 2), (19, "n/a"), (20, 1), (21, 2)], "time,units"),
        f"from,until,units\n{at(8)},{at(10)},0\n{at(20)},{at(21)},1\n",
    ],
    ids=["changes", "blanks", "events"],
)
def test_an_availability_has_no_gaps_and_is_full_outside_its_rows(folder, content):
    result = in_context(folder, content, TWO_UNITS, "units")
    assert hours(result, -900, 900) == [2] * 908 + [0, 0] + [2] * 10 + [1] + [2] * 879
    assert (result.slots["filled"].any(), result.warnings) == (False, ())


def test_a_list_of_the_times_when_units_are_available_draws_a_warning(folder):
    content = f"from,until,units\n{at(8)},{at(10)},2\n{at(20)},{at(21)},2\n"
    assert "add rows" in in_context(folder, content, TWO_UNITS, "units").warnings[0]
    mended = in_context(folder, content + f"{at(10)},{at(20)},0\n", TWO_UNITS, "units")
    assert (hours(mended, 9, 11), mended.warnings) == ([2, 0], ())


def test_a_cancelled_maintenance_leaves_the_history(folder):
    today = pd.Timestamp.now("UTC").normalize()
    days = [today + pd.Timedelta(days=count) for count in (-9, 5, 9)]
    rows = [f"{day.isoformat()},{(day + pd.Timedelta(hours=1)).isoformat()},0\n" for day in days]
    header = "start,end,units\n"
    earlier = in_context(folder, header + "".join(rows), TWO_UNITS, "units").readings
    slots = in_context(folder, header + rows[2], TWO_UNITS, "units", earlier).slots
    assert list(slots["time"][slots["value"] == 0]) == [days[0], days[2]]


def test_a_maintenance_under_way_still_ends_when_the_file_drops_it(folder):
    today = pd.Timestamp.now("UTC").normalize()
    changes = ((-1, 0), (2, 2), (8, 0), (9, 2))
    rows = [f"{(today + pd.Timedelta(days=day)).isoformat()},{units}\n" for day, units in changes]
    earlier = in_context(folder, "time,units\n" + "".join(rows), TWO_UNITS, "units").readings
    later = in_context(folder, "time,units\n" + "".join(rows[2:]), TWO_UNITS, "units", earlier)
    assert (later.slots["value"] == 0).sum() == 4 * 24
