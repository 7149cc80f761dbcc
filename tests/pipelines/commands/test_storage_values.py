"""A stored plan runs storage exactly as it did in memory, however it is read back."""

import json

import numpy as np
import pandas as pd
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results
from gridwright_assets.store.schedules import flow_rows
from gridwright_solvers import backtest
from tests.files import gridwright, noisy_frame, table, write_site
from tests.live import assert_same_as_dispatch, control
from tests.pipelines.commands.control.test_against_replay import actuals
from tests.sites import DAY, NOISY_DEVICES, NOISY_GRID, ONE_DAY, battery, car, load, trip

LAST = DAY + ONE_DAY
KEYS = {
    "grid": NOISY_GRID | {"demand_charge_per_kw": 2, "real_time_known": True},
    "devices": NOISY_DEVICES
    | {
        "tank": {"type": "heat_store", "capacity_kwh": 100, "charge_kw": 30, "discharge_kw": 30},
        "van": car(trip("07:30", "16:00", 25), initial_kwh=10),
    },
}


@pytest.fixture(scope="module")
def in_memory(tmp_path_factory):
    site_file = load_site(write_site(tmp_path_factory.mktemp("site"), **KEYS))
    days = list(backtest(site_file.site, read_history(site_file), DAY, LAST, "robust"))
    for values in (day.plan.storage_values for day in days):
        assert (set(values.curves), bool(values.demand)) == ({"battery", "tank", "van"}, True)
    return days


def assert_same(out, in_memory, issue=None):
    results = Results(Store(out), "mill", "robust", issue)
    for day in in_memory:
        stored = results.entry(day.day).result
        assert stored.plan.storage_values == day.plan.storage_values
        ours, theirs = (flow_rows(each.dispatch).to_pandas() for each in (stored, day))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        assert stored.settlement.cost == day.settlement.cost


@pytest.mark.parametrize("workers", [(), ("--workers", 2)], ids=["serial", "on workers"])
def test_a_resumed_backtest_is_as_in_memory(tmp_path, capsys, in_memory, workers):
    site, out = write_site(tmp_path, **KEYS), tmp_path / "out"
    for day, more in [(DAY, ()), (LAST, workers)]:
        options = "--from", day, "--to", day, "--methods", "robust", "--out", out
        assert gridwright(capsys, "backtest", site, *options, *more).status == 0
    assert_same(out, in_memory)


def test_issued_plans_are_controlled_and_settled_as_in_memory(tmp_path, capsys, in_memory):
    frame, out = noisy_frame(), tmp_path / "out"
    for day in (DAY, LAST):
        site = write_site(tmp_path, frame[: str(day - ONE_DAY)], **KEYS)
        assert gridwright(capsys, "plan", site, "--day", day, "--out", out).status == 0
    answers = control(capsys, actuals(), site, "--out", out).answers
    replayed = pd.concat(flow_rows(day.dispatch).to_pandas() for day in in_memory)
    assert_same_as_dispatch(answers, replayed)

    write_site(tmp_path, frame, **KEYS)
    gridwright(capsys, "plan", site, "--day", LAST + ONE_DAY, "--out", out)
    assert_same(out, in_memory, issue=1)


def test_a_corrected_past_error_reaches_the_values_though_the_forecast_stays(tmp_path, capsys):
    frame, out = noisy_frame().assign(demand=100.0, own=100.0), tmp_path / "out"
    traces = {name: {"file": "data.csv", "column": name, "unit": "kW"} for name in frame}
    keys = {
        "traces": {"demand": traces["demand"] | {"forecast": "own"}, "own": traces["own"]},
        "grid": {"day_ahead_price": 0.1, "demand_charge_per_kw": 2},
        "devices": {"a": load("demand"), "b": battery(100, 20)},
    }

    def likely_errors_kw():
        options = "--from", DAY, "--to", DAY, "--methods", "forecast", "--out", out
        gridwright(capsys, "backtest", write_site(tmp_path, frame, **keys), *options)
        assert set(table(out, "forecasts")["value"]) == {100}
        paths = json.loads(table(out, "plans")["storage_values"].item())["demand"]
        return np.array(paths["errors_kw"])[np.array(paths["weights"]) > 0.05]

    assert not likely_errors_kw().any()
    frame.loc[f"{DAY - 10 * ONE_DAY} 18:00Z", "demand"] = 130
    assert likely_errors_kw().max() == pytest.approx(30)
