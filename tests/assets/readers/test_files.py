"""Containers, formats, encodings and limits."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest

from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError
from tests.assets.readers.data_folder import regular

PLAIN = regular([1.5, 2.5])
STAMPS = ["2024-01-15T00:00:00Z", "2024-01-15T01:00:00Z"]
RECORDS = [{"time": STAMPS[0], "kw": 1.5}, {"time": STAMPS[1], "kw": 2.5}]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def parquet():
    index = pd.to_datetime(STAMPS).tz_convert("Asia/Tokyo")
    return pd.DataFrame({"kw": [1.5, 2.5], "node": ["a", "a"]}, index=index).to_parquet()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PLAIN.encode()),
        bz2.compress(PLAIN.encode()),
        lzma.compress(PLAIN.encode()),
        zipped({"a.csv": regular([1.5]), "b.csv": regular([None, 2.5]), "README.txt": "Loads"}),
        zipped({"inner.zip": zipped({"a.csv": PLAIN}), "__MACOSX/._a.csv": b"\0\5"}),
        *(PLAIN.encode(it) for it in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        parquet(),
        workbook(
            notes=[["About"]],
            data=[["Load"], [], ["time", "kw"], *([*it.values()] for it in RECORDS)],
        ),
        json.dumps(RECORDS),
        f"```json\n// loads\n{json.dumps(RECORDS)}\n```\n",
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"meta": {"site": 1}, "result": {"records": RECORDS}}),
        json.dumps({"time": STAMPS, "kw": [1.5, 2.5]}),
        json.dumps({"kw": dict(zip(STAMPS, [1.5, 2.5], strict=True))}),
        json.dumps({"columns": ["kw"], "index": STAMPS, "data": [[1.5], [2.5]]}),
        json.dumps([["time", "kw"], [STAMPS[0], 1.5], [STAMPS[1], 2.5]]),
    ],
    ids=lambda _: "",
)
def test_the_format_is_told_from_the_bytes(folder, content):
    found = folder.inspect(content)
    assert (found.count, found.first, found.last, found.mean) == (2, *STAMPS, 2)


def test_where_picks_a_series_inside_json(folder):
    other = [record | {"kw": 9} for record in RECORDS]
    document = {"series": [{"name": "a", "data": other}, {"name": "b", "data": RECORDS}]}
    assert folder.values(json.dumps(document), where={"name": "b"}) == [1.5, 2.5]


def test_typed_dates_and_times_of_a_workbook_are_joined(folder):
    day = dt.date(2024, 2, 1)
    rows = [["day", "time", "kw"], [day, dt.time(23), 1.234], [day, dt.timedelta(hours=24), 2.345]]
    result = folder.ingest(workbook(data=rows))
    assert list(result.slots["value"]) == [1.234, 2.345]
    assert result.slots["time"][0] == pd.Timestamp("2024-02-01 22:00Z")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Tromsø"), ("cp1250", "Łódź"), ("cp1251", "Мощность"), ("gbk", "有功功率")],
)
def test_the_code_page_is_the_one_in_which_the_name_appears(folder, encoding, name):
    content = regular([1, 2], header=f"time,{name}").encode(encoding)
    assert folder.values(content, column=name) == [1, 2]


def test_a_glob_joins_its_files_and_skips_an_empty_one(folder):
    folder.write(regular([1, 2]), "day1.csv")
    folder.write(regular([None, 2, 3]), "day2.csv")
    folder.write("time,kw\n", "day3.csv")
    result = folder.ingest(file="day*.csv")
    assert list(result.slots["value"]) == [1, 2, 3]
    assert "day3.csv has no readings" in result.warnings[0]


def test_a_name_with_brackets_is_not_a_glob(folder):
    folder.write(PLAIN, "load [2024].csv")
    assert folder.values(file="load [2024].csv") == [1.5, 2.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        ("time,kw\n", "no rows"),
        (gzip.compress(PLAIN.encode())[:-12], "damaged"),
        (parquet()[:-20], "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
        ("<!DOCTYPE html>\n<p>Log in</p>", "web page"),
        (json.dumps(RECORDS)[:-3], "line 1, column .*broken JSON"),
        ("[" * 100_000, "levels of nesting"),
        ("[" * 30 + "]" * 30, "levels of nesting"),
        (gzip.compress(gzip.compress(zipped({"a": zipped({"b": PLAIN})}))), "inside one another"),
        ("time,kw" + ",x" * 6000 + "\n1,2", "5,000 columns"),
        (regular([1, 2], "1950-01-01") + regular([1], header=""), "60 years"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(folder, content, cause):
    with pytest.raises(InputError, match=rf"traces\.meter: .*data\.csv.*{cause}"):
        folder.ingest(content)


def test_a_missing_file_names_its_key(folder):
    with pytest.raises(InputError, match=r"traces\.meter\.file: no file matches 'nothing/\*'"):
        folder.ingest(file="nothing/*")


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", regular([1] * 2000)),
        ("ROWS", regular([1] * 2000)),
        ("UNPACKED_BYTES", gzip.compress(b"0" * 5000)),
        ("UNPACKED_BYTES", zipped({"a": "0" * 600, "b": "0" * 600})),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_file_past_a_limit_is_refused(folder, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, limits.SizeLimit(1000, "things"))
    with pytest.raises(InputError, match="past the limit of 1,000"):
        folder.ingest(content)


def test_a_cell_in_the_far_corner_of_a_workbook_is_refused(folder):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="cells in a sheet"):
        folder.ingest(buffer.getvalue())
