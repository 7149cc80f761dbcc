"""`gridwright.plan` and `gridwright.backtest` give the commands' numbers."""

import datetime as dt
import json
import os
import re

import pandas as pd
import pytest
import yaml

import gridwright as gw
from gridwright import _display
from tests.docs.pages import ROOT
from tests.files import gridwright, noisy_frame, stored_bytes, table, write_site
from tests.sites import DAY, ONE_DAY

WORKSHOP = ROOT / "examples/workshop"
LAST = DAY + ONE_DAY
METHODS = ["passive", "greedy", "robust", "hindsight"]
pytestmark = pytest.mark.filterwarnings("ignore::gridwright.SiteWarning")


def assert_same(frame, out, name, **partition):
    stored = table(out, name, **partition).drop(columns=["site", *partition])
    if "method" in frame:
        frame = frame.astype({"day": str}).sort_values("method", kind="stable", ignore_index=True)
        stored = stored.astype({"method": str, "day": str})
    else:
        stored = stored.drop(columns=["method", "day"])
    assert len(frame)
    timed = ["planning_seconds"] if "planning_seconds" in frame else []
    pd.testing.assert_frame_equal(
        frame.drop(columns=timed), stored.drop(columns=timed), check_like=True
    )


def printed_warnings(done):
    return {line[9:] for line in done.err.splitlines() if line.startswith("warning: ")}


@pytest.mark.parametrize(("method", "days"), [("robust", 18), ("stochastic", 8)])
def test_a_plan_is_the_commands(tmp_path, capsys, method, days):
    path, out = write_site(tmp_path, noisy_frame()[-days * 24 :]), tmp_path / "out"
    (state := tmp_path / "state.json").write_text('{"devices": {"battery": {"energy_kwh": 7}}}')
    options = "--day", DAY, "--method", method, "--state", state, "--out", out
    done = gridwright(capsys, "plan", path, *options)
    plan = gw.plan(gw.load(path), str(DAY), method=method, state=json.loads(state.read_text()))
    assert [plan.status, plan.cost] == table(out, "plans").loc[0, ["status", "cost"]].tolist()
    assert_same(plan.schedule, out, "schedule")
    assert_same(plan.bids, out, "bids")
    assert set(plan.warnings) == printed_warnings(done) != set()
    assert repr(plan) == f"<Plan {done.out.splitlines()[0]}>"
    assert gw.plan(path, DAY, method, state=state).cost == plan.cost


def test_a_backtest_on_a_frame_is_the_commands_on_a_file(tmp_path, capsys):
    path, out = write_site(tmp_path, replan_minutes=720), tmp_path / "out"
    options = "--from", DAY, "--to", LAST, "--methods", ",".join(METHODS), "--out", out
    done = gridwright(capsys, "backtest", path, *options)
    keys = yaml.safe_load(path.read_text()) | {"traces": {name: {} for name in noisy_frame()}}
    result = gw.backtest(gw.load(keys, data=noisy_frame()), DAY, str(LAST), methods=METHODS)
    for name in ("settlements", "dispatch", "schedule", "bids"):
        assert_same(getattr(result, name), out, name)
    assert_same(result.replans, out, "replans", source="replay")
    rows = re.findall(rf"(?m)^({'|'.join(METHODS)})  +(.*)", done.out)
    comparison = result.compare()
    assert [name for name, _ in rows] == list(comparison.index)
    for name, cells in rows:
        own = comparison.loc[name]
        assert " ".join(cells.split()).startswith(
            f"{100 * own.skill:z,.0f} % {own.cost:,.2f} {own.net_cost:,.2f}"
        )
    saved = comparison["net_cost"]["greedy"] - comparison["net_cost"]
    assert comparison["saving_over_greedy"].tolist() == pytest.approx(saved.tolist())
    assert set(result.recommendation.splitlines()) <= set(done.out.splitlines())


def test_nothing_is_written_without_out(tmp_path, monkeypatch):
    site = gw.load(write_site(tmp_path))
    monkeypatch.chdir(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    for name in ("mkdir", "fsync"):
        monkeypatch.setattr(os, name, lambda *_, **__: pytest.fail("something is written"))
    first = gw.plan(site, LAST, "forecast")
    gw.backtest(site, DAY, DAY, "greedy, forecast")
    gw.plan(site, DAY, "forecast", state={"devices": {"battery": {"available": False}}})
    assert sorted(tmp_path.rglob("*")) == before
    assert gw.plan(site, LAST, "forecast").schedule.equals(first.schedule), "no run affects another"


def test_with_out_the_commands_find_the_days_done(tmp_path, capsys):
    path, out = write_site(tmp_path), tmp_path / "out"
    result = gw.backtest(path, DAY, LAST, ["forecast"], out=out)
    assert_same(result.settlements, out, "settlements")
    before = stored_bytes(out)
    options = "--from", DAY, "--to", LAST, "--methods", "forecast", "--out", out
    assert gridwright(capsys, "backtest", path, *options).status == 0
    assert stored_bytes(out) == before


def test_with_out_a_state_replans_against_the_issued_bid(tmp_path):
    """With its CHP at 25 kW the workshop bids 20 kW. Without it, it takes all its 45 kW."""
    issued = gw.plan(WORKSHOP, "2031-01-15", out=tmp_path)
    assert issued.cost == pytest.approx(24 * (25 * 0.30 + 20 * 0.22))
    state = {"time": "2031-01-15T12:00", "devices": {"chp": {"available": False}}}
    replan = gw.plan(WORKSHOP, "2031-01-15", state=state, out=tmp_path)
    assert replan.bids["position_kw"].tolist() == pytest.approx([20] * 48)
    grid_kw = replan.schedule.query("device == 'grid'")["power_kw"]
    assert grid_kw.tolist() == pytest.approx([45] * 24)
    assert "against the bid of issue 1" in replan._repr_html_()
    assert table(tmp_path, "issues")["issue"].tolist() == [1, 2]


def test_a_plan_that_falls_short_is_returned_with_a_warning():
    keys = yaml.safe_load((WORKSHOP / "site.yaml").read_text())
    keys["devices"]["machines"]["power_kw"] = 100
    with pytest.warns(gw.SiteWarning, match="status shortfall: 5 kWh unserved at 00:00.*45 more"):
        plan = gw.plan(keys, dt.date(2031, 1, 15))
    assert plan.shortfalls["amount_kwh"].sum() == pytest.approx(24 * (100 - 60 - 30))


@pytest.mark.parametrize(
    "day", [pd.Timestamp("2031-01-15"), pd.Timestamp("2031-01-14 23:00", tz="UTC"), "2031-01-15"]
)
def test_a_day_may_be_text_or_a_midnight_at_the_site(day):
    assert gw.plan(WORKSHOP, day, "greedy").day == dt.date(2031, 1, 15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda site: gw.plan(site, "01/02/2025"), "day: '01/02/2025' is not a day"),
        (lambda site: gw.plan(site, pd.Timestamp("2025-01-02 12:00")), "is not a day"),
        (lambda site: gw.plan(site, pd.NaT), "is not a day"),
        (lambda site: gw.plan(site, "2099-01-01"), "outside the data"),
        (lambda site: gw.plan(site, DAY, "robst"), "did you mean 'robust'"),
        (lambda site: gw.plan(site, DAY, state={"devices": {"batery": {}}}), "state: .*'battery'"),
        (lambda site: gw.plan(site, DAY, out=__file__), "out: .* is a file"),
        (lambda site: gw.backtest(site, LAST, DAY), "swap them"),
        (lambda site: gw.backtest(site, DAY, "2099-01-01"), "outside the data"),
        (lambda site: gw.backtest(site, DAY, DAY, []), "methods: is empty"),
        (lambda site: gw.backtest(site, DAY, DAY, "greedy").plot(LAST), "was not run"),
        (lambda site: gw.backtest(site, DAY, DAY, "greedy").plot(DAY, "robust"), "were: greedy"),
    ],
)
def test_a_wrong_argument_is_named(tmp_path, call, message):
    with pytest.raises(gw.InputError, match=message):
        call(write_site(tmp_path))


def test_a_long_backtest_shows_its_progress_unless_told_not_to(capsys, monkeypatch):
    monkeypatch.setattr(_display, "QUIET_SECONDS", 0)
    gw.backtest(WORKSHOP, "2025-01-01", "2025-01-02", "greedy", progress=False)
    assert capsys.readouterr() == ("", "")
    gw.backtest(WORKSHOP, "2025-01-01", "2025-01-02", "greedy")
    assert re.search("100 %.*greedy: 2 of 2 days", capsys.readouterr().err)


def test_a_backtest_plots_its_best_method_and_says_that_it_is_simulated():
    result = gw.backtest(WORKSHOP, "2025-01-01", "2025-01-01")
    best = result.compare().index[0]
    title = result.plot("2025-01-01").get_suptitle()
    assert title == f"2025-01-01, {best}: simulated cost 285.60 EUR"
    assert "Simulated, with costs in EUR" in result._repr_html_()
    assert repr(result) == "<Backtest workshop, 2025-01-01 to 2025-01-01: 4 methods>"
