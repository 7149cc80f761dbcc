"""Commands, workers and the UI all find an installed plug-in, with no import by the user."""

import subprocess
import sys

import numpy as np
import pytest
import yaml

from gridwright.plugins import FORECASTERS, METHODS, PointForecast
from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.plan_loader import PlanLoader
from gridwright_assets.store.parquet import Store
from tests.files import gridwright, table, write_site
from tests.pipelines.server import serving
from tests.sites import DAY, ONE_DAY

MONDAY = "2025-06-02"


@pytest.fixture
def site(tmp_path):
    keys = {
        "name": "hill",
        "timezone": "UTC",
        "method": "monday",
        "grid": {"day_ahead_price": 0.2, "shortfall_premium_per_kwh": 0.1},
        "devices": {
            "house": {"type": "load", "power_kw": 14},
            "kite": {"type": "kite", "power_kw": 4},
        },
    }
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "site.yaml"


def command(*arguments):
    line = [sys.executable, "-m", "gridwright_pipelines", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("workers", [[], ["--workers", 1]])
def test_a_backtest_runs_the_plugins_device_and_method(plugin, site, tmp_path, workers):
    options = ["--from", MONDAY, "--to", MONDAY, "--methods", "monday", "--out", tmp_path / "out"]
    done = command("backtest", site, *options, *workers)
    assert done.returncode == 0, done.stderr
    # Of the 10 kW that the kite leaves, half is bid at 0.2, and half is bought at 0.3.
    assert table(tmp_path / "out", "settlements")["cost"][0] == pytest.approx(24 * (1 + 1.5))


def test_the_ui_has_the_assets_of_the_plugins_method(plugin, site, tmp_path):
    with serving([site], tmp_path / "out", tmp_path / "stderr.txt") as server:
        nodes = server.wait_for(lambda: server.answer("{ assetNodes { assetKey { path } } }"))
    assert ["hill", "monday_schedule"] in [node["assetKey"]["path"] for node in nodes]


def test_a_plugin_that_cannot_be_imported_is_named_with_the_cause(broken_plugin, site):
    done = command("check", site)
    assert done.returncode == 2
    assert "plug-in example: importing broken_plugin failed" in done.stderr
    assert "no_such_library" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_forecaster_that_crashes_fails_the_command_and_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(FORECASTERS, "crashing", lambda known, target, day: 1 / 0)
    site = write_site(tmp_path, forecasters={"demand": "crashing"})
    done = gridwright(capsys, "plan", site, "--day", MONDAY, "--out", tmp_path / "out")
    assert done.status == 1
    assert "forecasters.demand: crashing failed" in done.err


def test_control_uses_an_earlier_forecast_if_a_forecaster_crashes(tmp_path, capsys, monkeypatch):
    def only_until_monday(known, target, day):
        assert day <= DAY
        return PointForecast(np.full(24, 77.0), "constant")

    monkeypatch.setitem(FORECASTERS, "fragile", only_until_monday)
    keys = {"forecasters": {"demand": "fragile"}, "lookahead_hours": 0}
    site, out = write_site(tmp_path, **keys), tmp_path / "out"
    gridwright(capsys, "plan", site, "--day", MONDAY, "--method", "greedy", "--out", out)
    warnings = []
    loader = PlanLoader(load_site(site), Store(out), METHODS["greedy"], warnings.append)
    assert loader.forecast(DAY + ONE_DAY).traces["demand"].tolist() == [77] * 24
    assert "forecasters.demand: fragile failed" in warnings[0]
