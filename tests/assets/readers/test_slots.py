"""Steps, gaps, meters, and what was known when."""

from math import nan

import pandas as pd
import pytest

from gridwright_solvers.errors import InputError
from tests.assets.readers.data_folder import clock, regular

METER = {"column": "kwh", "cumulative": True}


def energy(values, **keys):
    return regular(values, **{"header": "time,kwh"} | keys)


def test_the_frames_have_the_declared_columns(folder):
    result = folder.ingest(regular([1, 2]))
    instant = "datetime64[us, UTC]"
    assert result.readings.dtypes.astype(str).to_dict() == {
        "start": instant,
        "end": instant,
        "value": "float64",
        "unit": "str",
    }
    assert result.slots.dtypes.astype(str).to_dict() == {
        "time": instant,
        "value": "float64",
        "filled": "bool",
        "known_at": instant,
    }


def test_an_hour_of_100_kw_at_quarter_hour_prices_costs_7(folder):
    (price,) = folder.values(regular([40, 60, 80, 100], minutes=15), unit="EUR/MWh")
    assert 100 * price == pytest.approx(7)


def test_quarters_cut_from_an_hour_are_known_at_its_end(folder):
    slots = folder.ingest(energy([8, 4]), column="kwh", step=15).slots
    assert list(slots["value"]) == [8] * 4 + [4] * 4
    assert clock(slots["known_at"]) == ["01:00"] * 4 + ["02:00"] * 4


def test_slots_follow_local_midnight_in_a_half_hour_zone(folder):
    slots = folder.ingest(regular([2, 4, 8]), zone="Asia/Kolkata").slots
    assert clock(slots["time"]) == ["00:30", "01:30"]
    assert list(slots["value"]) == [3, 6]
    assert clock(slots["known_at"]) == ["02:00", "03:00"]


def test_a_slot_that_the_data_ends_in_is_left_out(folder):
    assert folder.values(regular([1] * 7, minutes=15)) == [1]
    with pytest.raises(InputError, match="no whole slot"):
        folder.ingest(regular([1] * 3, minutes=15))


@pytest.mark.parametrize("hole", [None, "", 900])
def test_a_missing_hour_is_filled_and_flagged_and_shifts_nothing(folder, hole):
    slots = folder.ingest(regular([10, 20, hole, 40, 50], "2024-01-15 11:00"), valid=[0, 99]).slots
    assert list(slots["value"]) == [10, 20, 30, 40, 50]
    assert list(slots["filled"]) == [False, False, True, False, False]
    assert clock(slots["known_at"]) == ["12:00", "13:00", "15:00", "15:00", "16:00"]


def test_a_long_gap_stays_missing(folder):
    content = regular([0, 0, None, None, None, None, 5, 5])
    assert folder.values(content) == pytest.approx([0, 0, nan, nan, nan, nan, 5, 5], nan_ok=True)
    assert folder.values(max_gap_hours=4) == pytest.approx([0, 0, 1, 2, 3, 4, 5, 5])


def test_nothing_is_filled_past_the_ends(folder):
    assert folder.values(regular(["", 1, 2, ""])) == [1, 2]


def test_valid_applies_before_scale(folder):
    assert folder.values(regular([1, 50, 3]), valid=[0, 10], scale=100) == [100, 200, 300]


@pytest.mark.parametrize(("before", "after"), [(60, 15), (15, 60)])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_energy_is_kept_where_the_step_changes(folder, before, after, stamp):
    def six_hours(hour, minutes, header):
        start = pd.Timestamp(2024, 1, 15, hour, 0) + pd.Timedelta(
            minutes=minutes * (stamp == "end")
        )
        return energy([minutes / 6] * (360 // minutes), start=start, minutes=minutes, header=header)

    content = six_hours(0, before, "time,kwh") + six_hours(6, after, "")
    slots = folder.ingest(content, column="kwh", stamp=stamp).slots
    assert list(slots["value"]) == [10] * 12
    assert not slots["filled"].any()


def test_alternate_missing_rows_are_not_a_longer_step(folder):
    content = energy([5, 5, 5, None, 5, None, 5, None, 5, None, 5, 5])
    assert folder.values(content, column="kwh") == [5] * 12


def test_hourly_values_among_quarter_hour_rows_last_an_hour(folder):
    assert folder.values(energy([8, "", "", ""] * 24, minutes=15), column="kwh") == [8] * 24


def test_stamps_that_wander_by_seconds_leave_no_gaps(folder):
    stamps = ["00:00:00", "00:15:03", "00:29:58", "00:45:04", "01:00:01", "01:15:00"]
    slots = folder.ingest("time,kw\n" + "".join(f"2024-01-15 {it},6\n" for it in stamps)).slots
    assert list(slots["value"]) == pytest.approx([6])
    assert not slots["filled"].any()


def test_samples_are_joined_by_lines_but_prices_hold(folder):
    slots = folder.ingest(regular([0, 4, 0]), stamp="instant", step=30).slots
    assert list(slots["value"]) == [1, 3, 3, 1]
    assert clock(slots["known_at"]) == ["01:00", "01:00", "02:00", "02:00"]
    assert folder.values(stamp="instant", step=30, unit="EUR/kWh") == [0, 0, 4, 4]


def test_energy_at_an_instant_is_refused(folder):
    with pytest.raises(InputError, match=r"traces\.meter\.cumulative"):
        folder.ingest(energy([1, 2, 3]), column="kwh", stamp="instant")


@pytest.mark.parametrize(
    ("totals", "expected", "filled"),
    [
        ([100, 102, 105, 109], [2, 3, 4], []),
        ([100, 102, 106, 1, 5], [2, 4, 1, 4], [2]),
        ([100, 102, 104, 0, 4], [2, 2, 3, 4], [2]),
        ([9000, 9002, 9004, 500, 504], [2, 2, 3, 4], [2]),
        ([100, 102, 104, 0, 108, 110], [2, 2, 2, 2, 2], [2, 3]),
        ([100, 102, 104, 7000, 108, 110], [2, 2, 2, 2, 2], [2, 3]),
        ([100, 102, 104, *[None] * 5, 104, 105], [2, 2, *[0] * 6, 1], []),
        ([100, 102, 104, *[None] * 5, 116, 118], [2, 2, *[nan] * 6, 2], []),
    ],
    ids=["plain", "restart", "zeroed", "replaced", "dropout", "peak", "idle", "long gap"],
)
def test_a_running_total_becomes_power(folder, totals, expected, filled):
    slots = folder.ingest(energy(totals), **METER).slots
    assert list(slots["value"]) == pytest.approx(expected, nan_ok=True)
    assert list(slots.index[slots["filled"]]) == filled


def test_a_running_total_must_be_an_energy_that_rises(folder):
    with pytest.raises(InputError, match="not a running total"):
        folder.ingest(energy([1, 2] * 20), **METER)
    with pytest.raises(InputError, match="a running total is an energy"):
        folder.ingest(regular([1, 2, 3]), cumulative=True)
