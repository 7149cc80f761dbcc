import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridwright_assets.readers.history.strays import find_strays
from gridwright_assets.readers.instants import DAY, HOUR, YEAR
from tests.accidents import (
    METER,
    OUT,
    SITE,
    TABLE,
    berlin,
    edit,
    end_of_data,
    ingest,
    lines,
    readings,
    said,
    write,
)
from tests.files import gridwright

LAST = berlin("2025-03-31 23:00")


def row(stamp, kw=77):
    return f"{stamp}:00+02:00,{kw},0.0,0.0,1.0,50.0,0"


@pytest.mark.parametrize("day", ["2052-04-01", "2025-05-01", "2095-04-01", "2005-04-01"])
def test_a_mistyped_last_row_is_named_and_never_moves_the_end(folder, day):
    before, good = readings("heating"), lines(TABLE)
    write(TABLE, [*good, row(f"{day} 00:00")])
    for _ in range(2):
        assert f"table-new.csv, row {len(good) + 1} ('{day} 00:00" in said(ingest("heating"))
        assert (readings("heating"), end_of_data("heating")) == (before, LAST)

    write(TABLE, [*good, row("2025-04-01 00:00")])
    assert "set aside" not in said(ingest("heating"))
    assert readings("heating") == before | {berlin("2025-04-01 00:00"): 77}
    assert list(readings("heating", "withdrawn").values()) == [77]


def test_a_meter_total_in_the_wrong_year(folder):
    before = readings("demand")
    edit(METER, "30.03.2025;12:00", "30.03.2052;12:00")
    assert "30.03.2052 12:00" in said(ingest("demand"))
    assert readings("demand") == before


def test_a_mistyped_day_does_not_replace_what_is_stored_for_that_day(folder):
    before = readings("heating")
    write(TABLE, [lines(TABLE)[0], *lines(TABLE)[-30:]])
    edit(TABLE, "2025-03-31 12:00", "2025-03-25 12:00")
    assert "'2025-03-25 12:00" in said(ingest("heating"))
    assert readings("heating") == before


def test_a_file_of_corrections_does_replace_it(folder):
    write(TABLE.with_name("table-fix.csv"), [lines(TABLE)[0], row("2025-03-25 13:00")])
    write(TABLE, [lines(TABLE)[0], *lines(TABLE)[-30:]])
    ingest("heating")
    assert readings("heating")[berlin("2025-03-25 12:00")] == 77


def test_a_history_that_already_has_a_stray_heals(folder):
    before = readings("heating")
    (path,) = OUT.glob("readings/*/trace=heating/*/data.parquet")
    rows = pq.read_table(path)
    start = pd.Timestamp("2052-03-01", tz="UTC")
    stray = rows.to_pylist()[0] | {"start": start, "end": start + pd.Timedelta(hours=1)}
    pq.write_table(pa.concat_tables([rows, pa.Table.from_pylist([stray], rows.schema)]), path)

    assert "1 reading at 2052-03-01T00:00:00Z" in said(ingest("heating"))
    assert (readings("heating"), end_of_data("heating")) == (before, LAST)
    assert readings("heating", "withdrawn") == {start: stray["value"]}
    assert "set aside" not in said(ingest("heating"))


def test_data_that_resumes_row_by_row_after_an_outage_is_all_taken_in(folder):
    before, header = readings("heating"), lines(TABLE)[0]
    for hour in range(5):
        write(TABLE, [header, row(f"2025-05-10 0{hour}:00", hour)])
        ingest("heating")
    assert readings("heating") == before | {berlin(f"2025-05-10 0{h}:00"): h for h in range(5)}


def test_a_stray_stays_out_when_the_data_draws_near(folder):
    stray, header = row("2025-04-10 00:00"), lines(TABLE)[0]
    write(TABLE, [*lines(TABLE), stray])
    ingest("heating")
    write(TABLE, [header, *(row(f"2025-04-09 0{hour}:00") for hour in range(9)), stray])
    assert "set aside" in said(ingest("heating"))
    assert end_of_data("heating") == berlin("2025-04-09 08:00")


def test_the_hint_restores_a_row_whose_date_is_right(folder, capsys):
    write(TABLE, [*lines(TABLE), row("2025-05-01 00:00")])
    ingest("heating")
    days = "--from", "2025-05-01", "--to", "2025-05-01"
    assert (
        "restored 1 reading" in gridwright(capsys, "forget", SITE, "heating", *days, "--undo").out
    )
    assert "set aside" not in said(ingest("heating"))
    assert end_of_data("heating") == berlin("2025-05-01 00:00")


def test_a_held_value_does_not_last_until_a_stray(folder):
    edit(SITE, "column: heat_kw,", "column: heat_kw, hold: true,")
    ingest("heating")
    end = end_of_data("heating")
    write(TABLE, [*lines(TABLE), row("2052-04-01 00:00")])
    for _ in range(2):
        assert "2052-04-01" in said(ingest("heating"))
        assert end_of_data("heating") == end


def hours(first, count):
    return first + HOUR * np.arange(count)


def test_the_clock_decides_only_where_measurements_jump_past_it():
    now = pd.Timestamp.now("UTC").value // 1000
    stamps = np.append(hours(now - 20 * DAY, 480), hours(now + 2 * DAY, 24))
    assert find_strays(stamps, is_measured=True).sum() == 24
    assert not find_strays(stamps, is_measured=False).any()
    assert not find_strays(stamps + 5 * YEAR, is_measured=True).any()
    assert not find_strays(hours(now - 20 * DAY, 600), is_measured=True).any()


def test_a_whole_day_in_the_wrong_year_is_stray_but_one_after_an_outage_is_not():
    month = hours(0, 720)
    assert find_strays(np.append(month, hours(27 * YEAR, 24)), is_measured=False).sum() == 24
    assert not find_strays(np.append(month, hours(YEAR, 24)), is_measured=True).any()


def test_a_calendar_may_skip_years():
    days = np.array([0, 1, 40, 41, 42, 100, 103, 300, 301, 5000])
    assert not find_strays(days * DAY, is_measured=False).any()


@pytest.mark.parametrize("seed", range(20))
def test_generated_series_lose_their_strays_and_nothing_else(seed):
    random = np.random.default_rng(seed)
    step = random.choice([5, 15, 60]) * HOUR // 60
    good = random.integers(0, 100) * YEAR + step * np.flatnonzero(random.random(500) > 0.05)
    offsets = random.integers(28, 9000, random.integers(1, 4)) * DAY
    bad = np.where(random.random(len(offsets)) < 0.5, good[0] - offsets, good[-1] + offsets)
    stamps = np.sort(np.append(good, bad))
    assert list(stamps[~find_strays(stamps, is_measured=True)]) == list(good)


@pytest.mark.parametrize("row", [0, 50, -1])
@pytest.mark.parametrize("first_hour", [0, 1])
@pytest.mark.parametrize("folder", ["released"], indirect=True)
def test_a_stray_among_local_times_changes_no_convention(folder, first_hour, row):
    """Whole days from 01:00 to 00:00 are stamped at their ends."""
    edit(SITE, "traces:\n", "traces:\n  own: {file: own.csv, column: kw}\n")
    times = pd.date_range(f"2025-03-10 0{first_hour}:00", periods=24 * 5, freq="h")
    rows = [f"{time},{at * 7 % 23}" for at, time in enumerate(times)]
    write(path := SITE.with_name("own.csv"), ["time,kw", *rows])
    ingest("own")
    before = readings("own")
    rows[row] = rows[row].replace("2025", "2052")
    write(path, ["time,kw", *rows])
    assert "2052" in said(ingest("own"))
    assert readings("own") == before
