"""Stacked blocks, files without a header, older workbooks, and units as exports write them."""

import datetime as dt
import io
import json

import pytest
import xlwt

from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Dimension
from tests.assets.readers import exports as ex
from tests.assets.readers.data_folder import regular
from tests.assets.readers.test_day_rows import assert_runs
from tests.assets.readers.test_files import workbook

A, B = "2024-01-15T00:00:00", "2024-01-15T01:00:00"


def block(title, values, start="2024-01-15", header="time,use"):
    return f"====\n{title}\n{regular(values, start, header=header)}\n"


def test_of_blocks_for_the_same_times_the_first_is_read_unless_where_picks_another(folder):
    content = block("Delivered (kW)", [1, 2]) + block("Received (MW)", [0.003, 0.004])
    first = folder.ingest(content, column="use")
    assert list(first.slots["value"]) == [1, 2]
    assert "only block 1 is read" in first.warnings[0]
    for choice in (2, "received"):
        second = folder.ingest(column="use", where={"block": choice})
        assert (list(second.slots["value"]), second.warnings) == ([3, 4], ())


@pytest.mark.parametrize("names", [("time", "time"), ("Delivered period", "Received period")])
def test_a_series_may_come_in_a_part_a_day(folder, names):
    content = "".join(
        block(f"Data for {day}", [base + at] * 24, day, f"{name},kw")
        for at, day in enumerate(("2024-01-15", "2024-01-16"))
        for base, name in zip((1, 5), names, strict=True)
    )
    assert folder.values(content) == [1] * 24 + [2] * 24
    assert folder.values(where={"block": 2}) == [5] * 24 + [6] * 24


def test_a_block_whose_columns_all_have_other_names_is_another_series(folder):
    content = "".join(
        block("", [value] * 24, day, f"{way} period,Usage {way} (kW)")
        for day in ("2024-01-15", "2024-01-16")
        for way, value in (("Delivered", 1), ("Received", 5))
    )
    assert folder.values(content, column="Usage Delivered") == [1] * 48
    assert folder.values(column="Usage Received") == [5] * 48


def test_a_note_among_the_readings_ends_no_block(folder):
    content = regular([1], header="time,meter kW") + "Note,meter replaced\n" + f"{B}Z,2\n"
    assert folder.values(content, column="meter kW") == [1, 2]


def test_blocks_that_follow_one_another_in_time_are_joined(folder):
    content = block("Meter,77", [1, 2]) + block("Meter,78", [None, None, 3])
    assert folder.values(content, column="use") == [1, 2, 3]
    assert folder.values(column="use", where={"block": "Meter 78"}) == [3]


def test_a_column_of_a_block_far_down_is_found(folder):
    content = block("Import", [1] * 600) + block("Export", [2, 3], header="time,sold")
    assert folder.values(content, column="sold") == [2, 3]


@pytest.mark.parametrize("time", [[], ["field 3", "field 4"]])
@pytest.mark.parametrize(
    ("day", "count", "first"),
    [("20230620", 48, "2023-06-19 23:00Z"), ("20231029", 50, "2023-10-28 23:00Z")],
)
@pytest.mark.parametrize("frame", ["{}", "HDR,MARKET INDEX DATA\n{}FTR,48\n"])
def test_settlement_periods_need_no_header(folder, frame, day, count, first, time):
    values = [period + 0.5 for period in range(1, count + 1)]
    rows = "".join(f"MID,APX,{day},{int(value)},{value},9.5\n" for value in values)
    rows = rows.replace(",3.5,9.5\n", ",3.5,9.5\n\n")
    result = folder.ingest(frame.format(rows), column="field 5", time=time, zone="Europe/London")
    assert_runs(result, first, values, 30)


def test_year_month_day_and_hour_need_no_header(folder):
    content = "".join(f"2024 1 15 {hour} {hour}.5\n" for hour in range(24))
    expected = [hour + 0.5 for hour in range(24)]
    assert_runs(folder.ingest(content, column="field 5"), "2024-01-15 00:00Z", expected)


def xls():
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Load"), xlwt.easyxf(num_format_str="DD/MM/YYYY hh:mm")
    sheet.write(0, 0, "time")
    sheet.write(0, 1, "kw")
    for row, (stamp, value) in enumerate([(A, 1.5), (B, 2.5)], 1):
        sheet.write(row, 0, dt.datetime.fromisoformat(stamp), style)
        sheet.write(row, 1, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [["time", "kw"], [A, 1.5], [B, 2.5]]
HTML = (
    "<!DOCTYPE html><html><table><tr><th colspan=2>Load<tr><th>meter<th>time<th><b>kw</b></tr>"
    f'<tr><td rowspan="2">M7</td><td>{A}</td><td>1,5&nbsp;</td></tr><tr><td>{B}<td>2,5</table>'
)
EXCEL_2003 = (
    '<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?><Workbook><Worksheet '
    'ss:Name="Load"><Table><Row><Cell><Data>time</Data></Cell><Cell/><Cell><Data>kw</Data></Cell>'
    + "".join(
        f'</Row><Row><Cell><Data ss:Type="DateTime">{stamp}.000</Data></Cell>'
        f'<Cell ss:Index="3"><Data ss:Type="Number">{value}</Data></Cell>'
        for stamp, value in ROWS[1:]
    )
    + "</Row></Table></Worksheet></Workbook>"
)


@pytest.mark.parametrize(
    "content", [xls(), ex.zipped({"a.xls": xls()}), ex.ods(ROWS), HTML, EXCEL_2003], ids=range(5)
)
def test_workbooks_old_and_open(folder, content):
    assert_runs(folder.ingest(content), "2024-01-15 00:00Z", [1.5, 2.5])


def test_a_small_workbook_that_repeats_its_cells_past_all_memory_is_refused(folder, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY_BYTES", 200_000_000)
    with pytest.raises(InputError, match="too large"):
        folder.ingest(ex.ods(ROWS, repeat=1_000_000))


def test_where_picks_a_worksheet(folder):
    content = workbook(house=ROWS, barn=[ROWS[0], [A, 7], [B, 8]])
    assert folder.values(content, where={"sheet": "Barn"}) == [7, 8]


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Verbrauch (in kWh)", "kWh"),
        ("Consommation [en Wh]", "Wh"),
        ("Usage(Real energy in kilowatt-hours)", "kWh"),
        ("Price (in EUR/MWh)", "EUR/MWh"),
        ("Energy (k Wh)", "kWh"),
        ("Energy k Wh", "kWh"),
        ("energy_k_wh", "kwh"),
        ("Energy (kW h)", "kWh"),
        ("Energy (kW·h)", "kWh"),
        ("Load in megawatthours", "MWh"),
        ("wind_speed_10m (mp/h)", "mph"),
        ("Heat MM Btu", "MMBtu"),
        ("Load VA", ""),
        ("Load M W", ""),
    ],
)
def test_a_unit_is_found_in_a_name(folder, name, unit):
    assert folder.inspect(regular([1, 2], header=f"time,{name}"), name).unit == unit


def test_miles_an_hour_as_open_meteo_writes_them(folder):
    hourly = {"time": [A, B], "wind": [10, 10]}
    content = json.dumps([{"hourly_units": {"wind": "mp/h"}, "hourly": hourly}])
    assert folder.values(content, column="wind", stamp="start") == pytest.approx([4.4704] * 2)


@pytest.mark.parametrize("rows", [",Analog\nhh:mm,[W]", ",[W]\n,Avg", ",Analog\n,Mean\n,W"])
def test_a_row_of_units_may_stand_among_other_rows_of_words(folder, rows):
    assert folder.values(regular([500], header=f",P\n{rows}"), column="P") == [0.5]


@pytest.mark.parametrize("cell", ["€ € -18,5", "€€-18,5", "€ -18,5 €", "-18,5 € EUR"])
def test_a_currency_may_be_named_twice(folder, cell):
    assert folder.inspect(f"time;x\n{A}Z;{cell}\n", "x").mean == -18.5


def test_two_different_currencies_are_no_number(folder):
    with pytest.raises(InputError, match="is not a number"):
        folder.inspect(f"time;kw\n{A}Z;€ 5 $\n")


@pytest.mark.parametrize("unit", ["MBtu/h", "$/MBtu", "mBTU"])
def test_mbtu_is_ambiguous_in_a_header_and_in_the_key(folder, unit):
    for name, keys in ((f"x ({unit})", {}), ("x", {"unit": unit})):
        with pytest.raises(InputError, match=r"ambiguous.*kBtu.* or .*MMBtu"):
            folder.ingest(regular([1], header=f"time,{name}"), column="x", **keys)


@pytest.mark.parametrize(("name", "keys"), [("x (kVA)", {}), ("x", {"unit": "kVA"})])
def test_apparent_power_draws_a_warning(folder, name, keys):
    content = regular([5], header=f"time,{name}")
    result = folder.ingest(content, column="x", dimension=Dimension.POWER, **keys)
    assert (list(result.slots["value"]), "power factor" in result.warnings[0]) == ([5], True)


def test_reactive_energy_is_no_load(folder):
    with pytest.raises(InputError, match="is in kVArh, but"):
        folder.ingest(regular([5], header="time,x (kVArh)"), column="x", dimension=Dimension.POWER)


def test_an_empty_cell_is_zero_if_its_status_says_no_consumption(folder):
    cells = ["2,Uitgelezen", ",Geen verbruik", ",Geen gegevens", "4,Uitgelezen"]
    found = folder.inspect(regular(cells, header="time,Volume,Validatiestatus"), "Volume")
    assert (found.count, found.mean, found.blanks) == (3, 2, 1)


def test_home_assistants_minimal_states_belong_to_the_entity_before_them(folder):
    def states(entity, *values):
        rows = [
            {"state": it, "last_changed": at + "Z"} for it, at in zip(values, (A, B), strict=True)
        ]
        return [rows[0] | {"entity_id": entity}, rows[1]]

    content = json.dumps([states("a", 1, 2), states("b", 3, 4)])
    assert folder.inspect(content, "state", where={"entity_id": ["b"]}).max == 4
