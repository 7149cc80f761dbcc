"""Tomorrow's plan: by the schedule, by catching up, on late data, and the check on it."""

import datetime as dt
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteInstigatorOrigin,
    RemoteRepositoryOrigin,
)
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    InstigatorType,
    ScheduleInstigatorData,
)

from gridwright_assets.assets import unattended
from gridwright_pipelines.automation.gate import due_day
from gridwright_solvers.site.calendar import Calendar
from tests.files import gridwright, table


def alerts(hook):
    return [(alert["kind"], alert["day"]) for alert in hook.received]


def check_results(daemon):
    return ["passed" if check.passed else check.severity.value for check in daemon.checks]


def open_gate_now(farm, daemon):
    """Ingest before the gate, and go to the gate's first seconds."""
    farm.edit(gate="14:00")
    daemon.start(farm.path)
    assert daemon.work() == ["ingest"]
    daemon.ahead += farm.at(0, hour=14) - daemon.now()


def test_the_schedule_plans_at_the_gate_and_the_sensor_does_not_do_it_again(farm, daemon, hook):
    farm.drop("a.csv", farm.at(-10), farm.at(0, hour=14), 100)
    open_gate_now(farm, daemon)
    assert (daemon.work(), check_results(daemon)) == ([], [])
    assert [daemon.execute(request) for request in daemon.schedule()] == ["plan"]
    daemon.wait(minutes=60)
    assert (daemon.work(), check_results(daemon), alerts(hook)) == ([], ["passed"], [])
    assert list(table(daemon.out, "issued_plans")["day"]) == [str(farm.tomorrow)]


def test_the_plan_at_the_gate_keeps_a_state_that_was_measured_before(farm, daemon, capsys):
    farm.drop("a.csv", farm.at(-10), farm.at(0, hour=12), 100)
    open_gate_now(farm, daemon)
    (state := farm.folder / "state.json").write_text('{"peak_kw": 321}')
    gridwright(capsys, "plan", farm.path, "--state", state, "--out", daemon.out)
    farm.drop("a.csv", farm.at(-10), farm.at(0, hour=14), 100)
    assert [daemon.execute(request) for request in daemon.schedule()] == ["plan"]
    assert list(table(daemon.out, "issued_plans")["state_source"]) == ["measured"] * 2


def test_a_missed_gate_is_caught_up_once(farm, daemon, hook):
    daemon.start(farm.path)
    assert daemon.work() == ["ingest", "plan"]
    daemon.start()
    assert (daemon.schedule(), daemon.work(), alerts(hook)) == ([], [], [])
    assert check_results(daemon) == ["passed"]


def test_a_plan_made_by_hand_is_not_replaced_by_catching_up(farm, daemon, capsys):
    gridwright(capsys, "plan", farm.path, "--out", daemon.out)
    daemon.start(farm.path)
    assert (daemon.work(), check_results(daemon)) == (["ingest"], ["passed"])


def test_historical_data_gets_no_run_but_one_alert_and_a_plan_once_data_comes(farm, daemon, hook):
    farm.drop("a.csv", farm.at(-40), farm.at(-30), 100)
    daemon.start(farm.path)
    assert daemon.work(ticks=10) == ["ingest"]
    assert (check_results(daemon), alerts(hook)) == (
        ["ERROR"],
        [("missing_plan", str(farm.tomorrow))],
    )
    assert "outside the data" in hook.received[0]["text"]
    farm.drop("b.csv", farm.at(-30), farm.at(0, hour=9), 100)
    assert (daemon.work(), check_results(daemon)) == (["ingest", "plan"], ["ERROR", "passed"])


def test_a_plan_that_fails_is_tried_once_for_each_change_of_the_files(farm, daemon, hook):
    farm.edit(method="hindsight")
    daemon.start(farm.path)
    assert daemon.work() == ["ingest", "plan failed"]
    daemon.wait(minutes=30)
    assert daemon.work() == []
    farm.drop("b.csv", farm.at(0, hour=9), farm.at(0, hour=11), 100)
    assert daemon.work() == ["ingest", "plan failed"]
    day = str(farm.tomorrow)
    assert (check_results(daemon), alerts(hook)) == (
        ["ERROR"],
        [("run_failed", day), ("missing_plan", day)],
    )


def test_a_run_that_never_starts_fails_the_check_in_the_end(farm, daemon, hook):
    daemon.start(farm.path)
    assert daemon.work(ticks=2) == ["ingest"]
    (request,) = daemon.tick()
    daemon.record(request, dg.DagsterRunStatus.NOT_STARTED)
    assert (daemon.work(), check_results(daemon)) == ([], [])
    daemon.wait(minutes=46)
    assert (daemon.work(), check_results(daemon)) == ([], ["ERROR"])
    assert alerts(hook) == [("missing_plan", str(farm.tomorrow))]


@pytest.mark.parametrize(("retries", "minutes"), [(0, 5), (1, 20), (2, 5)])
def test_late_data_means_retries_and_then_a_marked_plan(farm, daemon, hook, retries, minutes):
    farm.drop("a.csv", farm.at(-10), farm.at(-2), 100)
    farm.edit(operation={"retries": retries, "retry_minutes": minutes, "webhook": hook.url})
    daemon.start(farm.path)
    ran = [daemon.work()]
    for _ in range(retries):
        daemon.wait(minutes - 1)
        assert daemon.work() == []
        daemon.wait(1)
        ran.append(daemon.work())
    assert ran == [["ingest"]] * retries + [["ingest", "plan"]]
    assert list(table(daemon.out, "plans")["late_traces"]) == ["demand"]
    assert alerts(hook) == [("late_data", str(farm.tomorrow))]
    assert ("WARN" in check_results(daemon), check_results(daemon)[-1]) == (retries > 0, "passed")
    assert daemon.checks[-1].metadata["late traces"].value == "demand"


def test_the_schedule_leaves_late_data_to_the_sensor_which_plans_as_it_comes(farm, daemon, hook):
    farm.drop("a.csv", farm.at(-10), farm.at(-2), 100)
    open_gate_now(farm, daemon)
    assert (daemon.schedule(), daemon.work()) == ([], [])
    daemon.wait(minutes=3)
    farm.drop("b.csv", farm.at(-2), farm.at(0, hour=14), 100)
    assert (daemon.work(), alerts(hook)) == (["ingest", "plan"], [])
    assert list(table(daemon.out, "plans")["late_traces"]) == [""]


def test_no_retry_is_made_that_would_run_into_the_day(farm, daemon):
    farm.drop("a.csv", farm.at(-10), farm.at(-2), 100)
    daemon.ahead = farm.at(0, hour=23.9) - daemon.now()
    daemon.start(farm.path)
    (ingest,) = daemon.tick() + daemon.tick()
    daemon.execute(ingest)
    assert [request.partition_key for request in daemon.tick()] == [str(farm.tomorrow)]


def test_a_file_that_is_unreadable_at_the_gate_still_gives_a_marked_plan(farm, daemon, capsys):
    farm.edit(operation={"retries": 1})
    open_gate_now(farm, daemon)
    (farm.folder / "meter" / "a.csv").write_text("<html>Service unavailable</html>")
    assert (daemon.schedule(), daemon.work()) == ([], ["ingest failed"])
    daemon.wait(minutes=5)
    assert daemon.work() == ["ingest failed", "plan"]
    assert list(table(daemon.out, "plans")["late_traces"]) == ["demand"]
    assert table(daemon.out, "bids")["position_kw"].tolist() == pytest.approx([100] * 24)
    # Someone at the terminal can fix the file, and is told to.
    assert gridwright(capsys, "plan", farm.path, "--out", daemon.out).status == 2


def test_the_check_can_be_run_by_hand(farm, daemon):
    def passes():
        check = dg.AssetCheckKey(dg.AssetKey(["farm", "issued_days"]), "tomorrow_is_planned")
        job = daemon.repositories["farm_site"].get_implicit_global_asset_job_def()
        only = job.get_subset(asset_selection=set(), asset_check_selection={check})
        return [each.passed for each in only.execute_in_process().get_asset_check_evaluations()]

    daemon.start(farm.path)
    assert passes() == [False]
    daemon.work()
    assert passes() == [True]


@pytest.mark.parametrize(
    ("zone", "gate", "utc", "due"),
    [
        # Berlin skips 02:00 to 03:00 on 29 March 2026, and has them twice on 25 October.
        ("Europe/Berlin", "11:00", "2026-03-28 09:59", None),
        ("Europe/Berlin", "11:00", "2026-03-28 10:00", "2026-03-29"),
        ("Europe/Berlin", "11:00", "2026-03-29 09:00", "2026-03-30"),
        ("Europe/Berlin", "02:30", "2026-03-29 01:30", "2026-03-30"),
        ("Europe/Berlin", "02:30", "2026-10-25 00:30", "2026-10-26"),
        ("Europe/Berlin", "02:30", "2026-10-25 01:15", "2026-10-26"),
        ("UTC", "23:59", "2026-06-02 00:03", "2026-06-02"),
        ("UTC", "23:59", "2026-06-02 12:00", None),
    ],
)
def test_the_day_that_is_due_follows_the_sites_clock(zone, gate, utc, due):
    calendar = Calendar(zone, 60, dt.time.fromisoformat(gate))
    expected = due and dt.date.fromisoformat(due)
    assert due_day(calendar, pd.Timestamp(utc, tz="UTC")) == expected


def test_there_is_no_catching_up_while_the_schedule_is_switched_off(farm, daemon):
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "sites")
    origin = RemoteInstigatorOrigin(repository, "farm_daily")
    kind, data = InstigatorType.SCHEDULE, ScheduleInstigatorData("0 9 * * *")
    daemon.instance.add_instigator_state(
        InstigatorState(origin, kind, InstigatorStatus.STOPPED, data)
    )
    daemon.start(farm.path)
    assert (daemon.work(), check_results(daemon)) == (["ingest"], ["ERROR"])
    assert "switched off" in daemon.checks[0].description


def test_a_plan_waits_for_a_file_that_is_being_written_at_the_gate(farm, daemon, monkeypatch):
    def finish(seconds):
        farm.drop("a.csv", farm.at(-10), farm.at(0, hour=9), 100)

    daemon.start(farm.path)
    path = farm.folder / "meter" / "a.csv"
    path.write_text(path.read_text().removesuffix("00\n"))
    # However slow the machine, the file is fresh until the run has waited for it.
    written = path.stat().st_mtime
    monkeypatch.setattr(unattended, "time", SimpleNamespace(time=lambda: written, sleep=finish))
    assert [daemon.execute(request) for request in daemon.schedule()] == ["plan"]
    assert table(daemon.out, "traces")["value"].iloc[-1] == 100
