"""The webhook, and sites that are broken."""

import inspect
import json

import dagster as dg
import pytest
from dagster._core.remote_origin import (
    RegisteredCodeLocationOrigin,
    RemoteJobOrigin,
    RemoteRepositoryOrigin,
)

from gridwright_assets.config.site_file import load_site
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_pipelines.automation import webhook
from gridwright_solvers import InputError
from tests.files import gridwright, table, write_site
from tests.pipelines.daemon import code_location
from tests.pipelines.today import SECRET, LiveSite
from tests.sites import generator


@pytest.fixture
def short(farm, daemon):
    """The farm behind a connection that is 10 kW too small."""
    farm.edit(grid=farm.keys["grid"] | {"import_limit_kw": 90})
    daemon.start(farm.path)
    return farm


def test_a_shortfall_is_reported_once_even_across_a_restart(short, daemon, hook, capsys):
    daemon.work()
    daemon.start()
    daemon.work()
    text = f"farm: the plan for {short.tomorrow} falls short by 240.0 kWh: load."
    day = str(short.tomorrow)
    assert hook.received == [{"text": text, "site": "farm", "day": day, "kind": "shortfall"}]
    assert capsys.readouterr().err.count(text) == 1


def test_a_cursor_of_the_first_release_keeps_its_reported_and_pending_alerts(short, daemon, hook):
    now = daemon.now().isoformat()
    pending = {"text": "farm: from before", "site": "farm", "day": None, "kind": "run_failed"}
    shortfall = fingerprint(f"shortfall {(short.tomorrow, 1)}")[:16]
    outbox = {"told": {shortfall: now}, "waiting": [{"alert": pending, "due": now, "failures": 1}]}
    stored = {"outbox": outbox, "intake": {"seen": "a", "changed": None}, "verdict": None}
    daemon.cursors["farm_watch"] = json.dumps(stored | {"version": 1, "ticked": now})
    assert (daemon.work(), hook.received) == (["ingest", "plan"], [pending])
    written = json.loads(daemon.cursors["farm_watch"])
    assert (written.keys() >= stored.keys(), written["outbox"].keys()) == (True, outbox.keys())


def fail_a_run(daemon, job, *, from_the_ui=True, **details):
    repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "farm_site")
    origin = RemoteJobOrigin(repository, job) if from_the_ui else None
    run = daemon.instance.add_run(dg.DagsterRun(job, remote_job_origin=origin, **details))
    daemon.instance.report_run_failed(run)


def test_each_failed_run_of_the_ui_is_reported_but_no_commands_or_other_sites(farm, daemon, hook):
    farm.edit(gate="18:00")
    daemon.start(farm.path)
    daemon.work()
    for _ in range(2):
        fail_a_run(daemon, "farm_backtest", tags={"dagster/partition": "2025-06-01"})
    fail_a_run(daemon, "__ASSET_JOB", asset_selection={dg.AssetKey(["farm", "demand"])})
    fail_a_run(daemon, "farm_plan", from_the_ui=False)
    fail_a_run(daemon, "farm_shop_plan")
    daemon.work()
    backtest = "farm: the run of farm_backtest for 2025-06-01"
    subjects = [alert["text"].partition(" failed: ")[0] for alert in hook.received]
    assert subjects == [backtest, backtest, "farm: a run"]


def test_a_failed_runs_alert_survives_a_restart_and_a_webhook_that_is_down(farm, daemon, hook):
    farm.edit(gate="18:00")
    daemon.start(farm.path)
    daemon.work()
    fail_a_run(daemon, "farm_backtest")
    daemon.tick("site_files")
    daemon.start()
    for status, minutes in [(503, 0), (200, 1), (200, 2 * 24 * 60), (200, 3 * 24 * 60)]:
        hook.status = status
        daemon.wait(minutes)
        daemon.tick()
    assert [alert["kind"] for alert in hook.received] == ["run_failed"] * 2


def test_a_fallback_is_reported(farm, daemon, hook):
    units = generator(60, count=2, min_kw=20, cost_per_kwh=0.2, start_cost=1)
    farm.edit(
        devices=farm.keys["devices"] | {"units": units},
        methods={"forecast": {"time_limit_seconds": 1e-9}},
    )
    daemon.start(farm.path)
    daemon.work()
    assert [alert["kind"] for alert in hook.received] == ["fallback"]


def test_the_environment_gives_the_webhook_of_a_site_without_one(short, daemon, hook, monkeypatch):
    short.edit(operation={})
    monkeypatch.setenv("GRIDWRIGHT_WEBHOOK", hook.url)
    daemon.start()
    daemon.work()
    assert [alert["kind"] for alert in hook.received] == ["shortfall"]


@pytest.mark.parametrize(("status", "tries"), [(503, 4), (404, 1), (None, 1)])
def test_a_failing_webhook_fails_no_plan_and_is_never_shown(
    short, daemon, hook, capfd, monkeypatch, status, tries
):
    hook.status = status or 200
    if status is None:
        hook.answering.clear()
        monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 1.0)
    assert daemon.work() == ["ingest", "plan"]
    for _ in range(5):
        daemon.wait(minutes=31)
        daemon.tick()
    assert len(hook.received) == tries
    printed = "".join(capfd.readouterr())
    assert "the webhook" in printed
    assert SECRET not in f"{printed} {daemon.notes} {daemon.cursors}"
    stored = [path for path in daemon.out.rglob("*") if path.is_file()]
    assert not [path for path in stored if SECRET.encode() in path.read_bytes()]


def test_a_webhook_that_is_down_is_not_shown_either(short, daemon, hook, capfd):
    hook.shutdown()
    hook.server_close()
    assert daemon.work() == ["ingest", "plan"]
    printed = "".join(capfd.readouterr())
    assert ("could not be reached" in printed, SECRET in printed) == (True, False)


@pytest.mark.parametrize(
    "keys",
    [
        f"webhook: ftp://127.0.0.1/{SECRET}",
        f"webhook: 127.0.0.1/{SECRET}",
        f"webhook: http://127.0.0.1:port/{SECRET}",
        f"webhook: [http://127.0.0.1/{SECRET}]",
        f"webhook:http://127.0.0.1/{SECRET}",
    ],
)
def test_a_bad_webhook_is_refused_without_being_shown(tmp_path, keys):
    path = write_site(tmp_path)
    path.write_text(f"{path.read_text()}operation: {{{keys}}}\n")
    with pytest.raises(InputError, match=r"operation.*URL") as refused:
        load_site(path)
    assert SECRET not in str(refused.value)


def test_ui_refuses_a_bad_webhook_in_the_environment(farm, capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("GRIDWRIGHT_WEBHOOK", f"127.0.0.1/{SECRET}")
    done = gridwright(capsys, "ui", farm.path, "--out", tmp_path / "out")
    assert (done.status, "GRIDWRIGHT_WEBHOOK" in done.err, SECRET in done.err) == (2, True, False)


_CAR = {"car": {"type": "ev", "capacity_kwh": 60, "charge_kw": 10, "sessions": "car.csv"}}


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        (None, "line"),
        ({"name": "other", "devices": _CAR}, "car.csv"),
        ({"name": "other", "method": "robsut"}, "did you mean 'robust'"),
        ({"name": "FARM"}, "is also that of"),
    ],
)
def test_a_broken_site_is_shown_and_the_others_load(
    farm, tmp_path, monkeypatch, capsys, keys, problem
):
    other = LiveSite(tmp_path / "other", **keys or {})
    if keys is None:
        other.path.write_text("name: [")
    workspace = code_location(monkeypatch, f"{farm.path},{other.path}", tmp_path / "out")
    found = [repository for _, repository in inspect.getmembers(workspace)]
    assert [schedule.name for each in found for schedule in each.schedule_defs] == ["farm_daily"]
    nodes = [node for each in found for node in each.asset_graph.asset_nodes]
    (notice,) = [node for node in nodes if node.group_name == "broken_sites"]
    assert (problem in notice.description, problem in capsys.readouterr().err) == (True, True)


def test_a_site_without_its_data_leaves_the_others_planned(farm, daemon, tmp_path, capsys):
    daemon.start(LiveSite(tmp_path / "bare", name="bare").path, farm.path)
    ran = [daemon.execute(request) for _ in range(5) for request in daemon.tick("bare_watch")]
    assert (ran, daemon.work()) == (["bare_ingest failed"], ["ingest", "plan"])
    assert set(table(daemon.out, "plans")["site"]) == {"farm"}
    assert f"bare: there is no plan for {farm.tomorrow}. traces.demand" in capsys.readouterr().err


def test_breaking_a_site_file_alerts_the_webhook_that_it_had(farm, daemon, hook):
    def look():
        for _ in range(3):
            daemon.tick("site_files")
        return daemon.notes[-1]

    daemon.start(farm.path)
    assert look() == "Every site is loaded as its file has it."
    farm.path.write_text("name: [")
    assert "press Reload" in look()
    daemon.start()
    assert "press Reload" not in look()
    assert [(each["kind"], each["site"]) for each in hook.received] == [("broken_site", "farm")]
    assert {(check.check_name, check.passed) for check in daemon.checks} == {("loads", False)}
    assert [check.asset_key.to_user_string() for check in daemon.checks] == [
        "broken_sites/files/farm",
        "farm/tomorrows_plan",
        "farm/issued_days",
        "farm/issued_plans",
        "farm/issued_settlements",
    ]
    farm.edit()
    assert "press Reload" in look()


def test_data_from_before_the_first_day_reloads_the_definitions_once(farm, daemon):
    def is_reloading():
        daemon.work()
        daemon.tick("site_files")
        return "press Reload" in daemon.notes[-1]

    farm.edit(gate="18:00")
    daemon.start(farm.path)
    assert not is_reloading()
    farm.drop("old.csv", farm.at(-15), farm.at(-10), 100)
    assert is_reloading()
    daemon.start()
    assert not is_reloading()


def test_ui_exits_if_every_site_is_broken(tmp_path, capsys):
    (tmp_path / "a.yaml").write_text("name: [")
    done = gridwright(capsys, "ui", tmp_path / "a.yaml", tmp_path / "b.yaml", "--out", tmp_path)
    assert (done.status, "a.yaml" in done.err, "b.yaml" in done.err) == (2, True, True)
