"""An edit to the code redoes stored days if it can change a result, and only then."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridwright_assets
import gridwright_solvers
from tests.files import gridwright, table, write_site
from tests.sites import DAY, load

PLUGIN = """
from dataclasses import replace

from gridwright_solvers import METHODS
from gridwright_solvers.replay.bill import bill
from thrift.rates import SHARE

FORECAST = METHODS["forecast"]


def plan(site, inputs, start, settings):
    plan = FORECAST.planner(site, inputs, start, settings)
    position_kw = SHARE * plan.position_kw
    parts = bill(site, plan.schedule, position_kw, inputs.conditions, start)
    return replace(plan, position_kw=position_kw, cost=sum(parts.values()))


METHODS["thrifty"] = replace(FORECAST, name="thrifty", planner=plan)
"""
PLUGIN_FILES = {
    "thrift/__init__.py": "",
    "thrift/method.py": PLUGIN,
    "thrift/rates.py": "SHARE = 0.9\n",
    "thrift-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: thrift\nVersion: 1\n",
    "thrift-1.dist-info/entry_points.txt": "[gridwright.plugins]\nthrift = thrift.method\n",
}


class Installation:
    """A copy of Gridwright with a plug-in, and a site that draws 240 kWh a day at 0.20."""

    def __init__(self, folder):
        self.code, self.out = folder / "code", folder / "out"
        for package in (gridwright_assets, gridwright_solvers):
            shutil.copytree(Path(package.__file__).parent, self.code / package.__name__)
        for name, text in PLUGIN_FILES.items():
            (self.code / name).parent.mkdir(exist_ok=True)
            (self.code / name).write_text(text)
        grid = {"day_ahead_price": 0.2, "shortfall_premium_per_kwh": 0.05}
        self.site = write_site(folder, traces={}, grid=grid, devices={"lights": load(10)})

    def edit(self, name, old, new):
        text = (self.code / name).read_text(encoding="utf-8")
        assert old in text
        (self.code / name).write_text(text.replace(old, new), encoding="utf-8")

    def run(self, command, *options):
        path = os.pathsep.join(filter(None, [str(self.code), os.environ.get("PYTHONPATH")]))
        arguments = map(str, [command, self.site, *options, "--out", self.out])
        done = subprocess.run(
            [sys.executable, "-m", "gridwright_pipelines", *arguments],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    def backtest(self):
        """Return the names of the tables in which a day was written."""

        def written():
            return {(path, path.stat().st_mtime_ns) for path in self.out.rglob("day=*/*.parquet")}

        before = written()
        self.run("backtest", "--from", DAY, "--to", DAY, "--methods", "passive,thrifty")
        return {path.relative_to(self.out).parts[0] for path, _ in written() - before}

    def cost(self, method):
        return table(self.out, "settlements", method=method)["cost"].item()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Shared to save a run. Each test leaves the stored days up to date with its edit."""
    installed = Installation(tmp_path_factory.mktemp("installed"))
    assert "settlements" in installed.backtest()
    return installed


def test_an_edit_to_the_report_or_a_move_of_the_code_redoes_nothing(installed):
    installed.edit("gridwright_assets/report/document.py", "{site.name}.html", "edited.html")
    installed.code = installed.code.rename(installed.code.with_name("elsewhere"))
    # Without the run cache, each stored day's own fingerprint is what decides.
    shutil.rmtree(installed.out / "dagster")
    assert installed.backtest() == set()
    installed.run("report")
    assert "48.00" in (installed.out / "report/edited.html").read_text(encoding="utf-8")


def test_an_edit_to_a_plugin_method_redoes_its_days_with_the_new_cost(installed):
    # What is not bid pays a premium of 0.05: first on a tenth of the 240 kWh, then on half.
    assert installed.cost("thrifty") == pytest.approx(48 + 1.2)
    installed.edit("thrift/rates.py", "0.9", "0.50")
    assert {"plans", "settlements"} <= installed.backtest()
    assert installed.cost("thrifty") == pytest.approx(48 + 6)


def test_an_edit_to_the_solvers_redoes_the_days(installed):
    installed.edit("gridwright_solvers/replay/bill.py", "\ndef bill(", "\nEDITED = 1\ndef bill(")
    assert {"forecasts", "plans", "settlements"} <= installed.backtest()


def test_days_that_other_code_stored_are_still_reported(installed, capsys):
    # This process has none of the edits, and not the plug-in.
    assert gridwright(capsys, "report", installed.site, "--out", installed.out).status == 0
    page = (installed.out / "report/mill.html").read_text(encoding="utf-8")
    assert "<code>passive</code> cost 48 EUR over 1 day." in page
