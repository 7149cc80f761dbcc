import datetime as dt
import runpy

import pytest

from gridwright_pipelines.commands import demo
from tests.docs.pages import ROOT
from tests.files import gridwright, table


def test_the_workshop_runs_its_chp_as_far_as_its_heat_is_used(tmp_path, capsys):
    site = ROOT / "examples/workshop/site.yaml"
    assert gridwright(capsys, "plan", site, "--day", "2031-01-15", "--out", tmp_path).status == 0
    assert table(tmp_path, "plans")["cost"][0] == pytest.approx(24 * (25 * 0.30 + 20 * 0.22))


def test_the_island_meets_every_target_and_needs_no_warning(tmp_path, capsys):
    site = ROOT / "examples/island/site.yaml"
    done = gridwright(capsys, "plan", site, "--day", "2031-01-15", "--out", tmp_path)
    assert (done.status, done.err) == (0, "")
    ferry = table(tmp_path, "schedule", device="ferry")
    assert ferry["missed_kwh"].sum() == 0
    charged_kwh = -ferry["power_kw"].sum() * 0.92
    assert charged_kwh - (ferry["energy_kwh"].iloc[-1] - 20) == pytest.approx(2 * 60)


def test_the_python_example_saves_a_cycle_of_the_battery_each_day(capsys):
    runpy.run_path(str(ROOT / "examples/from_python.py"))
    printed = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert printed["Threshold"] == "151.0 kW"
    assert float(printed["passive"]) - float(printed["forecast"]) == pytest.approx(
        7 * 60 * 0.13, abs=1
    )


def test_the_demo_reports_on_its_methods(tmp_path, capsys, monkeypatch):
    """On the first of its days, as all of them take too long."""
    monkeypatch.setattr(demo, "DEMO_LAST", dt.date(2025, 2, 24))
    done = gridwright(capsys, "demo", "--out", tmp_path)
    assert done.status == 0
    assert {"stochastic", "forecast", "hindsight"} < set(table(tmp_path, "settlements")["method"])
    assert f"The report is in {tmp_path / 'report/demo.html'}" in done.out
    assert "<th>Method</th><th>Skill</th>" in (tmp_path / "report/demo.html").read_text(
        encoding="utf-8"
    )
