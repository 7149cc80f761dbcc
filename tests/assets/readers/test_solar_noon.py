"""Solar series against the sun, whose position comes from pvlib."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import solarposition

from gridwright_assets.config.site_file import load_site
from gridwright_assets.readers import ingest, inspect_file
from gridwright_assets.readers.context import TraceContext
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.runs.traces import read_trace
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.location import Location
from gridwright_solvers.site.trace import Trace
from tests.assets.readers.data_folder import DataFolder

PLACES = {
    "Europe/Berlin": (50.8, 6.1),
    "Europe/Madrid": (42.9, -8.5),
    "Europe/London": (55.9, -3.2),
    "America/Chicago": (35.2, -101.8),
    "Asia/Kolkata": (26.1, 91.7),
    "Africa/Nairobi": (-1.3, 36.8),
    "Australia/Sydney": (-33.9, 151.2),
}
BERLIN = "Europe/Berlin"


def pv_kw(starts, zone, seed=0, azimuth=180):
    """Return the output of a roof tilted by 30 degrees, under clouds that drift at random."""
    fine = pd.date_range(starts[0], starts[-1] + starts.freq, freq="5min", inclusive="left")
    sun = solarposition.ephemeris(fine + pd.Timedelta(seconds=150), *PLACES[zone])
    height, turn = np.radians(sun["elevation"]), np.radians(sun["azimuth"] - azimuth)
    up = np.sin(height).clip(lower=0)
    beam = (0.87 * up + 0.5 * np.cos(height) * np.cos(turn)).clip(lower=0) * up**0.4
    clear = np.random.default_rng(seed).uniform(0, 1, len(fine) // 36 + 1).repeat(36)[: len(fine)]
    return (8 * beam * clear + 2 * up).to_numpy().reshape(len(starts), -1).mean(axis=1).round(3)


def csv(stamps, **columns):
    return pd.DataFrame({"time": stamps.strftime("%Y-%m-%d %H:%M"), **columns}).to_csv(index=False)


def read(folder, zone, column="pv_kw", *, located=True, **keys):
    latitude, longitude = PLACES[zone]
    location = Location(latitude=latitude, longitude=longitude) if located else None
    return ingest(
        "it",
        Trace(file="data.csv", column=column, **keys),
        folder=folder.root,
        calendar=Calendar(zone),
        dimension=None,
        currency=None,
        context=TraceContext(is_solar=column == "pv_kw", location=location),
    )


def suggested(warning):
    """Return the keys that a warning says to set."""
    keys = dict(re.findall(r"\.(timezone|stamp) to ([^\s,;]+)", warning))
    return keys | ({"ignore_offset": True} if "ignore_offset" in warning else {})


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return DataFolder(tmp_path_factory.mktemp("sun"))


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_an_unstated_zone_and_stamp_are_read_rightly_or_reported(shared_folder, rng):
    zone, minutes = rng.choice(list(PLACES)), rng.choice([15, 30, 60])
    clock = rng.choice([zone, zone, "UTC", "Etc/GMT-1", *PLACES])
    first = pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(hours=rng.randrange(8760))
    starts = pd.date_range(
        first, periods=rng.randint(7, 21) * 1440 // minutes, freq=f"{minutes}min"
    )
    stamps = (starts + starts.freq * rng.randint(0, 1)).tz_convert(clock)
    solar = pv_kw(starts, zone, rng.randrange(1000), rng.choice([0, 120, 180, 240]))
    load = np.random.default_rng(0).uniform(1, 3, len(starts)).round(3)
    shared_folder.write(csv(stamps, pv_kw=solar, load_kw=load))
    for column in ("pv_kw", "load_kw"):
        try:
            result = read(shared_folder, zone, column)
        except InputError as error:
            assert "timezone" in str(error)  # noqa: PT017
            continue
        # Equal rows of a repeated hour count once if the stamps are read in another zone.
        found, walls = pd.DatetimeIndex(result.readings["start"]), stamps.tz_localize(None)
        errors = abs(found - (starts if len(found) == len(starts) else starts[~walls.duplicated()]))
        assert not any(basis.is_stated for _, basis in result.axis.described())
        if column == "pv_kw":
            is_warned = any("looks shifted" in warning for warning in result.warnings)
            assert is_warned or (errors >= pd.Timedelta(hours=1)).mean() < 0.5
            assert not is_warned or errors.max() >= pd.Timedelta(minutes=30)


JUNE = pd.date_range("2024-06-03 09:00", periods=240, freq="h", tz="UTC")
SPRING = pd.date_range("2024-03-21 09:00", periods=480, freq="h", tz="UTC")


@pytest.mark.parametrize(
    ("starts", "stamps", "suffix"),
    [
        (JUNE, JUNE, ""),
        (JUNE, JUNE.tz_convert("Etc/GMT-1"), ""),
        (JUNE, JUNE.tz_convert("Asia/Tokyo"), ""),
        (JUNE, (JUNE + JUNE.freq).tz_convert(BERLIN), ""),
        (JUNE, JUNE.tz_convert(BERLIN), "Z"),
        (SPRING, SPRING.tz_convert(BERLIN), "+01:00"),
    ],
    ids=["UTC", "standard time", "Tokyo", "ends", "local as UTC", "one offset all year"],
)
def test_the_keys_that_the_warning_suggests_correct_the_axis(folder, starts, stamps, suffix):
    content = csv(stamps, pv_kw=pv_kw(starts, BERLIN))
    folder.write(re.sub(r"(:\d\d),", rf"\1{suffix},", content))
    (warning,) = (it for it in read(folder, BERLIN).warnings if "solar noon" in it)
    result = read(folder, BERLIN, **suggested(warning))
    assert (list(result.readings["start"]), result.warnings) == (list(starts), ())


def test_without_a_location_the_zone_bounds_the_noon(folder):
    for clock, count in ((BERLIN, 0), ("UTC", 1), ("Europe/Athens", 1)):
        folder.write(csv(JUNE.tz_convert(clock), pv_kw=pv_kw(JUNE, BERLIN)))
        assert len(read(folder, BERLIN, located=False).warnings) == count


def test_without_a_location_a_jump_at_a_clock_change_is_noticed(folder):
    zone, starts = "America/Chicago", SPRING - pd.Timedelta(days=21)
    starts = pd.DatetimeIndex(starts, freq="h")
    stamps = starts.tz_convert("Etc/GMT+6")
    is_lit = (values := pv_kw(starts, zone)) > 0
    folder.write(csv(stamps[is_lit], pv_kw=values[is_lit]))
    (warning,) = read(folder, zone, located=False).warnings
    assert "when the clocks change on 2024-03-10" in warning


def test_inspect_checks_a_column_that_is_solar_by_name_or_by_shape(folder):
    shop = [5 * (8 <= hour < 18) for hour in JUNE.hour]
    solar = pv_kw(JUNE, BERLIN)
    content = csv(JUNE.tz_convert("Asia/Tokyo"), pv=solar, x=solar, shop=shop, export=-solar)
    for column, count in (("pv", 1), ("x", 1), ("export", 1), ("shop", 0)):
        assert len(folder.inspect(content, column, timezone=BERLIN).warnings) == count
    assert folder.inspect(content, "pv", timezone="UTC").warnings == ()
    assert folder.inspect("Longitude: 6.1\n" + content, "pv", timezone="UTC").warnings != ()


@pytest.mark.parametrize("name", ["campus", "fontana", "hamelin", "rye"])
def test_the_real_sites_draw_no_warning_of_their_time_axis(real_data, name):
    site_file = load_site(real_data / "sites" / name / "site.yaml")
    warnings = [
        it for trace in site_file.site.traces for it in read_trace(site_file, trace).warnings
    ]
    assert ["outside `valid`" in warning for warning in warnings] == [True] * (name == "rye")


@pytest.mark.parametrize(
    ("name", "column", "zone"),
    [
        ("nsrdb_psm3_champaign_2017.csv", "GHI", "UTC-05:00"),
        ("ninja_pv_52.1040_9.3562.csv", "electricity", BERLIN),
    ],
)
def test_a_real_solar_file_in_a_wrong_zone_draws_a_warning(real_data, name, column, zone):
    time = ["time"] if "ninja" in name else []
    spec = ReadSpec(column, {}, zone, time=time, ignore_offset=True)
    assert "looks shifted" in inspect_file(real_data / "formats" / name, spec).warnings[-1]
