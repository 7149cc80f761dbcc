import gzip
import json
from contextlib import suppress

import pytest

from gridwright_solvers.errors import InputError
from tests.accidents import (
    AHEAD,
    METER,
    OUT,
    SITE,
    TABLE,
    berlin,
    edit,
    ingest,
    lines,
    readings,
    said,
    write,
)
from tests.files import table

NEW = berlin("2025-04-04 01:00")


def row(hour, price):
    return f"2025-04-04 {hour:02}:00:00+02:00,0.0,5.0,{price}"


@pytest.mark.parametrize(
    ("trace", "path"), [("spot", AHEAD), ("demand", METER), ("heating", TABLE)]
)
def test_wherever_the_last_row_is_cut_the_stored_value_stays(folder, trace, path):
    before, (*rows, last) = readings(trace), lines(path)
    for length in range(1, len(last), 1 if (folder, trace) == ("released", "demand") else 4):
        write(path, [*rows, last[:length]], end="")
        warnings = said(ingest(trace))
        assert readings(trace) == before, last[:length]
        assert f"row {len(rows) + 1}" in warnings or last[:length].endswith((",", ";"))


def test_a_cut_number_among_whole_numbers(folder):
    rows = [lines(AHEAD)[0], row(1, 150), row(2, 164)]
    write(AHEAD, rows)
    ingest("spot")
    write(AHEAD, [*rows[:-1], row(2, 1)], end="")
    assert "1 may be cut from the stored 164" in said(ingest("spot"))
    assert readings("spot")[berlin("2025-04-04 02:00")] == 164

    write(AHEAD, [*rows[:-1], row(2, 1)])
    ingest("spot")
    assert readings("spot")[berlin("2025-04-04 02:00")] == 1


@pytest.mark.parametrize("cut", ["1", "164.", "164.2"])
def test_a_cut_new_row_does_not_outlast_its_file(folder, cut):
    write(AHEAD, [*lines(AHEAD), row(1, cut)], end="")
    ingest("spot")
    write(AHEAD, [lines(AHEAD)[0], row(2, 70.5), row(3, 71.5)])
    ingest("spot")
    assert NEW not in readings("spot")


def test_a_cut_new_row_is_completed(folder):
    rows = lines(AHEAD)
    for price, end in [("164.2", ""), ("164.25", "\n")]:
        write(AHEAD, [*rows, row(1, price)], end=end)
        ingest("spot")
    assert readings("spot")[NEW] == 164.25
    assert not (OUT / "withdrawn").exists()


def test_files_that_never_end_a_line_give_and_keep_their_last_rows(folder):
    header = lines(AHEAD)[0]
    for hour in (1, 3, 5):
        write(AHEAD, [header, row(hour, 100), row(hour + 1, hour)], end="")
        assert "line" not in said(ingest("spot"))
    write(AHEAD, [header, row(5, 100), row(6, 9)], end="")
    ingest("spot")
    assert list(readings("spot").values())[-6:] == [100, 1, 100, 3, 100, 9]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_stamp_that_is_cut_in_the_last_column(folder, encoding):
    edit(SITE, "traces:\n", "traces:\n  own: {file: own.csv, column: kw}\n")
    text = "kw,time\r\n" + "\r\n".join(f"{hour}.5,2025-03-12 {hour:02}:00" for hour in range(16))
    (path := SITE.with_name("own.csv")).write_bytes(text.encode(encoding))
    ingest("own")
    before = readings("own")
    assert list(before.values()) == [hour + 0.5 for hour in range(16)]
    for missing in range(1, 21):
        path.write_bytes(text[:-missing].encode(encoding))
        ingest("own")
        assert readings("own") == before, text[-21:-missing]


@pytest.mark.parametrize("kind", ["json", "lines", "gzip"])
def test_cut_json_and_archives_change_nothing(folder, kind):
    edit(SITE, "traces:\n", "traces:\n  own: {file: own.dat, column: kw}\n")
    rows = [{"time": f"2025-03-12T{hour:02}:00Z", "kw": 164.5 + hour} for hour in range(9)]
    text = "time,kw\n" + "".join(f"{row['time']},{row['kw']}\n" for row in rows)
    content = {
        "json": json.dumps(rows, indent=1).encode(),
        "lines": "\n".join(map(json.dumps, rows)).encode(),
        "gzip": gzip.compress(text.encode()),
    }[kind]
    (path := SITE.with_name("own.dat")).write_bytes(content)
    ingest("own")
    for missing in range(1, 40, 3):
        path.write_bytes(content[:-missing])
        with suppress(InputError):
            ingest("own")
        assert list(table(OUT, "readings", trace="own")["value"]) == [row["kw"] for row in rows]


@pytest.mark.parametrize(
    "rows",
    [
        ["time,kw", "2025-03-12 02:00,164"],
        ["time;kw", "12.03.2025 01:00;7,5", "13.03.2025 01:00;164,5"],
        ["time,kw", '2025-03-12 01:00,"7.5"', '2025-03-12 02:00,"164.5"'],
        ["time,kw", "2025-03-12 01:00,7.5 kW", "2025-03-12 02:00,164.5 kW"],
        ["time,kw", "1741741200,7.5", "1741744800,1.645e+02"],
        ["by,time,kw", "Ann,2025-03-12 01:00,7", "Bo,2025-03-12 02:00,-164"],
        ["time,kw", "2025-03-12 02:00,7", "2025-03-12 01:00,164"],
    ],
)
@pytest.mark.parametrize("folder", ["released"], indirect=True)
def test_cuts_in_other_layouts(folder, rows):
    edit(SITE, "traces:\n", "traces:\n  own: {file: own.csv, column: kw, date_order: dmy}\n")
    write(path := SITE.with_name("own.csv"), rows, end="")
    assert "half-written" not in said(ingest("own"))
    before = readings("own")
    assert len(before) == len(rows) - 1
    for missing in range(1, 10):
        write(path, [*rows[:-1], rows[-1][:-missing]], end="")
        with suppress(InputError):
            ingest("own")
        assert readings("own") == before, rows[-1][:-missing]


def test_a_file_that_has_just_been_emptied_changes_nothing(folder):
    before = readings("spot")
    AHEAD.write_bytes(b"")
    with pytest.raises(InputError, match="is empty"):
        ingest("spot")
    assert readings("spot") == before
