"""Conventions of time that a file states in passing, its publisher has, or its data show."""

import json

import numpy as np
import pandas as pd
import pytest

from gridwright_assets.readers import inspect_file
from gridwright_assets.readers.spec import ReadSpec
from gridwright_solvers.errors import InputError

BERLIN = "Europe/Berlin"


def written(times, header="time,kw", form="%Y-%m-%d %H:%M", values=None):
    values = np.random.default_rng(0).integers(10, 99, len(times)) if values is None else values
    rows = (f"{time:{form}},{value}" for time, value in zip(times, values, strict=True))
    return "\n".join([header, *rows]) + "\n"


def quarters(first, count, zone=None):
    return pd.date_range(first, periods=count, freq="15min", tz=zone)


NOON = pd.date_range("2024-07-15 12:00", periods=3, freq="h")


@pytest.mark.parametrize(
    "header",
    [
        "Minutes15UTC,kw",
        "Zeit (Weltzeit),kw",
        "Time (UT),kw",
        "# Time reference: Universal time (UT)\ntime,kw",
        "All data use Coordinated Universal Time\ntime,kw",
        "Station 7 (UTC)\ntime,kw",
        "Values refer to UTC (no daylight saving)\ntime,kw",
        "Zeiten: UTC und nicht Ortszeit\nZeit,kw",
        "Alle Zeitangaben in UTC\nZeit,kw",
        "Heures en temps universel\ndate,kw",
        "Zona horaria: UTC\nfecha,kw",
        "Orari in tempo universale\ndata,kw",
        "Tijdzone: GMT\ntijd,kw",
    ],
)
def test_utc_is_found_wherever_it_is_stated(folder, header):
    found = folder.inspect(written(NOON, header), timezone=BERLIN)
    assert (found.first, found.stated[0]) == ("2024-07-15T12:00:00Z", "UTC (stated in the file)")


@pytest.mark.parametrize(
    "header",
    [
        "Local time, not UTC\ntime,kw",
        "Offset to UTC: 2 hours\ntime,kw",
        "Erstellt am 01.08.2024 09:00 UTC\ntime,kw",
        "Customer: UTCO Ltd\ntime,kw",
        "Server clock UTC\nlocal time,kw",
        "Fuseau horaire: Europe/Paris\ntime,kw",
    ],
)
def test_other_mentions_leave_the_stamps_local(folder, header):
    assert folder.starts(written(NOON, header), zone=BERLIN)[0] == "2024-07-15 10:00"


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Averaging Method: End of Period / Version 10.2\ntime,kw", 11),
        ("Timestamps mark the end of the averaging interval (60 min)\ntime,kw", 11),
        ("Values are the mean of the preceding hour\ntime,kw", 11),
        ("Zeitstempel: Ende des Messintervalls\nZeit,kw", 11),
        ("Intervallende,kw", 11),
        ("Horodatage en fin de période\ndate,kw", 11),
        ("La hora indica el final del intervalo\nfecha,kw", 11),
        ("Orario di fine dell'intervallo\ndata,kw", 11),
        ("Tijd is het einde van het interval\ntijd,kw", 11),
        ("Tid anger slutet av perioden\ntid,kw", 11),
        ("time,kw (period ending)", 11),
        ("Ende des Zeitraums: 31.07.2024\nZeit,kw", 12),
        ("Reading at the end of the period: 12345\ntime,kw", 12),
        ("Début de période,Fin de période\n15/07/2024,16/07/2024\ndate,kw", 12),
    ],
)
def test_the_end_of_a_period_is_found_wherever_it_is_stated(folder, header, hour):
    assert folder.starts(written(NOON, header))[0] == f"2024-07-15 {hour}:00"


def aemo(table):
    rows = [f'D,PREDISPATCH,X,2,2025012001,VIC1,50,"2025/01/20 03:0{n}:00",' for n in (1, 2)]
    return (
        "C,NEMP.WORLD,PREDISPATCHIS,AEMO,PUBLIC,2025/01/20,03:00:00\n"
        f"I,PREDISPATCH,X,2,PREDISPATCHSEQNO,REGIONID,RRP,LASTCHANGED,{table}\n"
        f'{rows[0]}"2025/01/20 10:30:00"\n{rows[1]}"2025/01/20 11:00:00"\nC,"END OF REPORT",5\n'
    )


def records(**columns):
    return json.dumps(pd.DataFrame(columns).to_dict("records"))


HOURS = ["2025-01-20T01:00", "2025-01-20T02:00"]
PUBLISHED = {
    "AEMO pre-dispatch": (aemo("DATETIME"), "RRP"),
    "AEMO dispatch": (aemo("SETTLEMENTDATE"), "RRP"),
    "DWD wind": ("STATIONS_ID;MESS_DATUM;F;eor\n1;2025012001;3;eor\n1;2025012002;4;eor\n", "F"),
    "DWD radiation": (
        "STATIONS_ID;MESS_DATUM;GS_10\n1;202501200010;3\n1;202501200020;4\n",
        "GS_10",
    ),
    "DWD temperature": ("STATIONS_ID;MESS_DATUM;TT_TU\n1;2025012000;3\n1;2025012001;4\n", "TT_TU"),
    "EIA": (records(period=[it[:13] for it in HOURS], respondent="X", value=[1, 2]), "value"),
    "EIA, local": (
        "period,respondent,value\n2025-01-19T17-08,X,1\n2025-01-19T18-08,X,2\n",
        "value",
    ),
    "Enedis": ("Horodate;Valeur\n2025-01-20T01:10+01:00;1\n2025-01-20T01:20+01:00;2\n", "Valeur"),
    "Open-Meteo's client": (
        f"date,temperature_2m,direct_radiation\n{HOURS[0]}Z,1,2\n{HOURS[1]}Z,1,2\n",
        "direct_radiation",
    ),
    "PVGIS": ("time,G(i),H_sun,T2m\n20250120:0000,0,0,1\n20250120:0100,0,0,1\n", "G(i)"),
    "a zone's name and offset": (
        "time,kw\n2025-01-19 19:00:00 EST-0500,1\n2025-01-19 20:00:00 EST-0500,2\n",
        "kw",
    ),
    "JavaScript": ("time,kw\nMon Jan 20 2025 01:00:00 GMT+0100 (Central European Time),1\n", "kw"),
    "a range to midnight of the same date": (
        "time (UTC),kw\n20.01.2025 00:00 - 20.01.2025 01:00,1\n"
        "20.01.2025 23:00 - 20.01.2025 00:00,2\n",
        "kw",
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_publishers_first_reading_starts_at_midnight_in_utc(folder, name):
    found = folder.inspect(*PUBLISHED[name], timezone="Australia/Melbourne")
    assert found.first == "2025-01-20T00:00:00Z"


def test_a_publishers_daily_values_and_a_users_own_columns_are_not_shifted(folder):
    daily = "period,respondent,kw\n2025-01-20,X,1\n2025-01-21,X,2\n"
    assert folder.starts(daily)[0] == "2025-01-20 00:00"
    merged = f"date,shortwave_radiation,kw\n{HOURS[0]}Z,1,2\n{HOURS[1]}Z,1,2\n"
    assert folder.starts(merged)[0] == "2025-01-20 01:00"


def test_each_of_open_meteos_locations_has_its_own_offset(folder):
    places = [(0, 52.5, 7200, BERLIN), (1, 40.7, -14400, "America/New_York")]
    table = "location_id,latitude,elevation,utc_offset_seconds,timezone\n"
    table += "".join(f"{n},{north},9,{offset},{zone}\n" for n, north, offset, zone in places)
    table += "\nlocation_id,time,wind_speed_10m (mp/h)\n"
    table += "".join(f"{n},{time},10\n" for n in (0, 1) for time in HOURS)
    hourly = {"hourly": {"time": HOURS, "wind_speed_10m": [10, 10]}}
    hourly["hourly_units"] = {"time": "iso8601", "wind_speed_10m": "mp/h"}
    keys = ("location_id", "latitude", "utc_offset_seconds", "timezone")
    document = json.dumps([dict(zip(keys, place, strict=True)) | hourly for place in places])
    for content in (table, document):
        for place, first in ((0, "2025-01-19 23:00"), (1, "2025-01-20 05:00")):
            read = {"column": "wind_speed_10m", "where": {"location_id": place}}
            assert folder.starts(content, **read)[0] == first
            assert folder.values(**read) == pytest.approx([4.4704])


def test_pvgis_epw_is_in_utc_and_its_irradiance_is_moved_by_the_stated_offset(folder):
    head = [
        *("LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,45.0,8.0,1,250", "DESIGN CONDITIONS,0"),
        *(
            "TYPICAL/EXTREME PERIODS,0",
            "GROUND TEMPERATURES,0",
            "HOLIDAYS/DAYLIGHT SAVING,No,0,0,0",
        ),
        *("COMMENTS 1,made up", "COMMENTS 2,Irradiance Time Offset (h):-0.75"),
        "DATA PERIODS,1,1,Data,Monday,1/1,12/31",
    ]
    rows = [f"2018,1,1,{hour},0,?," + ",".join(["1"] * 29) for hour in range(1, 25)]
    content = "\n".join(head + rows)
    assert folder.inspect(content, "ghi").first == "2018-01-01T00:15:00Z"
    assert folder.inspect(content, "temp_air").first == "2018-01-01T00:00:00Z"


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize("day", ["2024-05-14", "2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_whole_days_that_end_at_midnight_are_interval_ends(folder, minutes, day, form):
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=count) for count in (-1, 1))
    edges = pd.date_range(first, last, freq=f"{minutes}min", tz=BERLIN)
    readings = folder.ingest(written(edges[1:], form=form), zone=BERLIN).readings
    assert list(readings["start"]) == list(edges[:-1])


def test_whole_local_days_are_recognised_in_utc_and_in_several_files(folder):
    times = quarters("2024-05-14 00:15", 192, BERLIN).tz_convert("UTC")
    for name, part in (("a.txt", times[:100]), ("b.txt", times[100:])):
        folder.write(written(part, form="%Y-%m-%dT%H:%MZ"), name)
    assert folder.starts(file="*.txt", zone=BERLIN)[0] == "2024-05-13 22:00"


@pytest.mark.parametrize(("first", "count"), [("00:00", 97), ("00:15", 191), ("00:30", 191)])
def test_other_spans_are_starts(folder, first, count):
    result = folder.ingest(written(quarters(f"2024-05-14 {first}", count)))
    assert (f"{result.readings['start'][0]:%H:%M}", result.warnings) == (first, ())


@pytest.mark.parametrize("counts", [(96, 130, 191, 192), (40, 96, 100)])
def test_a_growing_file_leaves_one_convention_in_the_history(folder, counts):
    earlier = None
    for count in counts:
        content = written(quarters("2024-05-14 00:15", count), values=range(count))
        earlier = folder.ingest(content, earlier=earlier).readings
    assert list(earlier["start"]) == list(quarters("2024-05-14", counts[-1], "UTC"))
    assert list(earlier["value"]) == list(range(counts[-1]))


def test_a_later_export_of_any_span_follows_the_history(folder):
    earlier = folder.ingest(written(quarters("2024-05-14 00:15", 96))).readings
    result = folder.ingest(written(quarters("2024-05-15 07:15", 8)), earlier=earlier)
    assert result.readings["start"][96] == pd.Timestamp("2024-05-15 07:00Z")


def test_a_moving_window_that_passes_midnight_stays_as_it_was_read(folder):
    earlier = folder.ingest(written(quarters("2024-05-13 17:00", 96))).readings
    for _ in range(2):
        result = folder.ingest(written(quarters("2024-05-14 00:15", 96)), earlier=earlier)
        earlier = result.readings
        assert earlier["start"].iloc[-1] == pd.Timestamp("2024-05-15 00:00Z")
        assert "set traces.meter.stamp" in result.warnings[0]


@pytest.mark.parametrize(
    ("content", "stamp"),
    [
        (written(quarters("2024-05-14 00:15", 130)), "end"),
        (written(pd.date_range("2024-05-14 01:00", periods=30, freq="h")), "start"),
        (written(pd.date_range("2024-01-14 01:00", periods=48, freq="h")), "end"),
    ],
    ids=["part of a day", "hourly", "or whole days in UTC"],
)
def test_a_doubtful_span_draws_a_warning_that_the_key_settles(folder, content, stamp):
    found = folder.inspect(content, timezone=BERLIN)
    assert (found.stamp, "set --stamp to start or end" in found.warnings[0]) == (stamp, True)
    assert folder.inspect(content, timezone=BERLIN, stamp=stamp).warnings == ()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("per_kwh", [1, 1000])
@pytest.mark.parametrize(("edge", "first"), [("start", "09:00"), ("end", "08:45")])
def test_a_total_beside_the_use_shows_which_edge_is_stamped(
    folder, edge, first, per_kwh, newest_first
):
    use = np.random.default_rng(1).integers(1, 900, 200) / 1000
    totals = (5000 + use.cumsum() - use * (edge == "start")) * per_kwh
    cells = [f"{total:.3f},{kwh}" for total, kwh in zip(totals, use, strict=True)]
    order = slice(None, None, -1 if newest_first else 1)
    content = written(quarters("2024-05-14 09:00", 200)[order], "t,total,kwh", values=cells[order])
    found = folder.inspect(content, "kwh", timezone="UTC")
    assert found.first == f"2024-05-14T{first}:00Z"
    assert "meter's total" in found.assumed[0]


def test_a_running_sum_or_a_row_number_shows_nothing(folder):
    use = np.random.default_rng(1).integers(1, 900, 50)
    cells = [f"{n},{use[: n + 1].sum()},{use[n]}" for n in range(50)]
    content = written(quarters("2024-05-14 09:00", 50), "time,n,sum,kw", values=cells)
    assert folder.starts(content)[0] == "2024-05-14 09:00"


@pytest.mark.parametrize("suffix", ["+00:00", "Z", "+01:00"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [(BERLIN, "2024-03-31"), (BERLIN, "2024-10-27"), ("America/Denver", "2024-03-10")],
)
def test_an_offset_that_the_clock_changes_belie_names_ignore_offset(
    folder, zone, day, minutes, suffix
):
    times = pd.date_range(day, periods=9 * 60 // minutes, freq=f"{minutes}min", tz=zone)
    folder.write(written(times, form="%Y-%m-%dT%H:%M:%S" + suffix))
    try:
        (message,) = folder.ingest(zone=zone).warnings
    except InputError as error:
        message = str(error)
    assert f"set traces.meter.ignore_offset, and traces.meter.timezone to {zone}" in message
    result = folder.ingest(zone=zone, ignore_offset=True, timezone=zone)
    assert (list(result.readings["start"]), result.warnings) == (list(times), ())


def test_inspect_finds_a_skipped_hour_without_a_zone_but_not_any_missing_hour(folder):
    for day, count in (("2024-03-31", 1), ("2024-03-30", 0)):
        times = pd.date_range(day, periods=9, freq="h").delete(2)
        found = folder.inspect(written(times, form="%Y-%m-%dT%H:%M+00:00"))
        assert sum("--ignore-offset" in warning for warning in found.warnings) == count


def test_ignore_offset_overrules_a_zone_in_the_header(folder):
    path = folder.write(written(NOON, "time (UTC),kw"))
    assert "--ignore-offset" in inspect_file(path, ReadSpec("kw", {}, BERLIN)).warnings[0]
    found = inspect_file(path, ReadSpec("kw", {}, BERLIN, ignore_offset=True))
    assert (found.first, found.warnings) == ("2024-07-15T10:00:00Z", ())


def test_stamps_that_do_not_repeat_the_autumns_hour_draw_a_warning(folder):
    content = written(pd.date_range("2024-10-27", periods=9, freq="h"))
    (warning,) = folder.ingest(content, zone=BERLIN).warnings
    assert "set traces.meter.timezone to UTC+01:00 or UTC" in warning
    for zone in ("UTC+01:00", "UTC", BERLIN):
        assert folder.ingest(zone=BERLIN, timezone=zone).warnings == ()


def as_released(times, values):
    """Return readings as release 0.1 stored a file: as starts, on the site's clock."""
    start = times.tz_localize(BERLIN).tz_convert("UTC").as_unit("us")
    columns = {"start": start, "end": start + (times[1] - times[0]), "value": values, "unit": "kW"}
    return pd.DataFrame(columns).astype({"value": float})


@pytest.mark.parametrize("kept", [0, 96], ids=["grown", "overwritten"])
@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("time,kw", "2024-05-13 22:00"),
        ("Zeitbezug: Weltzeit\nIntervallende,kw", "2024-05-14 00:00"),
        ("Minutes15UTC,kw", "2024-05-14 00:00"),
    ],
)
def test_readings_that_the_release_shifted_are_corrected_once(folder, header, first, kept):
    times, values = quarters("2024-05-14 00:15", 192), np.arange(192) % 50
    earlier = as_released(times[:96], values[:96])
    folder.write(written(times[kept:], header, values=values[kept:]))
    for warnings in (1, 0):
        result = folder.ingest(zone=BERLIN, earlier=earlier)
        earlier = result.readings
        assert list(earlier["start"]) == list(quarters(first, 192, "UTC"))
        assert (list(earlier["value"]), len(result.warnings)) == (list(values), warnings)
