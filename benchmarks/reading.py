"""Reads ten years of one-minute data with Gridwright and with pandas, and compares them.

Run `python benchmarks/reading.py`. Each reading runs in a fresh process, so that its peak memory is
its own, and both sides must find the same readings. Imports are outside the timing.
"""

import argparse
import math
import multiprocessing
import platform
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gridwright_assets.readers import ingest
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.site.trace import Trace

T = TypeVar("T")
MINUTES_A_YEAR = 525_960
MOST_RATIO = 3
MOST_GROWTH = 12


class Dialect(NamedTuple):
    stamp: str
    separator: str = ","
    decimal: str = "."
    date_format: str = "ISO8601"
    """What pandas is told. Gridwright is told nothing."""


DIALECTS = {
    "iso": Dialect("%Y-%m-%d %H:%M:%S"),
    "iso-utc": Dialect("%Y-%m-%dT%H:%M:%SZ"),
    "day-first": Dialect("%d.%m.%Y %H:%M", ";", ",", "%d.%m.%Y %H:%M"),
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    span: tuple[int, pd.Timestamp, pd.Timestamp]
    mean: float


def write(path: Path, dialect: Dialect, rows: int) -> None:
    minutes = np.arange(rows)
    noise = np.random.default_rng(0).normal(0, 20, rows)
    load = np.round(500 + 200 * np.sin(minutes * 2 * np.pi / 1440) + noise, 2)
    times = pa.array(np.datetime64("2015-01-01", "s") + 60 * minutes)
    values = pc.replace_substring(pa.array(load).cast(pa.string()), ".", dialect.decimal)
    table = pa.table({"time": pc.strftime(times, dialect.stamp), "load_kw": values})
    options = pyarrow.csv.WriteOptions(delimiter=dialect.separator, quoting_style="none")
    pyarrow.csv.write_csv(table, path, options)


def by_pandas(path: Path, dialect: Dialect) -> tuple[pd.Series, pd.Series]:
    frame = pd.read_csv(
        path,
        sep=dialect.separator,
        decimal=dialect.decimal,
        parse_dates=["time"],
        date_format=dialect.date_format,
    )
    return frame["time"], frame["load_kw"]


def by_gridwright(path: Path, _: Dialect) -> tuple[pd.Series, pd.Series]:
    """All of ingestion: finding the layout, checking, converting and resampling."""
    readings = ingest(
        "load",
        Trace(file=(path.name,), column="load_kw"),
        folder=path.parent,
        calendar=Calendar("UTC", 15),
        dimension=Dimension.POWER,
        currency=None,
    ).readings
    return readings["start"], readings["value"]


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(read: Callable[..., Any], path: Path, warm_up: Path, dialect: Dialect) -> Run:
    read(warm_up, dialect)
    memory, began = peak_megabytes(), time.process_time()
    times, values = read(path, dialect)
    seconds, megabytes = time.process_time() - began, peak_megabytes() - memory
    first, last = (times.iloc[at].tz_localize(None) for at in (0, -1))
    return Run(seconds, megabytes, (len(times), first, last), float(values.mean()))


def apart(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compare(folder: Path, name: str, years: float, repeats: int) -> bool:
    dialect, path, warm_up = DIALECTS[name], folder / "load.csv", folder / "warm-up.csv"
    write(warm_up, dialect, 100)
    ours = []
    for share in (0.1, 1):
        apart(write, path, dialect, round(share * years * MINUTES_A_YEAR))
        theirs, mine = (
            min(apart(measure, read, path, warm_up, dialect) for _ in range(repeats))
            for read in (by_pandas, by_gridwright)
        )
        if mine.span != theirs.span or not math.isclose(mine.mean, theirs.mean):
            raise SystemExit(f"{name}: the answers differ: {mine} against {theirs}")
        ratio = mine.seconds / theirs.seconds
        print(
            f"{name:10} {mine.span[0]:>9,} rows  pandas {theirs.seconds:5.2f} s "
            f"{theirs.megabytes:5.0f} MB  gridwright {mine.seconds:5.2f} s "
            f"{mine.megabytes:5.0f} MB  ratio {ratio:.2f}"
        )
        ours.append(mine)
    small, large = ours
    growth = large.seconds / small.seconds, large.megabytes / max(small.megabytes, 1)
    print(f"{name:10} ten times the rows: {growth[0]:.1f} x time, {growth[1]:.1f} x memory")
    return ratio <= MOST_RATIO and max(growth) <= MOST_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--repeats", type=int, default=2, help="the fastest run counts")
    parser.add_argument("--dialect", choices=DIALECTS, action="append")
    options = parser.parse_args()
    print(f"{platform.machine()}, Python {platform.python_version()}, pandas {pd.__version__}")
    with tempfile.TemporaryDirectory() as folder:
        met = [
            compare(Path(folder), name, options.years, options.repeats)
            for name in options.dialect or DIALECTS
        ]
    verdict = "met" if all(met) else "missed"
    print(f"At most {MOST_RATIO} x pandas, and growth at most {MOST_GROWTH} x: {verdict}")
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
