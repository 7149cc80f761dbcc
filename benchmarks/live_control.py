"""Feeds `gridwright control` the actuals of replayed days, and compares it with `dispatch`.

The arguments are real sites, of which the first days are taken.

Cars' slack is taken out of a copy of the site, since a replay draws trips and `control` does not.
"""

import datetime as dt
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import GRIDWRIGHT, over_days
from benchmarks.real_sites import RANGES, site_path
from benchmarks.results import (
    print_heading,
    print_row,
    require_same,
)
from gridwright_assets.config.site_file import load_site
from gridwright_assets.config.site_yaml import read_yaml
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_solvers.site.calendar import days_between

COLUMNS = ["power_kw", "heat_kw", "energy_kwh", "units_on"]
METHODS = ("greedy", "robust", "adaptive")
DAYS = 3


def without_slack(path, out):
    shutil.copytree(path.parent, out / "site", dirs_exist_ok=True, copy_function=shutil.copyfile)
    keys = read_yaml(path, "").data
    for device in keys["devices"].values():
        for trip in device.get("trips", ()):
            trip.update(slack_minutes=0, slack_kwh=0)
    (copy := out / "site" / path.name).write_text(json.dumps(keys, default=str))
    return copy


def lines_of(workspace, day):
    site, actual = workspace.site, workspace.forecasts.outturn(day).conditions
    prices = site.connection.tariff(actual).real_time_price
    given = {
        n: (f"{d.carrier}_kw", d.given_kw(actual)) for n, d in site.devices.items() if d.is_given
    }
    for slot, stamp in enumerate(actual.slots.times):
        yield {
            "time": stamp.isoformat(),
            "price_per_kwh": prices[slot] if site.connection.real_time_known else None,
            "grid_up": not actual.down[slot],
            "devices": {name: {key: kw[slot]} for name, (key, kw) in given.items()},
        }


def answered(lines, *arguments):
    """The answers as rows, and the seconds from each line to its answer."""
    rows, seconds, pipe = [], [], subprocess.PIPE
    with subprocess.Popen([*GRIDWRIGHT, "control", *arguments], stdin=pipe, stdout=pipe) as process:
        for line in lines:
            began = time.perf_counter()
            process.stdin.write(json.dumps(line).encode() + b"\n")
            process.stdin.flush()
            answer = json.loads(process.stdout.readline())
            seconds.append(time.perf_counter() - began)
            stamp = pd.Timestamp(answer["time"])
            rows += [{"time": stamp, "device": n, **row} for n, row in answer["devices"].items()]
    return pd.DataFrame(rows), np.array(seconds)


def compare(name, out):
    path, first = without_slack(site_path(name), out), RANGES[name][0]
    days = days_between(first, first + dt.timedelta(DAYS - 1))
    over_days("backtest", path, first, DAYS, ",".join(METHODS), out)
    workspace = Workspace(load_site(path), Store(out))
    lines = [line for day in days for line in lines_of(workspace, day)]
    dispatch = pd.read_parquet(out / "dispatch")
    for method in METHODS:
        shutil.rmtree(out / "control", ignore_errors=True)
        rows, seconds = answered(lines, path, "--method", method, "--out", out)
        given, replayed = (
            each.set_index(["time", "device"]).reindex(columns=COLUMNS).astype(float)
            for each in (rows, dispatch[dispatch["method"] == method])
        )
        given, replayed = (each.fillna(0) for each in given.align(replayed))
        gap = (given - replayed).abs().max().max()
        later_ms = (f"{1000 * each(seconds[1:]):.1f}" for each in (np.median, np.max))
        print_row(name, method, len(lines), f"{gap:.0e}", f"{seconds[0]:.1f}", *later_ms)
        require_same(f"{method} on {name}, live and replayed", gap, 0, within=1e-6)


def run(*names):
    print_heading(
        "Site", "Method", "Lines", "Largest difference", "First answer, s", "Median, ms", "Most, ms"
    )
    for name in names or RANGES:
        with tempfile.TemporaryDirectory() as out:
            compare(name, Path(out))
