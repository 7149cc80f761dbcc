"""NEM12, Green Button, ENTSO-E and OMIE, and the XML beneath two of them."""

import json

import pandas as pd
import pytest

from gridwright_assets.readers import inspect_file
from gridwright_assets.readers.spec import NothingToReadError, ReadSpec
from gridwright_solvers.errors import InputError
from tests.assets.readers import exports as ex
from tests.assets.readers.test_day_rows import assert_runs


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_nem12_is_in_market_time_whatever_the_sites_clock(folder, minutes):
    values = list(range(1440 // minutes))
    other = ex.nem12_day([7] * len(values))
    content = ex.nem12(
        *(ex.nem12_channel("B1", minutes=minutes), other),
        *(ex.nem12_channel(unit="WH", minutes=minutes), ex.nem12_day(values), "500,O,S1,,"),
        *(ex.nem12_channel(nmi="4100000002", minutes=minutes), other),
    )
    result = folder.ingest(content, column="e1", where={"NMI": 4100000001}, zone="Australia/Sydney")
    assert_runs(result, "2025-01-14 00:00+10:00", values, minutes)
    assert result.unit == "WH"


def test_null_data_of_nem12_is_missing_and_a_newer_day_replaces_an_older(folder):
    content = ex.nem12(
        ex.nem12_channel(),
        ex.nem12_day([0] * 48, "20250113", "N"),
        ex.nem12_day([0, 0, *[2] * 46], quality="V", updated="20250202000000"),
        *("400,1,2,N,,", "400,3,40,A,,", "400,41,48,S53,79,"),
        ex.nem12_day([9] * 48, quality="E52"),
    )
    assert_runs(folder.ingest(content, column="E1"), "2025-01-14 01:00+10:00", [2] * 46, 30)
    assert len(folder.ingest(column="E1", where={"quality": "A"}).readings) == 38


def test_nem12_without_its_header_and_through_a_spreadsheet(folder):
    content = f"{ex.nem12_channel()},,,\n{ex.nem12_day([1.5] * 48, updated='2E+13')},,\n"
    assert folder.values(content.replace(",", ";").replace(".", ","), column="E1") == [3] * 24


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([ex.nem12_channel(), ex.nem12_day([1] * 96)], "row 3.*96 values, but a day has 48"),
        ([ex.nem12_channel(minutes=0)], "row 2.*interval length"),
        ([ex.nem12_channel(), ex.nem12_day([1] * 48, "20251301")], "not a date"),
        ([ex.nem12_day([1] * 48)], "'300' does not belong"),
        ([ex.nem12_channel(), ex.nem12_day([1] * 48), "400,1,49,A"], "between 1 and 48"),
        (["250,4100000001,11"], "NEM13"),
        ([ex.nem12_channel("B1"), ex.nem12_day([1] * 48)], "no channel 'E1'.*one of 'B1'"),
    ],
)
def test_broken_nem12_is_refused(folder, records, cause):
    with pytest.raises(InputError, match=cause):
        folder.ingest(ex.nem12(*records), column="E1")


METERS = ex.green_button(
    ("home", 1, 72, -3, [1_500_000, 2_500_000]),
    ("home", 19, 72, 3, [4, 5]),
    ("barn", 1, 38, 0, [600, 700]),
    ("gas", 1, 169, -2, [100, 200]),
)


@pytest.mark.parametrize(
    ("column", "point", "kw"),
    [
        ("delivered", "home", [1.5, 2.5]),
        ("received", "home", [4, 5]),
        ("value", "barn", [0.6, 0.7]),
        ("value", "gas", [29.3071, 58.6142]),
    ],
)
def test_green_button_follows_its_links_to_the_unit_and_multiplier(folder, column, point, kw):
    archive = ex.zipped({"usage.xml": METERS, "customer.xml": "<feed/>", "notes.xml": "<notes/>"})
    result = folder.ingest(archive, column=column, where={"usage point": point})
    assert list(result.slots["value"]) == pytest.approx(kw, rel=1e-5)
    assert result.slots["time"][0] == pd.Timestamp("2025-04-22 06:00Z")


def test_green_button_in_cubic_feet_does_not_pass_for_a_plain_number(folder):
    assert folder.inspect(ex.green_button(("gas", 1, 119, 0, [1, 2])), "value").unit == "ft3"


def test_green_button_whose_types_cannot_be_told_apart_is_refused(folder):
    with pytest.raises(InputError, match="no link says which"):
        folder.ingest(METERS.replace("<link", "<lost"), column="value")


def test_entsoe_fills_omitted_points_to_the_periods_end_and_mixes_resolutions(folder):
    hourly = ex.entsoe_period({1: 10, 3: -30.5})
    quarters = ex.entsoe_period({1: 40, 2: 80}, "2024-10-06T02:00Z", 1, "PT15M")
    content = ex.entsoe(ex.entsoe_series(hourly, quarters))
    for column in ("price", "price.amount", "value"):
        expected = [0.01, 0.01, -0.0305, -0.0305, 0.07]
        assert folder.values(content, column=column) == pytest.approx(expected)


def test_entsoe_leaves_the_omitted_points_of_a01_missing(folder):
    fields = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
    period = ex.entsoe_period({1: 10, 3: 30}, name="quantity")
    content = ex.entsoe(ex.entsoe_series(period, curve="A01", fields=fields), kind="GL")
    found = folder.inspect(content, "quantity")
    assert (found.count, found.last, found.unit) == (2, "2024-10-06T00:00:00Z", "MW")


def test_entsoe_reads_the_first_auction_unless_told_otherwise(folder):
    series = (ex.entsoe_series(ex.entsoe_period({1: 10 * it}), sequence=it) for it in (2, 1))
    content = ex.entsoe(*series)
    first = folder.inspect(content, "price")
    assert (first.mean, "only '1' is read" in first.warnings[0]) == (10, True)
    second = folder.inspect(content, "price", where={"sequence": ["2"]})
    assert (second.mean, second.warnings) == (20, ())


def test_entsoes_days_follow_the_clock_change(folder):
    period = ex.entsoe_period({1: 1, 2: 2, 3: 3}, "2024-10-25T21:00Z", 73, "P1D")
    starts = folder.starts(ex.entsoe(ex.entsoe_series(period)), column="price")
    assert starts == ["2024-10-25 21:00", "2024-10-26 21:00", "2024-10-27 22:00"]


@pytest.mark.parametrize(
    ("reason", "is_empty"), [("No matching data found", True), ("Too many documents", False)]
)
def test_an_acknowledgement_is_quoted(folder, reason, is_empty):
    with pytest.raises(InputError, match=f"ENTSO-E sent no data .{reason}") as caught:
        folder.inspect(ex.acknowledgement(reason), "price")
    assert isinstance(caught.value, NothingToReadError) == is_empty


@pytest.mark.parametrize("name", ["at_60min", "de_two_sequences", "be_mixed"])
def test_recorded_answers_of_entsoe(real_data, name):
    path = real_data / f"services/entsoe_{name}.xml"
    answers = json.loads((path.parent / "expected.json").read_text("utf-8"))[path.name]["series"]
    for title, answer in answers.items():
        found = inspect_file(path, ReadSpec("price", {"resolution": [title.split(",")[0]]}))
        assert (found.count, found.unit) == (answer["count"], answer["unit"])
        assert found.mean == pytest.approx(answer["mean"], abs=1e-4)
        assert (found.first[:19], found.last[:19]) == tuple(
            answer[key][:19] for key in ("first_utc", "last_utc")
        )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>', "DOCTYPE"),
        ('<!DOCTYPE feed SYSTEM "data.csv"><feed/>', "DOCTYPE"),
        ("<feed>&a;</feed>", "broken XML .undefined entity: line 1"),
        (METERS[:-300], "broken XML"),
        ("<feed>" * 100, "levels of nesting"),
        (f'<feed a="{"a" * 2_000_000}"/>', "bytes in one tag"),
        ("<weather><day/></weather>", "XML other than"),
        (ex.entsoe(ex.entsoe_series(ex.entsoe_period({1: 1}, hours=9000, step="PT1S"))), "limit"),
        (ex.entsoe(ex.entsoe_series(ex.entsoe_period({5: 1}))), "numbers from 1 to 4"),
        (ex.entsoe(ex.entsoe_series(ex.entsoe_period({1: 1}), curve="A05")), "curve type 'A05'"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_unsafe_or_broken_xml_is_refused(folder, content, cause):
    with pytest.raises(InputError, match=cause):
        folder.inspect(content, "value")


DAYS = [
    ("2024;05;16", 24, 60, "2024-05-15 22:00Z"),
    ("2024;03;31", 23, 60, "2024-03-30 23:00Z"),
    ("2024;10;27", 25, 60, "2024-10-26 22:00Z"),
    ("2025;10;02", 96, 15, "2025-10-01 22:00Z"),
    ("2025;10;26", 100, 15, "2025-10-25 22:00Z"),
    ("2026;03;29", 92, 15, "2026-03-28 23:00Z"),
]


@pytest.mark.parametrize(("day", "count", "minutes", "first"), DAYS)
def test_omies_periods_count_from_midnight_in_madrid(folder, day, count, minutes, first):
    periods = range(1, count + 1)
    names = periods if minutes == 60 else [f"H{it // 4 + 1}Q{it % 4 + 1}" for it in range(count)]
    rows = {
        "Precio marginal en el sistema español (EUR/MWh)": [f"{it},25" for it in periods],
        "Energía total (MWh)": ["1.234"] * count,
    }
    date = "/".join(reversed(day.split(";")))
    report = ex.omie(names, rows, date)
    down = ex.omie([], {}, date) + b"Fecha;Periodo;Precio (EUR/MWh);\n"
    down += "".join(f"{date};{it};{at},25;\n" for at, it in enumerate(names, 1)).encode()
    for content, column in (
        (report, "Precio marginal en el sistema español"),
        (down, "Precio"),
        (ex.marginalpdbc(day, count), "MarginalES"),
    ):
        result = folder.ingest(content, column=column, zone="Europe/Lisbon")
        assert_runs(result, first, [it + 0.25 for it in periods], minutes)
        assert result.unit == "EUR/MWh"
    assert folder.inspect(report, "Energía total").mean == 1234


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ex.marginalpdbc("2024;05;16", 25), "row 26.*has no period '25'"),
        (ex.marginalpdbc("2024;05;16", 24)[:-8], "ends in the middle"),
        (ex.omie([1, 2], {"MarginalES": [1, 2, 3]}), "row 4.*2 values"),
    ],
    ids=range(3),
)
def test_a_broken_file_of_omie_is_refused(folder, content, cause):
    with pytest.raises(InputError, match=cause):
        folder.ingest(content, column="MarginalES")
