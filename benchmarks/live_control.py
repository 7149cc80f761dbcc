"""Feeds `gridwright control` the actuals of replayed days, and compares it with `dispatch`.

    python benchmarks/live_control.py SITE FIRST LAST METHODS OUT

Cars' slack is taken out of a copy of the site, since a replay draws trips and `control` does not.
"""

import datetime as dt
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gridwright_assets.site_file import load_site
from gridwright_assets.site_yaml import read_yaml
from gridwright_assets.store.parquet import Store
from gridwright_assets.workspace import Workspace
from gridwright_solvers.site.calendar import days_between

COMMAND = [sys.executable, "-m", "gridwright_pipelines"]
COLUMNS = ["power_kw", "heat_kw", "energy_kwh", "units_on"]


def without_slack(path, out):
    shutil.copytree(path.parent, out / "site", dirs_exist_ok=True, copy_function=shutil.copyfile)
    keys = read_yaml(path, "").data
    for device in keys["devices"].values():
        for trip in device.get("trips", ()):
            trip.update(slack_minutes=0, slack_kwh=0)
    (copy := out / "site" / path.name).write_text(json.dumps(keys, default=str))
    return copy


def lines_of(workspace, day):
    site, actual = workspace.site, workspace.forecaster.outturn(day).conditions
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
    with subprocess.Popen([*COMMAND, "control", *arguments], stdin=pipe, stdout=pipe) as process:
        for line in lines:
            began = time.perf_counter()
            process.stdin.write(json.dumps(line).encode() + b"\n")
            process.stdin.flush()
            answer = json.loads(process.stdout.readline())
            seconds.append(time.perf_counter() - began)
            stamp = pd.Timestamp(answer["time"])
            rows += [{"time": stamp, "device": n, **row} for n, row in answer["devices"].items()]
    return pd.DataFrame(rows), np.array(seconds)


def main(path, first, last, methods, out):
    out = Path(out)
    path, days = without_slack(Path(path), out), ["--from", first, "--to", last]
    backtest = [*COMMAND, "backtest", path, *days, "--methods", methods, "--out", out]
    subprocess.run(backtest, check=True, stdout=subprocess.DEVNULL)
    workspace = Workspace(load_site(path), Store(out))
    days = days_between(*map(dt.date.fromisoformat, (first, last)))
    lines = [line for day in days for line in lines_of(workspace, day)]
    dispatch = pd.read_parquet(out / "dispatch")
    for method in methods.split(","):
        shutil.rmtree(out / "control", ignore_errors=True)
        rows, seconds = answered(lines, path, "--method", method, "--out", out)
        given, replayed = (
            each.set_index(["time", "device"]).reindex(columns=COLUMNS).astype(float)
            for each in (rows, dispatch[dispatch["method"] == method])
        )
        given, replayed = (each.fillna(0) for each in given.align(replayed))
        print(
            f"{workspace.site.name} {method}: {len(lines)} lines, largest difference "
            f"{(given - replayed).abs().max().max():.1e}; first answer {seconds[0]:.1f} s, then "
            f"median {1000 * np.median(seconds[1:]):.1f} ms, most {1000 * seconds[1:].max():.0f} ms"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
