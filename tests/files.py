"""Site files on disk, and the command line run on them."""

import sys
from dataclasses import dataclass

import pandas as pd
import pytest
import yaml

from gridwright_pipelines.cli import main
from tests.sites import DAY, NOISY_DEVICES, NOISY_GRID, ONE_DAY, noisy_traces

PAST_DAYS = 14
UNITS = {
    "demand": "kW",
    "heating": "kW",
    "solar": "kW",
    "day_ahead": "EUR/kWh",
    "real_time": "EUR/kWh",
}


def noisy_frame():
    """From `PAST_DAYS` before `DAY` to the end of the third day after it."""
    frame = pd.DataFrame(noisy_traces(PAST_DAYS + 4)).round(4)
    times = pd.date_range(
        DAY - PAST_DAYS * ONE_DAY, periods=len(frame), freq="h", tz="UTC", name="time"
    )
    return frame.set_axis(times)


def write_site(folder, frame=None, **top):
    """The noisy site with its data; `top` replaces its keys."""
    folder.mkdir(parents=True, exist_ok=True)
    (noisy_frame() if frame is None else frame).to_csv(folder / "data.csv")
    traces = {
        name: {"file": "data.csv", "column": name, "unit": unit} for name, unit in UNITS.items()
    }
    keys = {"name": "mill", "timezone": "UTC", "currency": "EUR", "traces": traces}
    keys |= {"grid": NOISY_GRID, "devices": NOISY_DEVICES} | top
    (folder / "site.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
    return folder / "site.yaml"


@dataclass
class Exit:
    status: int
    out: str
    err: str


def gridwright(capsys, *arguments):
    """Run the command. Any traceback fails the test, since only an exit is caught."""
    capsys.readouterr()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["gridwright", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
    return Exit(stopped.value.code, *capsys.readouterr())


def table(out, name, **partition):
    """A stored table, read the way a user would."""
    rows = pd.read_parquet(out / name)
    for key, value in partition.items():
        rows = rows[rows[key] == str(value)]
    return rows.reset_index(drop=True)


def stored_bytes(out):
    return {path: path.read_bytes() for path in out.rglob("*.parquet")}
