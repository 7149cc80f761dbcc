"""Stamps, zones and clock changes."""

import pandas as pd
import pytest

from gridwright_solvers.errors import InputError
from tests.assets.readers.data_folder import clock, regular


def table(header, *stamps):
    rows = [f"{stamp};{value}" for value, stamp in enumerate(stamps, 1)]
    return "\n".join([f"{header};kw", *rows])


@pytest.mark.parametrize(
    "rows",
    [
        ("time", "2024-01-15T23:00", "2024-01-16"),
        ("time", "2024-01-16T04:30:00+05:30", "2024-01-15T19:00:00.000-0500"),
        ("time", "2024-01-15 18:00-05:00", "2024-01-15 19:00-05:00"),
        ("time", "2024-01-16 00:00 CET", "2024-01-16 01:00 CET"),
        ("time", "15/01/2024 23:00", "16/01/2024"),
        ("time", "1/15/24 11:00 PM", "1/16/24 12:00 AM"),
        ("time", "24-01-15 23:00", "24-01-16 00:00"),
        ("time", "15.01.24 23.00", "16.01.24 00.00"),
        ("time", "Mon, 15 Jan 2024 23:00:00 GMT", "Tue, 16 Jan 2024 00:00:00 GMT"),
        ("time", "Jan 15, 2024 11 p.m.", "Jan 16, 2024 12 a.m."),
        ("time", "2024年1月15日 23:00", "2024年1月16日 0:00"),
        ("time", "2024011523", "2024011600"),
        ("time", "202401152300", "202401160000"),
        ("time", "1705359600", "1705363200"),
        ("time", "1705359600000", "1705363200000"),
        ("time", "45306,9583", "45307"),
        ("time", "2024-01-15 23:00-00:00", "2024-01-16 00:00-01:00"),
        ("time", "2024-01-15T23:00Z/2024-01-16T00:00Z", "2024-01-16T00:00Z/2024-01-16T01:00Z"),
        ("Interval End", "2024-01-16 00:00", "2024-01-16 01:00"),
        ("time (UTC+1)", "2024-01-16 00:00", "2024-01-16 01:00"),
        ("Time zone: Asia/Tokyo\ntime", "2024-01-16 08:00", "2024-01-16 09:00"),
        ("All times are in PST, hour ending\ntime", "2024-01-15 16:00", "2024-01-15 17:00"),
        ("time;Time Zone", "2024-01-15 18:00;EST", "2024-01-15 19:00;EST"),
        ("date;time", "2024-01-15;24:00", "2024-01-16;01:00"),
        ("date;time", "2024-01-15 00:00:00;23:00", "2024-01-16 00:00:00;00:00"),
        ("date;hour", "20240115;23", "20240116;0"),
        ("date;hour", "2024-01-15;24", "2024-01-16;1"),
        ("date;HE", "01/15/2024;24", "01/16/2024;1"),
        ("date;from;to", "2024-01-15;23:00;23:59", "2024-01-16;00:00;00:59"),
        ("date;time", "2024-01-15;2300", "2024-01-16;0"),
        ("dato;klokken", "15.01.2024;23.00", "16.01.2024;00.00"),
        ("date;time", "45306;0.958333", "45307;0"),
        ("date;time;half", "2024-01-15;11:00;PM", "2024-01-16;12:00;AM"),
        ("STN;YYYYMMDD;HH", "260;20240115;24", "260;20240116;1"),
        ("Period ending 31 January 2024\ntime", "2024-01-15 23:00", "2024-01-16 00:00"),
        ("YEAR;MO;DY;HR", "2024;1;15;23", "2024;1;16;0"),
        (
            "HourDK;HourUTC",
            "2024-01-16 00:00;2024-01-15 23:00",
            "2024-01-16 01:00;2024-01-16 00:00",
        ),
        ("published;time", "2024-01-14 09:00;2024-01-15 23:00", "2024-01-15 09:00;2024-01-16"),
    ],
    ids=lambda rows: f"{rows[0]} {rows[1]}",
)
def test_two_hours_around_midnight_in_many_notations(folder, rows):
    assert folder.starts(table(*rows)) == ["2024-01-15 23:00", "2024-01-16 00:00"]


def test_time_names_the_columns_when_their_names_say_nothing(folder):
    content = table("a;b;c;d", "2024;1;15;23", "2024;1;16;0")
    assert folder.starts(content, time=["a", "b", "c", "d"])[0] == "2024-01-15 23:00"


def test_stamp_overrules_the_header(folder):
    content = regular([1, 2], header="end,kw")
    assert folder.starts(content)[0] == "2024-01-14 23:00"
    assert folder.starts(content, stamp="start")[0] == "2024-01-15 00:00"


FEBRUARY_FIRST = ("01/02/2024 00:00", "01/02/2024 01:00")


def test_day_and_month_are_refused_unless_something_settles_them(folder):
    with pytest.raises(
        InputError, match=r"row 2: '01/02/2024 00:00' is ambiguous.*date_order to dmy or mdy"
    ):
        folder.ingest(table("time", *FEBRUARY_FIRST))
    assert folder.starts(table("time", *FEBRUARY_FIRST, "13/02/2024"))[0] == "2024-02-01 00:00"
    assert folder.starts(table("time", *FEBRUARY_FIRST, "01/13/2024"))[0] == "2024-01-02 00:00"
    assert folder.starts(table("time (DD/MM/YYYY)", *FEBRUARY_FIRST))[0] == "2024-02-01 00:00"


def test_another_file_of_the_glob_settles_day_and_month(folder):
    folder.write(table("time", *FEBRUARY_FIRST), "a.txt")
    folder.write(table("time", "31/01/2024 23:00"), "b.txt")
    assert folder.starts(file="*.txt")[-1] == "2024-02-01 01:00"


def test_stored_history_settles_day_and_month_and_says_so(folder):
    earlier = folder.ingest(table("time", "31/01/2024 22:00", "31/01/2024 23:00")).readings
    result = folder.ingest(table("time", *FEBRUARY_FIRST), earlier=earlier)
    assert list(result.slots["value"]) == [1, 2, 1, 2]
    assert "taken as 2024-02-01" in result.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (("13/01/2024", "01/14/2024"), "row 2.*row 3.*different orders"),
        (("2024-12-01", "13/01/2024"), "swapped day and month"),
        (("2024-01-15 02:00 - 2024-01-15 01:00",), "does not end after it starts"),
    ],
)
def test_stamps_that_contradict_each_other_are_refused(folder, stamps, message):
    with pytest.raises(InputError, match=message):
        folder.ingest(table("time", *stamps))


def test_local_times_need_a_zone(folder):
    content = table("time", "2024-07-15 12:00", "2024-07-15 13:00")
    with pytest.raises(InputError, match=r"local clock time.*--timezone"):
        folder.inspect(content)
    with pytest.raises(InputError, match="--timezone: 'Berlin' is not a time zone"):
        folder.inspect(content, timezone="Berlin")
    assert folder.starts(content, zone="Europe/Berlin")[0] == "2024-07-15 10:00"
    assert folder.starts(zone="Europe/Berlin", timezone="UTC+01:00")[0] == "2024-07-15 11:00"


def test_a_zone_that_the_file_states_beats_the_key_with_a_warning(folder):
    found = folder.inspect(table("time_utc", "2024-07-15 12:00"), timezone="Europe/Berlin")
    assert found.first == "2024-07-15T12:00:00Z"
    assert "read in UTC, not Europe/Berlin" in found.warnings[0]


@pytest.mark.parametrize(
    "line", ["Export date: 2024-08-01 09:00 UTC", "Time zone: (UTC+01:00) Amsterdam, Berlin"]
)
def test_other_mentions_of_utc_are_not_the_files_zone(folder, line):
    content = table(f"{line}\ntime", "2024-07-15 12:00")
    assert folder.starts(content, zone="Europe/Berlin") == ["2024-07-15 10:00"]


def test_hours_that_may_count_from_0_or_from_1_need_other_evidence(folder):
    with pytest.raises(InputError, match=r"neither hour 0 nor hour 24.*traces\.meter\.stamp"):
        folder.ingest(table("date;hour", "2024-01-16;1", "2024-01-16;2"))
    folder.write(table("date;hour", "2024-01-15;24"), "before.csv")
    assert folder.starts(file="*.csv")[-1] == "2024-01-16 01:00"


def on(day, header, *times):
    return table(header, *(f"{day}{';' if ';' in header else ' '}{time}" for time in times))


AUTUMN, SPRING = "2024-10-27", "2024-03-31"


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (on(AUTUMN, "time", "01:00", "02:00", "02:00", "03:00"), "23:00"),
        (on(AUTUMN, "end", "02:00", "02:00", "03:00", "04:00"), "23:00"),
        (on(AUTUMN, "date;hour ending", 2, 3, 3, 4), "23:00"),
        (on(AUTUMN, "date;hour ending", "02", "03", "03X", "04"), "23:00"),
        (on(AUTUMN, "date;hour", *range(1, 26)), "22:00"),
        (on(AUTUMN, "date;hours", "01 - 02", "02 - 02", "02 - 03", "03 - 04"), "23:00"),
        (on(SPRING, "time", "00:00", "01:00", "03:00", "04:00"), "23:00"),
        (on(SPRING, "time", "00:00", "01:00", "02:00", "04:00"), "23:00"),
        (on(SPRING, "end", "01:00", "03:00", "04:00"), "23:00"),
        (on(SPRING, "date;hour ending", 1, 2, 4, 5), "23:00"),
        (on(SPRING, "date;hour ending", *range(1, 24)), "23:00"),
        (on(SPRING, "date;hours", "00 - 01", "01 - 03", "03 - 04"), "23:00"),
    ],
    ids=lambda value: value[:40],
)
def test_a_clock_change_leaves_consecutive_hours(folder, content, first):
    slots = folder.ingest(content, zone="Europe/Berlin").slots
    assert list(slots["value"]) == list(range(1, content.count("\n") + 1))
    assert clock(slots["time"])[0] == first
    assert not slots["filled"].any()


def test_settlement_periods_count_on_through_a_clock_change(folder):
    content = on(AUTUMN, "SETTLEMENT_DATE;SETTLEMENT_PERIOD", *range(1, 51))
    slots = folder.ingest(content, step=30).slots
    assert list(slots["value"]) == list(range(1, 51))
    assert slots["time"][0] == pd.Timestamp("2024-10-26 23:00Z")


def test_quarters_within_an_hour_ending_follow_the_repeated_hour_flag(folder):
    hours = [(2, "Y"), (1, "N"), (2, "N")]
    rows = [f"11/03/2024;{hour};{part};{flag}" for hour, flag in hours for part in range(1, 5)]
    slots = folder.ingest(table("DeliveryDate;DeliveryHour;DeliveryInterval;DSTFlag", *rows)).slots
    assert list(slots["value"]) == [6.5, 10.5, 2.5]
    assert clock(slots["time"]) == ["05:00", "06:00", "07:00"]


def test_the_repeated_hour_follows_the_direction_of_the_file(folder):
    content = on(AUTUMN, "time", "03:00", "02:00", "02:00", "01:00")
    assert folder.values(content, zone="Europe/Berlin") == [4, 3, 2, 1]
    with pytest.raises(InputError, match="no order that tells its two passes apart"):
        folder.ingest(on(AUTUMN, "time", "02:00", "03:00", "01:00", "02:00"), zone="Europe/Berlin")


def test_a_clock_that_ignores_summer_time_is_noticed(folder):
    with pytest.raises(InputError, match=r"row 3.*does not exist in Europe/Berlin.*UTC\+01:00"):
        folder.ingest(on(SPRING, "time", "01:00", "02:00", "03:00"), zone="Europe/Berlin")


def test_a_typical_year_is_read_as_dated_with_a_warning(folder):
    content = regular([1, 2], "1988-01-31 22:00") + regular([3, 4], "1996-02-01", header="")
    result = folder.ingest(content)
    assert result.slots["value"].count() == 4
    assert "row 4" in result.warnings[0]
    assert "typical year" in result.warnings[0]


def test_open_meteo_radiation_covers_the_hour_before_its_stamp(folder):
    content = """{"utc_offset_seconds": 3600, "timezone": "Europe/Berlin",
        "hourly_units": {"shortwave_radiation": "W/m²"},
        "hourly": {"time": ["2024-07-15T12:00", "2024-07-15T13:00"],
                   "shortwave_radiation": [700, 800]}}"""
    found = folder.inspect(content, "shortwave_radiation")
    assert (found.first, found.unit) == ("2024-07-15T10:00:00Z", "W/m2")
