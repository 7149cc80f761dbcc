"""Series written in random dialects read back, and damaged files never end in a traceback."""

import contextlib
import gzip
import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwright_solvers.errors import InputError
from tests.assets.readers.data_folder import DataFolder, regular
from tests.assets.readers.test_files import RECORDS, parquet, workbook, zipped

STAMPS = {
    "iso": lambda time: [time.isoformat()],
    "local": lambda time: [f"{time:%Y-%m-%d %H:%M}"],
    "day first": lambda time: [f"{time:%d/%m/%Y %H:%M:%S}".removesuffix(" 00:00:00")],
    "month first": lambda time: [f"{time.month}/{time.day}/{time:%y %I:%M %p}"],
    "named": lambda time: [f"{time:%d-%b-%Y %H:%M}"],
    "epoch": lambda time: [str(int(time.timestamp()))],
    "serial": lambda time: [f"{time.tz_localize(None).to_julian_date() - 2415018.5:.6f}"],
    "split": lambda time: [f"{time:%d.%m.%Y}", f"{time:%H:%M}"],
}
# Each is the day before a clock change, and past the 12th so that day and month can be told apart.
DAYS_BEFORE_CHANGE = [
    ("Europe/Berlin", "2024-10-26"),
    ("Europe/London", "2023-03-25"),
    ("America/New_York", "2021-03-13"),
    ("America/Nuuk", "2022-10-29"),
    ("Pacific/Auckland", "2024-09-28"),
    ("Asia/Tehran", "2021-09-21"),
]


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return DataFolder(tmp_path_factory.mktemp("properties"))


@st.composite
def dialects(draw):
    zone, day = draw(st.sampled_from(DAYS_BEFORE_CHANGE))
    minutes = draw(st.sampled_from([15, 30, 60]))
    first = pd.Timestamp(f"{day} 20:00", tz=zone)
    starts = pd.date_range(first, periods=10 * 60 // minutes, freq=f"{minutes}min")
    rng = draw(st.randoms(use_true_random=True))
    values = [rng.randrange(-500_000, 500_000) / 100 for _ in starts]
    stamp = STAMPS[draw(st.sampled_from(list(STAMPS)))]
    at_end = draw(st.booleans())
    separator = draw(st.sampled_from(",;\t|"))
    thousands, decimal = draw(
        st.sampled_from([("", "."), ("", ","), *map(tuple, [",.", ".,", " ,"])])
    )
    marks = str.maketrans({",": thousands, ".": decimal})
    sign = draw(st.sampled_from(["", " kW"]))
    rows = [
        [*stamp(time), f"{value:,.2f}".translate(marks) + sign]
        for time, value in zip(starts + starts.freq * int(at_end), values, strict=True)
    ]
    names = ["Date", "End time" if at_end else "Time"][3 - len(rows[0]) :]
    header = [*names, draw(st.sampled_from(["kw", "KW", " Kw "]))]
    if draw(st.booleans()):
        rows.reverse()
    rows.insert(draw(st.integers(0, len(rows))), draw(st.sampled_from([[], header])))
    above = draw(st.sampled_from([[], [["Zähler 7"], []], [["Exported", "2025-01-31"]]]))
    below = draw(st.sampled_from([[], [["Total", *["1"] * len(names)]], [[], ["End of file"]]]))
    quote_all = draw(st.booleans())
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(
        separator.join(f'"{cell}"' if quote_all or separator in cell else cell for cell in row)
        for row in [*above, header, *rows, *below]
    )
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return draw(st.sampled_from([bytes, gzip.compress]))(content), zone, starts, values


@settings(max_examples=200)
@given(dialects())
def test_a_series_reads_back_from_any_dialect(shared_folder, written):
    content, zone, starts, values = written
    readings = shared_folder.ingest(content, zone=zone).readings
    assert list(readings["start"]) == list(starts)
    assert list(readings["end"]) == list(starts + starts.freq)
    assert list(readings["value"]) == values


SEEDS = [
    regular([1.5, 2.5, 3.5, 4.5]).encode(),
    b'Load\nday;hours;kw\n27.10.24;01 - 02;"1.234,5"\n27.10.24;02 - 03;2\n27.10.24;02 - 03;3 kW\n',
    b"Time zone,-6\nYear,Month,Day,Hour,Minute,kw\n2024,1,1,0,0,1\n2024,1,1,1,0,2\n",
    b"time,kw\n1705359600,1\n1705363200,2\n",
    json.dumps({"unit": "kW", "data": RECORDS}).encode(),
    gzip.compress(regular([1, 2]).encode(), mtime=0),
    zipped({"a.csv": regular([1, 2])}),
    workbook(data=[["time", "kw"], *([*record.values()] for record in RECORDS)]),
    parquet(),
]
_BYTES = st.binary(max_size=3) | st.text('0123456789,;:-"\n .e', max_size=3).map(str.encode)


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), _BYTES), min_size=1, max_size=4),
    st.sampled_from([{}, {"stamp": "instant"}, {"cumulative": True, "unit": "kWh"}]),
)
def test_mutated_bytes_give_a_result_or_a_clear_error(shared_folder, content, edits, keys):
    for place, length, replacement in edits:
        at = int(place * len(content))
        content = content[:at] + replacement + content[at + length :]
    with contextlib.suppress(InputError):
        shared_folder.ingest(content, zone="Europe/Berlin", **keys)


@st.composite
def meters(draw):
    """Rows of a meter whose step changes and which misses readings, after a regular start."""
    runs = st.tuples(st.sampled_from([5, 15, 30, 60, 120, 300]), st.integers(1, 6))
    distances = [15] * 8 + [
        it for step, count in draw(st.lists(runs, max_size=6)) for it in [step] * count
    ]
    times = (
        pd.Timestamp("2024-01-15", tz="UTC")
        + pd.to_timedelta([0, *distances], "min").to_series().cumsum()
    )
    values = draw(st.lists(st.integers(1, 99), min_size=len(times), max_size=len(times)))
    return pd.Series(values, pd.DatetimeIndex(times, name="time"), name="x")


@settings(max_examples=100)
@given(meters(), st.sampled_from(["start", "end", "instant", "total"]), st.data())
def test_a_slot_does_not_depend_on_readings_after_it_was_known(shared_folder, series, kind, data):
    keys = {"column": "x", "step": 15, "unit": "kW" if kind == "instant" else "kWh"}
    keys |= {"cumulative": True} if kind == "total" else {"stamp": kind}
    series = series.cumsum() if kind == "total" else series
    full = shared_folder.ingest(series.to_csv(), **keys)
    count = data.draw(st.integers(8, len(series)))
    known = full.slots[full.slots["known_at"] <= full.readings["end"][count - 1]].dropna()
    then = shared_folder.ingest(series[:count].to_csv(), **keys).slots.set_index("time")["value"]
    assert list(then.reindex(known["time"])) == pytest.approx(list(known["value"]))


@given(
    st.lists(st.integers(0, 999), min_size=24, max_size=24),
    st.sampled_from([5, 10, 15, 20, 30, 60, 120]),
    st.sampled_from([5, 12, 15, 20, 60]),
)
def test_resampling_conserves_energy(shared_folder, energies, minutes, step):
    powers = shared_folder.values(regular(energies, minutes=minutes), unit="kWh", step=step)
    assert sum(powers) * step / 60 == pytest.approx(sum(energies))
