"""Tables with a row a day and a column a slot."""

import json

import pandas as pd
import pytest

from gridwright_solvers.errors import InputError
from tests.assets.readers.exports import clocks, row_a_day
from tests.assets.readers.test_files import workbook

HOURS = list(range(1, 25))
RANGES = [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)]
H25 = [f"H{hour}" for hour in range(1, 26)]
SHORT, LONG = "2024-03-31", "2024-10-27"


def read(folder, content, column="value", zone="Europe/Rome", **keys):
    return folder.ingest(content, column=column, zone=zone, unit="kW", **keys)


def assert_runs(result, first, values, minutes=60):
    readings = result.readings
    edges = pd.date_range(first, periods=len(values) + 1, freq=f"{minutes}min")
    assert list(readings["value"]) == values
    assert (list(readings["start"]), list(readings["end"])) == (list(edges[:-1]), list(edges[1:]))


@pytest.mark.parametrize(
    "headings",
    [
        RANGES,
        [f"{hour} - {hour + 1}" for hour in range(24)],
        [f"{hour:02}:00 to {hour:02}:59" for hour in range(24)],
        [it.replace("-", " ") for it in RANGES],
        [it.replace(":", "") for it in RANGES],
        clocks(60),
        clocks(30, 30),
        [*clocks(15, 15)[:-1], "00:00"],
        [f"kW {it}" for it in clocks(30)],
        [it.replace(":", "") for it in clocks(30, 30)],
        [int(it.replace(":", "")) for it in clocks(30, 30)],
        [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24)],
        [f"{hour % 12 or 12} {'ap'[hour // 12]}m" for hour in range(24)],
        [f"Hour ending {it}" for it in clocks(60, 60)],
        HOURS,
        list(range(24)),
        list(range(1, 49)),
        list(range(1, 289)),
        [f"HE{hour:02}" for hour in HOURS],
        [f"{hour}h" for hour in range(24)],
        [f"ea{period}" for period in range(1, 97)],
        [f"H{hour}Q{quarter}" for hour in HOURS for quarter in (1, 2, 3, 4)],
    ],
    ids=lambda headings: str(headings[1]),
)
def test_any_slot_or_the_word_value_reads_the_whole_table(folder, headings):
    count = len(headings)
    values = list(range(1000, 1000 + 2 * count))
    days = [("M7,14/01/2024", [*values[:count], 9.5]), ("M7,15/01/2024", [*values[count:], 9.5])]
    content = "Load report\n\n" + row_a_day([*headings, "Total"], days, "Meter,Date")
    content += f",Total{',5' * count},19\n"
    for column in ("value", str(headings[2])):
        assert_runs(read(folder, content, column), "2024-01-13 23:00Z", values, 1440 // count)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (H25, [*HOURS[:23], None, None]),
        (H25, [*HOURS[:23], 0, 0]),
        (H25, [1, 2, None, *HOURS[2:23], None]),
        (H25, HOURS[:23]),
        (RANGES, [1, 2, 0, *HOURS[2:23]]),
        (RANGES, [1, 2, "-", *HOURS[2:23]]),
        (RANGES, HOURS[:23]),
        (clocks(60, 60), [1, 2, None, *HOURS[2:23]]),
        (clocks(60, 60), [1, None, *HOURS[1:23]]),
    ],
)
def test_a_day_of_23_hours(folder, headings, cells):
    content = row_a_day(headings, [(SHORT, cells), ("2024-04-01", range(24, 48))])
    assert_runs(read(folder, content), "2024-03-30 23:00Z", list(range(1, 48)))


@pytest.mark.parametrize(
    ("headings", "rows", "next_day"),
    [
        (H25, [[*HOURS, 25]], HOURS),
        (RANGES, [[*HOURS, 25]], HOURS),
        ([*RANGES[:3], *RANGES[2:]], [[*HOURS, 25]], [1, 2, 3, None, *HOURS[3:]]),
        (["01:00", "02:00", *clocks(60, 60)[1:]], [[*HOURS, 25]], [1, 2, None, *HOURS[2:]]),
        ([*RANGES, "02:00-03:00*"], [[1, 2, 3, *HOURS[4:], 25, 4]], HOURS),
        ([1, 2, "3A", "3B", *HOURS[3:]], [[*HOURS, 25]], [1, 2, 3, None, *HOURS[3:]]),
        ([*HOURS, "3*"], [[1, 2, 3, *HOURS[4:], 25, 4]], HOURS),
        (RANGES, [[1, 2, 3, *[0] * 21], [0, 0, *HOURS[3:], 25]], HOURS),
    ],
)
def test_a_day_of_25_hours(folder, headings, rows, next_day):
    content = row_a_day(headings, [*((LONG, row) for row in rows), ("2024-10-28", next_day)])
    assert_runs(read(folder, content), "2024-10-26 22:00Z", [*HOURS, 25, *HOURS])


def test_a_long_day_with_24_values_has_a_gap_and_a_warning(folder):
    result = read(folder, row_a_day(RANGES, [(LONG, HOURS)]))
    assert list(result.readings["start"].dt.hour[:5]) == [22, 23, 0, 2, 3]
    assert any("row 2 has no values for the hour that the clocks" in it for it in result.warnings)


def test_a_day_that_begins_at_six_runs_into_the_next_date(folder):
    headings = [f"{(hour + 6) % 24:02}:00" for hour in range(24)]
    result = read(folder, row_a_day(headings, [("2024-01-14", HOURS)]), stamp="start")
    assert_runs(result, "2024-01-14 05:00Z", HOURS)


def test_where_picks_rows_and_column_picks_a_quantity(folder):
    headings = [f"{name} {hour}" for hour in HOURS for name in ("kWh", "flag", "kvarh")]
    cells = [cell for hour in HOURS for cell in (hour, "A", 7)]
    days = [("in,2024,1,14", cells), ("out,2024,1,14", [0] * 72)]
    content = row_a_day(headings, days, "Channel,Year,Month,Day")
    result = folder.ingest(content, column="kWh", where={"Channel": "in"})
    assert_runs(result, "2024-01-14 00:00Z", HOURS)
    assert result.unit == "kWh"


def test_a_workbook_and_json_are_read_alike(folder):
    times = pd.date_range("2024-01-14", periods=24, freq="h")
    book = workbook(data=[["Day", *times.time], [times[0].date(), *HOURS]])
    records = [{"day": "2024-01-14T00:00:00+01:00"} | {f"h{hour}": hour for hour in HOURS}]
    for content in (book, json.dumps(records, sort_keys=True)):
        assert_runs(read(folder, content), "2024-01-13 23:00Z", HOURS)


@pytest.mark.parametrize(
    ("header", "column"),
    [("Date," + ",".join(f"house {it}" for it in HOURS) + "\n", "house 2"), ("", "field 3")],
)
def test_numbered_columns_that_need_not_be_slots_draw_a_warning(folder, header, column):
    content = header + "".join(f"2024-01-{day},{str(HOURS)[1:-1]}\n" for day in (14, 15))
    daily = read(folder, content, column)
    assert list(daily.readings["value"]) == [2, 2]
    assert any("one value a day" in it and "'value'" in it for it in daily.warnings)
    assert_runs(read(folder, content), "2024-01-13 23:00Z", HOURS * 2)


@pytest.mark.parametrize(
    "headings", [["00:00-07:00", "07:00-17:00", "17:00-19:00", "19:00-24:00"], H25[5:20]]
)
def test_slots_that_make_no_even_day_never_pass_silently_for_a_daily_series(folder, headings):
    content = row_a_day(headings, [(f"2024-01-{day}", HOURS[: len(headings)]) for day in (14, 15)])
    assert any("one value a day" in it for it in read(folder, content, headings[1]).warnings)


def test_days_stamped_at_noon_never_pass_silently_for_a_daily_series(folder):
    content = row_a_day(RANGES, [(f"2024-01-{day} 12:00", HOURS) for day in (14, 15)])
    assert any("a date without a time" in it for it in read(folder, content, RANGES[1]).warnings)


def test_slots_may_stand_in_any_order(folder):
    content = row_a_day(RANGES[::-1], [("2024-01-14", HOURS[::-1])])
    assert_runs(read(folder, content), "2024-01-13 23:00Z", HOURS)


def test_numbered_meters_beside_times_of_day_are_not_slots(folder):
    content = row_a_day(HOURS, [(f"2024-01-14 0{hour}:00", HOURS) for hour in range(3)])
    assert_runs(read(folder, content, "7"), "2024-01-13 23:00Z", [7, 7, 7])


def test_a_bad_cell_is_named_by_its_row_in_the_file(folder):
    content = row_a_day(H25, [("2024-01-14", HOURS), ("2024-01-15", ["lots", *HOURS[1:]])])
    with pytest.raises(InputError, match=r"row 3.*'lots' is not a number"):
        read(folder, content)
