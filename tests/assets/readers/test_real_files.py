"""The publishers' files and the real sites, against answers that were worked out elsewhere."""

import json
from dataclasses import asdict

import pandas as pd
import pytest
import yaml
from pvlib import iotools

from gridwright_assets.readers import ingest, inspect_file
from gridwright_assets.readers.spec import ReadSpec
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.trace import Trace


def read(path, calendar=None, currency=None, **keys):
    trace = Trace(**{"file": path.name} | keys)
    calendar = calendar or Calendar("UTC")
    return ingest(
        "it", trace, folder=path.parent, calendar=calendar, dimension=None, currency=currency
    )


@pytest.mark.parametrize("zone_given", [False, True])
@pytest.mark.parametrize("number", range(20))
def test_each_publishers_file_reads_as_expected(real_data, number, zone_given):
    files = json.loads((real_data / "formats/expected.json").read_text(encoding="utf-8"))["files"]
    name, expected = list(files.items())[number]
    where = Trace(file=name, column="", where=expected["filter"] or {}).where
    # Utilities in several zones share the Green Button layout.
    zone = expected["timezone"] if zone_given or "green_button" in name else None
    path = real_data / "formats" / name
    found = inspect_file(path, ReadSpec(expected["column"], where, zone))
    assert (found.count, found.first, found.last, found.stamp) == tuple(
        expected[key] for key in ("n_values", "first_utc_start", "last_utc_start", "stamp")
    )
    figures = [expected[key] for key in ("mean", "min", "max")]
    assert [found.mean, found.min, found.max] == pytest.approx(figures, abs=1e-6)
    assert found.step_minutes == (expected["step_minutes"] or found.step_minutes)
    assert json.loads(json.dumps(asdict(found)))["warnings"] == []


def test_irregular_prices_are_weighted_by_time(real_data):
    path = real_data / "formats/nyiso_20240310realtime_zone.csv"
    slots = read(path, currency="USD", column="LBMP", where={"Name": "N.Y.C."}).slots
    assert len(slots) == 23
    assert not slots["filled"].any()
    assert slots["value"].mean() == pytest.approx(0.023332395)


def test_a_meter_that_reports_only_changes_keeps_its_energy(real_data):
    path = real_data / "formats/home_assistant_history.csv"
    slots = read(path, column="state", unit="kWh", cumulative=True, max_gap_hours=8).slots
    assert slots["value"].notna().all()
    assert slots["value"].sum() == pytest.approx(79, abs=0.01)


def test_interleaved_passes_of_the_repeated_hour_leave_no_gap(real_data):
    path = real_data / "formats/fluvius_consumption_history_15min.csv"
    slots = read(path, column="Volume", where={"Register": ["Offtake Day", "Offtake Night"]}).slots
    assert not slots["filled"].any()
    assert slots["value"].sum() == pytest.approx(155.199)


def test_the_scarcity_price_of_a_real_market_is_no_fault(real_data):
    path = real_data / "formats/aemo_price_and_demand_202501_nsw1.csv"
    assert read(path, currency="AUD", column="RRP").warnings == ()


@pytest.mark.parametrize("column", ["ghi", "temp_air", "wind_speed"])
@pytest.mark.parametrize(
    ("name", "reader", "edge"),
    [
        ("tmy3_723170TYA.csv", iotools.read_tmy3, "end"),
        ("epw_austin_amy2018.epw", iotools.read_epw, "start"),
        ("nsrdb_psm3_champaign_2017.csv", iotools.read_nsrdb_psm4, "start"),
    ],
)
def test_weather_files_agree_with_pvlib_under_its_names(real_data, name, reader, edge, column):
    expected = reader(real_data / "formats" / name)[0][column]
    readings = read(real_data / "formats" / name, column=column).readings
    assert list(readings["value"]) == pytest.approx(list(expected))
    assert list(readings[edge]) == list(expected.index)
    assert readings["unit"].all()


@pytest.mark.parametrize(("name", "faults"), [("campus", 0), ("hamelin", 0), ("rye", 1)])
def test_real_sites_warn_only_of_their_known_faults(real_data, name, faults):
    path = real_data / "sites" / name / "site.yaml"
    site = yaml.safe_load(path.read_text(encoding="utf-8"))
    calendar = Calendar(site["timezone"], site["step_minutes"])
    warnings = [
        warning
        for keys in site["traces"].values()
        for warning in read(path, calendar, site["currency"], **keys).warnings
    ]
    assert ["-566.34 at 2020-10-04T04:00" in warning for warning in warnings] == [True] * faults


def test_the_faults_of_a_real_turbine_are_spikes(real_data):
    path = real_data / "sites/rye/hourly.csv.gz"
    (warning,) = read(path, column="wind_production", unit="kWh").warnings
    assert "spike to -582.2 kW at 2020-12-16T09:00:00Z (one of 2 such)" in warning


def test_station_radiation_is_moved_to_the_hour_before_its_stamp(real_data):
    path = real_data / "sites/campus/weather.csv.gz"
    kilojoules = pd.read_csv(path, index_col=0)["ghi_kj_m2"]["2017-06-21T12:00:00Z"]
    slots = read(path, column="ghi_kj_m2").slots.set_index("time")
    assert slots["value"]["2017-06-21T11:00:00Z"] == pytest.approx(kilojoules / 3.6)
