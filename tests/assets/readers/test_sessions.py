"""Files of charging sessions, against answers worked out by hand or with pandas."""

import gzip
import io
import json
import re
from datetime import timedelta

import pandas as pd
import pytest
import yaml

from gridwright_assets.readers import read_sessions
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.sessions import Sessions

HEADER = "plug_in,plug_out,energy_kwh\n"
NIGHT = "2024-01-15 18:00,2024-01-16 07:30,12.5\n"
# Oslo is an hour ahead of UTC in winter.
NIGHT_IN_UTC = ("2024-01-15 17:00", "2024-01-16 06:30", 12.5)


@pytest.fixture
def read(folder):
    def read(content=None, **keys):
        if content is not None:
            folder.write(content)
        keys = Sessions(**keys if "rows" in keys else {"file": "data.csv"} | keys)
        return read_sessions(
            keys, place="devices.car.sessions", folder=folder.root, zone="Europe/Oslo"
        )

    return read


def stays(result):
    times = [time for row in result.rows for time in (row.plug_in, row.plug_out)]
    assert all(time.utcoffset() == timedelta(0) for time in times)
    return [
        (f"{row.plug_in:%Y-%m-%d %H:%M}", f"{row.plug_out:%Y-%m-%d %H:%M}", row.energy_kwh)
        for row in result.rows
    ]


def days(*numbers, tail=""):
    return "".join(f"2024-01-{it:02} 08:00,2024-01-{it:02} 16:00,5{tail}\n" for it in numbers)


@pytest.mark.parametrize(
    "header",
    [
        "plug_in_local,plug_out_local,energy_kwh",
        "plugin,plugout,kWh",
        "Start,End,Energy",
        "Start_plugin,End_plugout,El_kWh",
        "connectionTime,disconnectTime,kWhDelivered",
        "Arrival,Departure,Energy (kWh)",
        "Connect time,Stop time,TotalEnergy",
        "Session started at,Session ended at,kwhTotal",
    ],
)
def test_usual_names_are_found(read, header):
    result = read(f"{header}\n{NIGHT}")
    assert stays(result) == [NIGHT_IN_UTC]
    assert result.warnings == ()


@pytest.mark.parametrize(
    "content",
    [
        "Start;End;kWh\n15.01.2024 18:00;16.01.2024 07:30;12,5\n",
        "start,end,kwh\n1/15/24 6:00 PM,1/16/24 7:30 AM,12.5 kWh\n",
        "start,end,kwh\n2024-01-15T12:00-05:00,2024-01-16T06:30Z,12.5\n",
        "start,end,kwh\n1705338000,1705386600,12.5\n",
        "Start (UTC),End (UTC),kwh\n2024-01-15 17:00,2024-01-16 06:30,12.5\n",
        "Start date,Start time,End date,End time,kWh\n2024-01-15,18:00,2024-01-16,07:30,12.5\n",
        "Start,Start Time Zone,End,End Time Zone,kWh\n"
        "2024-01-15 09:00,PST,2024-01-15 22:30,PST,12.5\n",
        f"Start,End,kWh,Connection time,SoC,Price/kWh,kWhRequested\n{NIGHT[:-1]},13:30,9,1,20",
        f"Energy report\nStart,2024-01-01\n\n{HEADER}{NIGHT}\nTotal,,12.5\nMade on 2024-02-01\n",
        gzip.compress((HEADER + NIGHT).encode("utf-16"), mtime=0),
    ],
)
def test_other_ways_to_write_one_session(read, content):
    result = read(content)
    assert stays(result) == [NIGHT_IN_UTC]
    assert result.warnings == ()


def test_workbook_parquet_and_json(read, folder):
    frame = pd.read_csv(io.StringIO(HEADER + NIGHT), parse_dates=["plug_in", "plug_out"])
    with pd.ExcelWriter(folder.root / "a.xlsx") as book:
        pd.DataFrame({"month": ["January"], "kWh": [99]}).to_excel(book, sheet_name="Sums")
        frame.to_excel(book, sheet_name="Sessions", index=False)
    frame.to_parquet(folder.root / "a.parquet")
    record = {"start": "2024-01-15 18:00", "end": "2024-01-16 07:30", "kwh": 12.5}
    folder.write(json.dumps([record | {"periods": [{"kwh": 4}, {"kwh": 8.5}]}]), "a.json")
    for name in ("a.xlsx", "a.parquet", "a.json"):
        assert stays(read(file=name)) == [NIGHT_IN_UTC]


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("a,b,c\n", {"plug_in": "a", "plug_out": "b", "energy": "c"}),
        ("time,time,kwh\n", {"plug_in": "field 1", "plug_out": "field 2"}),
        ("", {"plug_in": "1", "plug_out": "2", "energy": "3"}),
    ],
)
def test_keys_name_the_columns(read, header, keys):
    assert stays(read(header + NIGHT, **keys)) == [NIGHT_IN_UTC]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"came,end,kwh\n{NIGHT}", r"sessions\.plug_in to one of 'came', 'end', 'kwh'"),
        ("start,went,kwh\n", r"sessions\.plug_out to one of 'start', 'went', 'kwh'"),
        (f"start,end,Price per kWh\n{NIGHT}", r"sessions\.energy to one of 'start'"),
        (f"start,end,grid_kwh,solar_kwh\n{NIGHT}", r"energy to one of 'grid_kwh', 'solar_kwh'"),
        (f"arrival,start,end,kwh\n2024-01-15 17:00,{NIGHT}", "in to one of 'arrival', 'start'"),
        ("start,end,kwh\n2024-01-15,2024-01-16,5\n", "dates without times of day"),
        ("date,start,end,kwh\n2024-01-15,18:00,07:30,5\n", "times of day without dates"),
        (f"start,end,Energy (kW)\n{NIGHT}", "'kW' is not a unit of energy"),
        (f"{HEADER}2024-01-15 18:00,2024-01-16 07:30,12,5\n", "row 2: has more cells"),
        ("", "is empty"),
    ],
)
def test_ambiguous_columns_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "keys", "kwh"),
    [
        ("Energy [Wh]", {}, 0.0125),
        ("WhDelivered", {}, 0.0125),
        ("energyWh", {}, 0.0125),
        ("MWh_total", {}, 12500),
        ("energy", {"unit": "Wh"}, 0.0125),
    ],
)
def test_energy_becomes_kwh(read, name, keys, kwh):
    assert read(f"start,end,{name}\n{NIGHT}", **keys).rows[0].energy_kwh == pytest.approx(kwh)


def test_a_doubtful_unit_is_warned_of(read):
    assert "if it is in Wh" in read("start,end,energy\n" + days(1, tail="000")).warnings[0]
    assert "but it is read in Wh" in read(HEADER + NIGHT, unit="Wh").warnings[0]


def test_timezone_wins_over_the_sites(read):
    result = read(HEADER + NIGHT, timezone="America/New_York")
    assert stays(result) == [("2024-01-15 23:00", "2024-01-16 12:30", 12.5)]


@pytest.mark.parametrize(
    ("day", "local", "utc"),
    [
        ("2024-10-27", ("02:10", "02:40"), ("00:10", "00:40")),
        ("2024-10-27", ("02:40", "02:10"), ("00:40", "01:10")),
        ("2024-10-27", ("02:30", "04:00"), ("00:30", "03:00")),
        ("2024-03-31", ("02:30", "05:00"), ("01:30", "03:00")),
        ("2024-03-31", ("02:40", "03:10"), ("00:40", "01:10")),
    ],
)
def test_clock_changes(read, day, local, utc):
    result = read(f"{HEADER}{day} {local[0]},{day} {local[1]},1\n")
    assert stays(result) == [(f"{day} {utc[0]}", f"{day} {utc[1]}", 1)]


def test_date_order_comes_from_a_key_the_other_column_or_another_file(read, folder):
    with pytest.raises(InputError, match=r"devices\.car\.sessions\.date_order"):
        read(HEADER + "01/02/2024 18:00,01/02/2024 20:00,1\n")
    assert stays(read(date_order="mdy"))[0][0] == "2024-01-02 17:00"
    folder.write(HEADER + "12/02/2024 18:00,13/02/2024 07:00,1\n", "later.csv")
    assert [it[0] for it in stays(read(file="*.csv"))] == ["2024-02-01 17:00", "2024-02-12 17:00"]


def test_an_ambiguous_number_needs_decimal(read):
    with pytest.raises(InputError, match=r"devices\.car\.sessions\.decimal"):
        read("start;end;kwh\n2024-01-15 18:00;2024-01-16 07:30;1,250\n")
    assert read(decimal="comma").rows[0].energy_kwh == 1.25


def test_open_and_instant_sessions_are_left_out_with_one_warning(read):
    result = read(
        f"{HEADER}{NIGHT}2024-01-17 18:00,,3\n2024-01-18 18:00,NaT,\n"
        "2024-01-19 18:00,2024-01-19 19:00,n/a\n2024-01-20 18:00,2024-01-20 18:00,0.01\n"
    )
    assert stays(result) == [NIGHT_IN_UTC]
    (warning,) = result.warnings
    assert "4 rows are left out (2 without a plug-out, 1 without an energy, 1 of zero" in warning
    assert warning.endswith("data.csv, row 3")


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}2024-01-17 18:00,,\n",
        "start date,start time,end date,end time,kwh\n2024-01-17,18:00,,,\n",
    ],
)
def test_the_only_session_may_be_open(read, content):
    result = read(content)
    assert result.rows == ()
    assert "1 row is left out" in result.warnings[0]


@pytest.mark.parametrize(
    ("row", "cell"),
    [
        ("2024-01-17 18:00,2024-01-17 17:00,1", "'2024-01-17 17:00' is before"),
        ("2024-01-17 18:00,2024-01-17 19:00,-1.50", "'-1.50' is negative"),
        ("2024-01-17 18:00,2024-01-17 19:00,lots", "'lots' is not a number"),
        ("2024-01-17 18:00,2024-01-17 19:00,yes", "'yes' is not an amount"),
        ("2024-01-17 18:00,soon,1", "'soon' in column 'plug_out'"),
        ("2024-01-32 18:00,,", "'2024-01-32 18:00' in column 'plug_in'"),
        ("then,later,1", "'then' in column 'plug_in'"),
        (",2024-01-17 19:00,1", "'' in column 'plug_in'"),
    ],
)
def test_a_broken_row_is_refused_with_its_place_and_cell(read, row, cell):
    with pytest.raises(InputError, match=rf"data\.csv, row 3.*{cell}.*; "):
        read(f"{HEADER}{NIGHT}{row}\n")


def test_rows_are_sorted_and_count_once_over_all_files(read, folder):
    folder.write(HEADER + days(2, 1), "more.csv")
    result = read(HEADER + days(3, 2, 3), file="*.csv")
    assert [row.plug_in.day for row in result.rows] == [1, 2, 3]
    assert result.warnings == ()


@pytest.mark.parametrize("rest", ["", ",,\n", "Total,,0\n"])
def test_a_header_alone_is_fine(read, rest):
    result = read(HEADER + rest)
    assert result.rows == ()
    assert result.warnings[0].endswith("data.csv has no sessions")


def test_where_must_match_in_some_file(read, folder):
    header = "start,end,kwh,car\n"
    folder.write(header, "new.csv")
    with pytest.raises(InputError, match=r"sessions\.where to one of 'red'"):
        read(header + days(1, tail=",red"), file="*.csv", where={"car": "blue"})
    folder.write(header + days(2, tail=",blue"), "new.csv")
    assert [row.plug_in.day for row in read(file="*.csv", where={"car": "blue"}).rows] == [2]


def test_a_quarter_may_overlap_and_no_more(read):
    inside = "2024-01-01 09:00,2024-01-01 10:00,1\n"
    touching = "2024-01-02 16:00,2024-01-02 17:00,1\n"
    result = read(HEADER + days(1, 2) + inside + touching)
    assert len(result.rows) == 4
    assert re.search(r"1 of 4 sessions overlap.*row 2 .*row 4 .*one stay", result.warnings[0])
    with pytest.raises(InputError, match=r"1 of 3 .*row 2 .*row 4 .*several cars") as refusal:
        read(HEADER + days(1, 2) + inside)
    assert "where" not in str(refusal.value)


def test_the_suggested_where_picks_one_car(read):
    rows = [
        f"{day}{hour},home,{key},2024-01-0{day} {hour}:00,2024-01-0{day} 20:00,5\n"
        for key, hour, last in (("007", 10, 3), ("008", 11, 2))
        for day in range(1, last + 1)
    ]
    with pytest.raises(InputError) as refusal:
        read("id,site,Key no.,start,end,kwh\n" + "".join(rows), where={"site": "home"})
    where = yaml.safe_load(str(refusal.value).split("`")[1])["sessions"]["where"]
    assert where == {"site": "home", "Key no.": "007"}
    assert len(read(where=where).rows) == 3


def test_rows_in_the_site_file_come_back_sorted_in_utc(read):
    rows = [
        {"plug_in": f"2024-01-{day}T18:00+01:00", "plug_out": f"2024-01-{day}T20:00Z"}
        for day in (16, 15)
    ]
    assert stays(read(rows=[row | {"energy_kwh": 2} for row in rows])) == [
        ("2024-01-15 17:00", "2024-01-15 20:00", 2),
        ("2024-01-16 17:00", "2024-01-16 20:00", 2),
    ]


def test_every_trondheim_user_reads_as_pandas_has_it(read, real_data):
    path = real_data / "samples/ev_sessions_trondheim.csv.gz"
    times = ["plug_in_local", "plug_out_local"]
    frame = pd.read_csv(path, parse_dates=times)
    for name in times:
        frame[name] = frame[name].dt.tz_localize(
            "Europe/Oslo", ambiguous=[True] * len(frame), nonexistent=timedelta(hours=1)
        )
    assert frame["user"].nunique() == 97
    for user, rows in frame.groupby("user"):
        whole = rows[rows["plug_out_local"] > rows["plug_in_local"]]
        result = read(file=str(path), where={"user": user})
        expected = sorted(whole[[*times, "energy_kwh"]].itertuples(index=False, name=None))
        assert [(it.plug_in, it.plug_out, it.energy_kwh) for it in result.rows] == [
            (start.tz_convert("UTC"), end.tz_convert("UTC"), kwh) for start, end, kwh in expected
        ]
        assert any("left out" in it for it in result.warnings) == (len(whole) < len(rows))


def test_the_whole_trondheim_file_is_several_cars(read, real_data):
    with pytest.raises(InputError, match=r"several cars.*where: \{user: \d+\}"):
        read(file=str(real_data / "samples/ev_sessions_trondheim.csv.gz"))
