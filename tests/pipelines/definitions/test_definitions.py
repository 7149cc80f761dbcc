import datetime as dt
import inspect
import json
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
import yaml
from dagster._core.code_pointer import ModuleCodePointer

from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_assets.config import site_file, site_yaml
from gridwright_assets.config.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.location import repositories, site_repository
from gridwright_pipelines.automation.site_registry import register_sites
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_pipelines.definitions.jobs import site_definitions, tomorrow
from gridwright_solvers import METHODS
from tests.files import gridwright, noisy_frame, table, write_site
from tests.pipelines.daemon import code_location
from tests.sites import DAY, site_of


def served(out, path):
    return site_repository(load_site(path), Store(out))


def test_tomorrow_is_the_sites_and_not_the_hosts():
    now = dt.datetime(2026, 6, 15, 22, tzinfo=dt.UTC)
    assert tomorrow(site_of({}, timezone="Australia/Sydney"), now) == dt.date(2026, 6, 17)


@pytest.fixture
def two_sites(tmp_path):
    far = write_site(
        tmp_path / "far",
        name="far-away",
        timezone="Australia/Sydney",
        gate="09:30",
        method="forecast",
    )
    return [write_site(tmp_path / "mill"), far]


def test_each_site_has_its_own_days_and_plans_tomorrow_at_its_gate(tmp_path, two_sites):
    repository = served(tmp_path / "out", two_sites[1])
    schedule = repository.get_schedule_def("far_away_daily")
    assert (schedule.cron_schedule, schedule.execution_timezone) == (
        "30 9 * * *",
        "Australia/Sydney",
    )

    now = dt.datetime.now(ZoneInfo("Australia/Sydney"))
    expected = str(now.date() + dt.timedelta(days=1))
    with dg.build_schedule_context(
        scheduled_execution_time=now, repository_def=repository
    ) as context:
        (request,) = schedule.evaluate_tick(context).run_requests
    days = repository.get_job("far_away_plan").partitions_def.get_partition_keys()
    assert (request.partition_key, days[0], days[-1]) == (expected, "2025-05-19", expected)


def test_the_plan_job_of_the_ui_runs_the_sites_method_and_warns_of_bad_data(tmp_path):
    frame = noisy_frame()
    frame.iloc[-24:, 3] = 0
    site, out = write_site(tmp_path, frame, method="forecast"), tmp_path / "out"
    job = served(out, site).get_job("mill_plan")
    checks = job.execute_in_process(partition_key=str(DAY)).get_asset_check_evaluations()
    assert set(table(out, "plans")["method"]) == {"forecast"}
    failed = [(check.asset_key.path[-1], check.severity) for check in checks if not check.passed]
    assert failed == [("day_ahead", dg.AssetCheckSeverity.WARN)]


def test_a_site_whose_file_is_missing_or_whose_method_is_unknown_still_loads(tmp_path):
    site = write_site(tmp_path, method="divination")
    (tmp_path / "data.csv").unlink()
    jobs = served(tmp_path / "out", site).job_names
    assert {name for name in jobs if name.startswith("mill")} == {"mill_backtest", "mill_ingest"}


@pytest.mark.parametrize(
    ("separator", "groups"),
    [(":", {"mill", "far_away"}), (", ", {"mill", "far_away"}), (None, {"demo"})],
)
def test_the_workspace_loads_the_listed_sites_or_the_demo(
    tmp_path, two_sites, monkeypatch, separator, groups
):
    listed = separator.join(map(str, two_sites)) if separator else ""
    found = inspect.getmembers(code_location(monkeypatch, listed, tmp_path / "out"))
    nodes = [node for _, repository in found for node in repository.asset_graph.asset_nodes]
    assert {node.group_name for node in nodes} == groups
    assert all(node.description for node in nodes)


def test_a_run_loads_its_own_site_and_no_other(tmp_path, two_sites, monkeypatch):
    def read_yaml(path, if_empty):
        read.append(path)
        return site_yaml.read_yaml(path, if_empty)

    location, read = (monkeypatch, ",".join(map(str, two_sites)), tmp_path / "out"), []
    attributes = {each.name: name for name, each in inspect.getmembers(code_location(*location))}
    monkeypatch.setattr(site_file, "read_yaml", read_yaml)
    pointer = ModuleCodePointer(code_location(*location).__name__, attributes["far_away_site"])
    assert pointer.load_target().has_job("far_away_plan")
    assert read == two_sites[1:]


def test_a_checkout_has_the_settings_of_an_output_folder(tmp_path):
    here, there = (
        yaml.safe_load((home / "dagster.yaml").read_text())
        for home in (Path(__file__).parents[3], dagster_home(tmp_path))
    )
    assert here.items() <= there.items()
    limits = here["concurrency"]["runs"]["tag_concurrency_limits"]
    assert UNATTENDED_TAG in {each["key"] for each in limits}


def test_every_asset_shows_what_its_table_holds(tmp_path):
    auto = {"auto": {"candidates": ["forecast", "greedy"], "trial_days": 1}}
    site, out = write_site(tmp_path, methods=auto), tmp_path / "out"
    job = served(out, site).get_job("mill_backtest")
    events = job.execute_in_process(partition_key=str(DAY)).get_asset_materialization_events()
    shown = {
        event.asset_key.path[-1]: {k: v.value for k, v in event.materialization.metadata.items()}
        for event in events
    }
    assert set(shown) == {key.path[-1] for key in job.asset_layer.executable_asset_keys}
    assert all(shown.values())

    for method in METHODS:
        plan, bill = (table(out, name, method=method).iloc[0] for name in ("plans", "settlements"))
        assert shown[f"{method}_schedule"]["simulated planned cost, EUR"] == round(plan["cost"], 2)
        assert shown[f"{method}_settlements"]["simulated settled cost, EUR"] == round(
            bill["cost"], 2
        )
        assert "image/png" in shown[f"{method}_schedule"]["chart"]
    robust, thresholds = shown["robust_schedule"], table(out, "thresholds", carrier="power")
    margin_kw = (thresholds["threshold_kw"] - thresholds["forecast_kw"]).mean()
    assert robust["power margin held, kW"] == pytest.approx(margin_kw, abs=1e-3)
    assert robust["gap"] == pytest.approx(table(out, "plans", method="robust")["gap"][0], abs=1e-6)
    choice = table(out, "plans", method="auto").iloc[0]
    assert choice["chosen"] in ("forecast", "greedy")
    assert [shown["auto_schedule"][key] for key in ("chosen", "reason")] == [
        choice["chosen"],
        choice["reason"],
    ]


@pytest.mark.parametrize("name", ["class", "site", "broken_sites", "7-eleven"])
def test_a_sites_name_clashes_with_none_of_the_definitions_own(tmp_path, name):
    paths = [write_site(tmp_path / "good", name=name), tmp_path / "missing" / "site.yaml"]
    shared, sites = repositories(register_sites(paths), Store(tmp_path / "out"))
    (site,) = sites.values()
    for each in (shared, site):
        each.load_all_definitions()
    assert (len(site.schedule_defs), site.name != shared.name) == (1, True)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_the_plan_job_holds_all_that_its_method_needs_and_no_more(tmp_path, method):
    site = load_site(write_site(tmp_path, method=method.name))
    every, alone = (
        site_definitions(site, Store(tmp_path / "out"), DAY, DAY, methods)
        for methods in (None, [method])
    )
    planned = every.resolve_job_def("mill_plan").asset_layer.executable_asset_keys
    assert planned == {spec.key for spec in alone.resolve_all_asset_specs()}


@pytest.mark.parametrize("by", ["config", "tag"])
def test_a_run_takes_a_measured_state(tmp_path, by):
    site_file = load_site(write_site(tmp_path, method="greedy"))
    definitions = site_definitions(site_file, Store(tmp_path / "out"), DAY, DAY)
    state = json.dumps({"devices": {"battery": {"energy_kwh": 12}}})
    options = {"tags": {"gridwright/state": state}}
    if by == "config":
        options = {"run_config": {"resources": {"workspace_mill": {"config": {"state": state}}}}}
    definitions.resolve_job_def("mill_plan").execute_in_process(partition_key=str(DAY), **options)
    assert table(tmp_path / "out", "issued_plans")["state_source"].tolist() == ["measured"]


def test_only_the_command_issues_a_day_that_is_over(tmp_path, capsys):
    site, out, methods = write_site(tmp_path), tmp_path / "out", [METHODS["greedy"]]
    definitions = site_definitions(load_site(site), Store(out), DAY, DAY, methods)
    for job in ("mill_backtest", "mill_plan"):
        definitions.resolve_job_def(job).execute_in_process(partition_key=str(DAY))
        assert (len(table(out, "settlements")), (out / "issues").exists()) == (1, False)
    gridwright(capsys, "plan", site, "--day", DAY, "--method", "greedy", "--out", out)
    assert len(table(out, "issued_settlements")) == 1
