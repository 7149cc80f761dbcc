"""A site with stored plans, and `control` run on it."""

import datetime as dt
import io
import json
import sys

import pandas as pd
import pytest
import yaml

from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.service import ControlService
from gridwright_assets.store.issues import IssuedPlans, IssueStamp
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import StoredDay
from gridwright_solvers import METHODS, plan_day
from gridwright_solvers.microgrid.request import StateSource
from gridwright_solvers.operation import DayResult
from tests.files import gridwright, noisy_frame
from tests.sites import DAY, ONE_DAY

GRID = {"day_ahead_price": 0.2}


def line(time, day=DAY, **keys):
    """Keys that hold a mapping are devices."""
    devices = {name: keys.pop(name) for name in list(keys) if isinstance(keys[name], dict)}
    return {"time": time and f"{day}T{time}", "devices": devices, **keys}


def actuals(first=DAY, last=DAY + ONE_DAY):
    """A line for each hour of the noisy site."""
    return [
        {
            "time": time.isoformat(),
            "price_per_kwh": row.real_time,
            "devices": {
                "buildings": {"power_kw": row.demand},
                "radiators": {"heat_kw": row.heating},
                "roofs": {"power_kw": row.solar},
            },
        }
        for time, row in noisy_frame().loc[str(first) : str(last)].iterrows()
    ]


def figures(answers, device, key="power_kw"):
    return [answer["devices"].get(device, {}).get(key, 0) for answer in answers]


def control(capsys, lines, *arguments):
    """The command's exit, with its `answers`. A line in bytes is sent as it is."""
    sent = (each if isinstance(each, bytes) else json.dumps(each).encode() for each in lines)
    stream = io.BytesIO(b"".join(each + b"\n" for each in sent))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(stream))
        done = gridwright(capsys, "control", *arguments)
    done.answers = list(map(json.loads, done.out.splitlines()))
    return done


def assert_same_as_dispatch(answers, dispatch):
    rows = [
        {"time": pd.Timestamp(each["time"]).tz_convert("UTC"), "device": name, **row}
        for each in answers
        for name, row in each["devices"].items()
    ]
    columns = ["power_kw", "heat_kw", "energy_kwh", "units_on"]
    given, replayed = (
        each.set_index(["time", "device"]).reindex(columns=columns).astype(float)
        for each in (pd.DataFrame(rows), dispatch)
    )
    given, replayed = (each.fillna(0) for each in given.align(replayed))
    pd.testing.assert_frame_equal(given, replayed, rtol=0, atol=1e-6)


class Plant:
    """A site without traces. Its plans are issued without Dagster, which would take seconds."""

    def __init__(self, folder, capsys):
        self.path, self.out, self._capsys = folder / "site.yaml", folder / "out", capsys
        self.journals = self.out / "control" / "site=test"

    def of(self, devices, grid=GRID, method="greedy", days=(DAY,), **top):
        keys = {"name": "test", "timezone": "UTC", "method": method, "devices": devices}
        self.path.write_text(yaml.safe_dump(json.loads(json.dumps(keys | {"grid": grid} | top))))
        for day in days:
            self.issue(day)
        return self

    def issue(self, day=DAY, state=None):
        site_file = load_site(self.path)
        site = site_file.site
        result = DayResult(
            day, plan_day(site, site.history(), day, None, state), StateSource.PLANNED
        )
        entry = StoredDay(result, "inputs", site_digest=site_file.digest_for(site.method))
        IssuedPlans(Store(self.out), "test", site.method).issue(
            entry, IssueStamp(dt.datetime.now(dt.UTC), "{}")
        )

    def run(self, *lines, options=()):
        return control(self._capsys, lines, self.path, "--out", self.out, *options)

    def answers(self, *lines, options=()):
        done = self.run(*lines, options=options)
        assert (done.status, done.err, len(done.answers)) == (0, "", len(lines))
        return done.answers

    def service(self, warn=pytest.fail):
        """For tests that set the clock, or act between two lines."""
        site_file = load_site(self.path)
        return ControlService(
            site_file, Store(self.out), METHODS[site_file.site.method], None, warn
        )
