"""A plug-in's methods and sources get working assets, with their own settings."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_assets.sources import SOURCES, NamedBytes, Source
from gridwright_solvers import METHODS, backtest
from gridwright_solvers.methods import inputs
from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.uncertainty.budgets import SetSettings
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings
from gridwright_solvers.uncertainty.settings import RiskSettings
from tests.files import gridwright, table, write_site
from tests.sites import DAY, NOISY_DEVICES, ONE_DAY, load

WEEKDAY = inputs.Input("weekday", lambda forecasts, day, settings: day.isoweekday())
FORECAST = inputs.POINT_FORECAST
UNCERTAINTY = (
    inputs.BUDGET_SETS,
    inputs.KL_THRESHOLDS,
    inputs.PRICE_INTERVAL,
    inputs.WEIGHTED_SCENARIOS,
)


class AllSettings(SolverSettings, RiskSettings, SetSettings, ScenarioSettings):
    pass


@pytest.mark.parametrize(
    "declared",
    [
        (*UNCERTAINTY, WEEKDAY, FORECAST),
        (FORECAST, inputs.KL_THRESHOLDS),
        (inputs.ACTUALS, inputs.KL_THRESHOLDS, inputs.PRICE_INTERVAL),
    ],
    ids=["all", "thresholds", "actuals"],
)
def test_the_assets_give_a_method_the_inputs_that_python_gives(
    tmp_path, capsys, monkeypatch, declared
):
    base, received = METHODS["robust"], []

    def planner(site, given, start, settings):
        received.append(
            {
                "thresholds": given.thresholds_kw,
                "interval": vars(given.price_interval) if given.price_interval else None,
                "sets": [vars(each) for each in given.sets],
                "weights": given.scenarios.weights if given.scenarios else None,
                "extra": given.extra,
            }
        )
        return base.planner(site, given, start, settings)

    own = replace(base, name="my-own", inputs=declared, settings_type=AllSettings, planner=planner)
    monkeypatch.setitem(METHODS, "my-own", own)
    settings = {"risk": 0.3, "price_budget_hours": 3, "price_coverage": 0.5, "draws": 20}
    devices = {name: NOISY_DEVICES[name] for name in ("buildings", "battery")}
    path = write_site(tmp_path, devices=devices, methods={"my-own": settings})
    options = "--from", DAY, "--to", DAY, "--methods", "robust,my-own", "--out", tmp_path / "out"
    done = gridwright(capsys, "backtest", path, *options)
    assert done.status == 0, done.err

    site_file = load_site(path)
    list(backtest(site_file.site, read_history(site_file), DAY, DAY, "my-own"))
    from_assets, from_python = received
    np.testing.assert_equal(from_assets, from_python)
    assert from_assets["extra"] == ({"weekday": 1} if WEEKDAY in declared else {})
    robusts_kw = table(tmp_path / "out", "thresholds")["threshold_kw"]
    assert (from_assets["thresholds"]["power"][:24] < robusts_kw).all()


class MeterKeys(Keys):
    kw: float


class MeterSource(Source):
    """A constant load in the days around `DAY`."""

    keys_type, revision = MeterKeys, 1

    def __init__(self, keys, folder, place):
        self.kw = keys.kw * self.revision

    def read(self):
        days = [DAY + offset * ONE_DAY for offset in range(-14, 2)]
        rows = [f"{day}T{hour:02}:00Z,{self.kw}" for day in days for hour in range(24)]
        yield NamedBytes("meter", "\n".join(["time,kw", *rows]).encode())

    def version(self):
        return str(self.revision)


@pytest.fixture
def metered(tmp_path, capsys, monkeypatch):
    """Runs a command on a site that buys the load of a `MeterSource` at 0.10 a kWh."""
    monkeypatch.setitem(SOURCES, "meter", MeterSource)

    def run(command, *options, traces, **keys):
        declared = {
            name: {"source": {"type": "meter", "kw": kw}, "column": "kw", "unit": "kW"}
            for name, kw in traces.items()
        }
        devices = {"hall": load(list(traces)[-1])}
        keys |= {"traces": declared, "grid": {"day_ahead_price": 0.1}, "devices": devices}
        site = write_site(tmp_path, method="greedy", **keys)
        done = gridwright(capsys, command, site, *options, "--out", tmp_path / "out")
        assert done.status == 0, done.err
        return done

    return run


def test_a_backtest_is_skipped_until_the_version_of_a_source_changes(
    metered, tmp_path, monkeypatch
):
    def is_skipped():
        options = "--from", DAY, "--to", DAY, "--methods", "greedy"
        return "Nothing has changed" in metered("backtest", *options, traces={"demand": 10}).err

    assert (is_skipped(), is_skipped()) == (False, True)
    monkeypatch.setattr(MeterSource, "revision", 2)
    assert not is_skipped()
    assert table(tmp_path / "out", "settlements")["cost"].tolist() == pytest.approx([48])


def test_an_issued_day_follows_its_own_source_when_the_trace_is_renamed(
    metered, tmp_path, monkeypatch
):
    metered("plan", "--day", DAY, traces={"demand": 10})
    monkeypatch.setattr(MeterSource, "revision", 2)
    metered("plan", "--day", DAY + ONE_DAY, traces={"other": 7, "hall_kw": 10})
    costs = table(tmp_path / "out", "issued_settlements")["cost"]
    assert costs.tolist() == pytest.approx([48, 48])
