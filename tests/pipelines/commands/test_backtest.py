"""`backtest` and `plan` through Dagster, on files."""

import json
from dataclasses import replace

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_solvers import METHODS, backtest
from tests.files import gridwright, noisy_frame, stored_bytes, table, write_site
from tests.sites import DAY, ONE_DAY, load

LAST = DAY + 2 * ONE_DAY


def run(capsys, site, out, first=DAY, last=LAST, methods="robust"):
    return gridwright(
        capsys, "backtest", site, "--from", first, "--to", last, "--methods", methods, "--out", out
    )


def test_a_backtest_stores_prints_and_records_what_the_mathematics_gives(tmp_path, capsys):
    brief_trial = {"auto": {"trial_days": 1}}
    path, out = write_site(tmp_path, methods=brief_trial), tmp_path / "out"
    done = run(capsys, path, out, methods=",".join(METHODS))
    assert done.status == 0

    site_file = load_site(path)
    for method in METHODS:
        days = list(backtest(site_file.site, read_history(site_file), DAY, LAST, method))
        costs = [day.settlement.cost for day in days]
        assert table(out, "settlements", method=method)["cost"].tolist() == pytest.approx(
            costs, rel=1e-12
        )
        assert f"{sum(costs):,.2f}" in next(
            line for line in done.out.splitlines() if line.startswith(method)
        )
    for name in ("schedule", "dispatch"):
        sums = table(out, name).groupby(["method", "time"])[["power_kw", "heat_kw"]].sum()
        assert (len(sums), sums.abs().max().max()) == (
            len(METHODS) * 72,
            pytest.approx(0, abs=1e-6),
        )
    settled = table(out, "settlements")
    assert settled.filter(like="_cost").sum(axis=1).tolist() == pytest.approx(
        settled["cost"].tolist()
    )

    thresholds = table(out, "thresholds", carrier="power")
    held = map(json.loads, table(out, "plans", method="robust")["held_margin_kw"])
    assert np.concatenate([each["power"] for each in held]) == pytest.approx(
        thresholds["threshold_kw"] - thresholds["forecast_kw"]
    )
    assert table(out, "schedule", device="margin").empty
    assert set(table(out, "distributions")["family"]) == {"kde", "normal"}

    with dg.DagsterInstance.from_config(str(out / "dagster")) as instance:
        (recorded,) = instance.get_runs()
        assert (recorded.job_name, recorded.is_success, instance.telemetry_enabled) == (
            "mill_backtest",
            True,
            False,
        )
        settlements = dg.AssetKey(["mill", "robust_settlements"])
        assert instance.get_materialized_partitions(settlements) == {
            "2025-06-02",
            "2025-06-03",
            "2025-06-04",
        }

        def shown(*path):
            return instance.get_latest_materialization_event(
                dg.AssetKey(["mill", *path])
            ).asset_materialization.metadata

        assert shown("distributions")["fits"].value.startswith(
            "![chart](data:image/png;base64,iVBOR"
        )
        assert len(shown("forecasts")["skill and calibration over 28 days"].records) == 5


def test_a_range_in_pieces_gives_what_it_gives_whole(tmp_path, capsys):
    site = write_site(tmp_path)
    run(capsys, site, tmp_path / "whole")
    run(capsys, site, tmp_path / "pieces", last=DAY + ONE_DAY)
    assert gridwright(capsys, "plan", site, "--day", LAST, "--out", tmp_path / "pieces").status == 0
    for name in ("schedule", "dispatch", "settlements", "thresholds"):
        pd.testing.assert_frame_equal(
            table(tmp_path / "pieces", name), table(tmp_path / "whole", name)
        )


def test_the_plan_is_the_same_when_the_files_end_at_the_gate(tmp_path, capsys):
    frame = noisy_frame()
    gate = pd.Timestamp(f"{LAST - ONE_DAY} 11:00Z")
    # This gap is filled from a value after the gate, where there is one.
    frame.loc[gate - pd.Timedelta(hours=2) : gate - pd.Timedelta(hours=1), "demand"] = np.nan
    run(capsys, write_site(tmp_path / "all", frame), tmp_path / "all/out")

    frame.loc[gate:, ["demand", "heating", "solar", "real_time"]] = np.nan
    site, out = write_site(tmp_path / "live", frame[: str(LAST - ONE_DAY)]), tmp_path / "live/out"
    for day in (DAY, DAY + ONE_DAY, LAST):
        assert gridwright(capsys, "plan", site, "--day", day, "--out", out).status == 0
    pd.testing.assert_frame_equal(table(out, "schedule"), table(tmp_path / "all/out", "schedule"))
    assert table(out, "plans")["state_source"].tolist() == ["site_file", "replayed", "replayed"]
    assert table(out, "settlements")["day"].tolist() == [str(DAY)]


def test_a_failed_audit_stops_the_run_and_keeps_the_days_before(tmp_path, capsys, monkeypatch):
    original = METHODS["forecast"]

    def cheat_on_the_second_day(site, inputs, start, settings):
        plan = original.planner(site, inputs, start, settings)
        return plan if inputs.conditions.slots.start.date() == DAY else replace(plan, cost=0.0)

    monkeypatch.setitem(METHODS, "forecast", replace(original, planner=cheat_on_the_second_day))
    out = tmp_path / "out"
    done = run(capsys, write_site(tmp_path), out, methods="forecast")
    assert (done.status, "2025-06-03 failed the audit" in done.err) == (1, True)
    assert set(table(out, "schedule")["day"]) == {str(DAY)}
    with dg.DagsterInstance.from_config(str(out / "dagster")) as instance:
        assert instance.get_runs()[0].status is dg.DagsterRunStatus.FAILURE
        key = dg.AssetCheckKey(dg.AssetKey(["mill", "forecast_schedule"]), "audit")
        history = instance.event_log_storage.get_asset_check_execution_history(key, limit=50)
        verdicts = {(each.partition, each.status.value) for each in history}
        assert {each for each in verdicts if each[1] != "PLANNED"} == {
            (str(DAY), "SUCCEEDED"),
            (str(DAY + ONE_DAY), "FAILED"),
        }


def test_a_site_that_was_edited_carries_what_still_fits(tmp_path, capsys):
    store = {
        "type": "battery",
        "capacity_kwh": 90,
        "final_kwh": 80,
        "charge_kw": 9,
        "discharge_kw": 9,
    }
    keys = {"traces": {}, "grid": {"day_ahead_price": 0.1}}
    gridwright(
        capsys,
        "plan",
        write_site(tmp_path, devices={"store": store}, **keys),
        "--day",
        DAY,
        "--out",
        tmp_path,
    )
    devices = {"store": store | {"capacity_kwh": 60, "final_kwh": 60}, "new": load(1)}
    site = write_site(tmp_path, devices=devices, step_minutes=30, **keys)
    assert gridwright(capsys, "plan", site, "--day", DAY + ONE_DAY, "--out", tmp_path).status == 0
    assert table(tmp_path, "plans")["cost"].tolist() == pytest.approx([8.0, 2.4])


def test_a_plan_with_a_shortfall_exits_with_3(tmp_path, capsys):
    frame = pd.DataFrame({"kw": 50.0}, index=pd.date_range(DAY, periods=24, freq="h", name="time"))
    frame.iloc[18] = 120
    traces = {"demand": {"file": "data.csv", "column": "kw", "unit": "kW", "ahead": True}}
    site = write_site(
        tmp_path, frame, traces=traces, grid={"import_limit_kw": 100}, devices={"a": load("demand")}
    )
    done = gridwright(capsys, "plan", site, "--day", DAY, "--out", tmp_path / "out")
    assert (done.status, "20 kWh unserved at 18:00" in done.out) == (3, True)
    assert table(tmp_path / "out", "shortfalls")["amount_kwh"].tolist() == pytest.approx([20])


def test_bad_input_exits_with_2_and_damages_nothing(tmp_path, capsys):
    site, out = write_site(tmp_path), tmp_path / "out"
    run(capsys, site, out, last=DAY)
    before, text = stored_bytes(out), site.read_text()
    for old, new, first, last, methods, message in [
        ("unit: kW", "unit: m/s", DAY, DAY, "robust", "traces.demand"),
        ("column: heating", "column: heeting", DAY, DAY, "robust", "heeting"),
        ("file: data.csv", "file: gone.csv", DAY, DAY, "robust", "gone.csv"),
        ("max_kw", "max_kW", DAY, DAY, "robust", "did you mean 'max_kw'"),
        ("", "", DAY, DAY + 30 * ONE_DAY, "robust", "2025-07-02 is outside the data"),
        ("", "", DAY - 14 * ONE_DAY, DAY, "forecast", "a forecast needs at least"),
        ("", "", DAY, DAY, "robsut", "--methods: 'robsut' is not a method"),
        ("", "", LAST, DAY, "robust", "swap them"),
        ("", "", "2025-02-30", DAY, "robust", "is not a day"),
    ]:
        site.write_text(text.replace(old, new, 1))
        done = run(capsys, site, out, first, last, methods)
        assert (done.status, message in done.err, "Traceback" in done.err) == (2, True, False), (
            done.err
        )
        assert stored_bytes(out) == before


def test_the_campus_runs_through_a_clock_change_in_its_own_days(real_data, tmp_path, capsys):
    done = run(
        capsys,
        real_data / "sites/campus/site.yaml",
        tmp_path,
        "2017-10-28",
        "2017-10-30",
        "forecast",
    )
    assert done.status == 0
    assert table(tmp_path, "bids").groupby("day").size().tolist() == [24, 25, 24]


def test_ctrl_c_ends_the_run_quietly_and_keeps_the_finished_days(tmp_path, capsys, monkeypatch):
    original = METHODS["forecast"]

    def interrupted_on_the_second_day(site, inputs, start, settings):
        if inputs.conditions.slots.start.date() != DAY:
            raise dg.DagsterExecutionInterruptedError
        return original.planner(site, inputs, start, settings)

    monkeypatch.setitem(
        METHODS, "forecast", replace(original, planner=interrupted_on_the_second_day)
    )
    done = run(capsys, write_site(tmp_path), tmp_path / "out", methods="forecast")
    assert (done.status, "Traceback" in done.err) == (130, False)
    assert set(table(tmp_path / "out", "settlements")["day"]) == {str(DAY)}
