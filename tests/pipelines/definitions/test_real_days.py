"""What the assets of real days show, and users' own jobs over a site's assets."""

import datetime as dt
import json
import shutil

import dagster as dg
import pytest

from gridwright_assets.assets.layout import RANGE_END_TAG, RANGE_START_TAG
from gridwright_assets.config.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.location import whole_site
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_solvers.errors import AuditError
from gridwright_solvers.operation import planning
from tests.files import gridwright, table, write_site
from tests.pipelines.today import PRICE
from tests.sites import DAY, ONE_DAY

TWO_DAYS = {RANGE_START_TAG: str(DAY), RANGE_END_TAG: str(DAY + ONE_DAY)}


def job_of(path, out, name, **own):
    whole = whole_site(load_site(path), Store(out))
    return dg.Definitions.merge(whole, dg.Definitions(**own)).resolve_job_def(name)


def shown(instance, asset, day=None, site="farm"):
    wanted = dg.AssetRecordsFilter(dg.AssetKey([site, asset]), asset_partitions=day and [str(day)])
    (record,) = instance.fetch_materializations(wanted, limit=1).records
    return {label: x.value for label, x in record.asset_materialization.metadata.items()}


def column(shown_table, name):
    return [record.data[name] for record in shown_table.records]


def test_a_users_job_runs_its_asset_after_a_part_of_a_method(tmp_path):
    site, out, seen = write_site(tmp_path), tmp_path / "out", []
    days = job_of(site, out, "mill_plan").partitions_def

    @dg.asset(
        deps=[["mill", "greedy_bids"]],
        partitions_def=days,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def sent_bids() -> None:
        seen.append(len(table(out, "bids")))

    own = dg.define_asset_job("own", dg.AssetSelection.assets(sent_bids).upstream())
    result = job_of(site, out, "own", assets=[sent_bids], jobs=[own]).execute_in_process(
        tags=TWO_DAYS
    )
    assert seen == [48]
    made = [each.materialization for each in result.get_asset_materialization_events()]
    assert all(each.metadata for each in made if each.asset_key.path[-1] == "greedy_bids")


def test_a_failed_audit_names_its_day_and_the_days_before_it_pass(tmp_path, monkeypatch):
    def audited_plan(*arguments, **keywords):
        if done:
            raise AuditError("battery is overfull")
        done.append(1)
        return original(*arguments, **keywords)

    done, original = [], planning.audited_plan
    monkeypatch.setattr(planning, "audited_plan", audited_plan)
    job = job_of(write_site(tmp_path, method="greedy"), tmp_path / "out", "mill_backtest_greedy")
    checks = job.execute_in_process(
        tags=TWO_DAYS, raise_on_error=False
    ).get_asset_check_evaluations()
    audits = [each for each in checks if each.check_name == "audit"]
    assert [(each.partition, each.passed) for each in audits] == [
        (str(DAY), True),
        (str(DAY + ONE_DAY), False),
    ]
    assert "battery is overfull" in audits[1].description


def test_the_audit_run_alone_plans_nothing(tmp_path):
    job = job_of(write_site(tmp_path, method="greedy"), out := tmp_path / "out", "mill_plan")
    job.execute_in_process(partition_key=str(DAY))
    check = dg.AssetCheckKey(dg.AssetKey(["mill", "greedy_schedule"]), "audit")
    alone = job.get_subset(asset_selection=set(), asset_check_selection={check})
    verdicts = alone.execute_in_process(tags=TWO_DAYS).get_asset_check_evaluations()
    assert ([each.partition for each in verdicts], len(table(out, "plans"))) == ([str(DAY)], 1)


def test_a_backfill_that_selects_tomorrows_plan_issues_nothing(farm, daemon):
    job = job_of(farm.path, daemon.out, "farm_plan_tomorrow")
    job.execute_in_process(instance=daemon.instance, tags={"dagster/backfill": "abc"})
    assert shown(daemon.instance, "tomorrows_plan")["status"].startswith("Not planned yet")
    assert not (daemon.out / "issues").exists()


def test_an_ingest_shows_the_days_that_dagster_has_no_record_of(farm, tmp_path, capsys):
    out = tmp_path / "out"
    for day in (farm.day(-2), farm.tomorrow):
        gridwright(capsys, "plan", farm.path, "--day", day, "--out", out)
    shutil.rmtree(out / "dagster")
    with open_instance(dagster_home(out)) as instance:
        job_of(farm.path, out, "farm_ingest").execute_in_process(instance=instance)
        bill = shown(instance, "issued_settlements", farm.day(-2))
        plan = shown(instance, "tomorrows_plan")
    assert (bill["real settled cost"], bill["settled less planned"]) == (24 * 100 * PRICE, 0)
    assert column(plan["set-points"], "bid kW") == ["100.0"] * 24


def test_after_midnight_todays_plan_is_not_shown_as_tomorrows(farm, daemon):
    key = dg.AssetKey(["farm", "tomorrows_plan"])
    yesterdays_event = dg.AssetMaterialization(key, metadata={"day": str(farm.today)})
    daemon.instance.report_runless_asset_event(yesterdays_event)
    job_of(farm.path, daemon.out, "farm_ingest").execute_in_process(instance=daemon.instance)
    plan = shown(daemon.instance, "tomorrows_plan")
    assert (plan["day"], plan["status"][:15]) == (str(farm.tomorrow), "Not planned yet")


def test_a_replan_is_listed_with_its_day_and_its_set_points_start_then(tmp_path, capsys):
    site, out = write_site(tmp_path, method="forecast"), tmp_path / "out"
    state = {"time": f"{DAY}T14:00Z", "devices": {"battery": {"energy_kwh": 12}}}
    (tmp_path / "state.json").write_text(json.dumps(state))
    for options in ([], ["--state", tmp_path / "state.json"]):
        gridwright(capsys, "plan", site, "--day", DAY, "--out", out, *options)
    with open_instance(dagster_home(out)) as instance:
        plan = shown(instance, "issued_plans", DAY, "mill")
    assert (plan["issue"], plan["re-plans"], plan["covers"]) == (2, 1, f"from {DAY} 14:00")
    assert column(plan["each re-plan"], "time") == ["14:00"]
    assert column(plan["set-points"], "time") == [f"{hour}:00" for hour in range(14, 24)]


def test_a_backtest_counts_its_replans(tmp_path, daemon):
    site = write_site(tmp_path, method="forecast", replan_minutes=720)
    job = job_of(site, daemon.out, "mill_backtest_forecast")
    job.execute_in_process(instance=daemon.instance, partition_key=str(DAY))
    replans = shown(daemon.instance, "forecast_dispatch", DAY, "mill")["each re-plan"]
    assert column(replans, "time") == ["00:00", "12:00"]


def test_the_hour_that_the_clocks_repeat_is_told_apart(tmp_path, daemon, farm):
    farm.zone, farm.today = "Europe/Berlin", dt.date(2025, 10, 26)
    farm.edit(timezone=farm.zone)
    farm.drop("a.csv", farm.at(-10), farm.at(2), 100)
    job = job_of(farm.path, daemon.out, "farm_backtest_forecast")
    job.execute_in_process(instance=daemon.instance, partition_key=str(farm.today))
    times = column(shown(daemon.instance, "forecast_bids", farm.today)["bids"], "time")
    assert (len(times), times[2:4]) == (25, ["02:00 +0200", "02:00 +0100"])


@pytest.mark.parametrize("is_planned", [False, True])
def test_an_ingest_keeps_the_check_red_until_there_is_a_plan(farm, daemon, capsys, is_planned):
    farm.drop("a.csv", farm.at(-40), farm.at(-30), 100)
    daemon.start(farm.path)
    daemon.work()
    (failed,) = daemon.checks
    daemon.instance.report_runless_asset_event(failed)
    if is_planned:
        farm.drop("b.csv", farm.at(-30), farm.at(0, hour=9), 100)
        gridwright(capsys, "plan", farm.path, "--out", daemon.out)
    result = daemon.job("farm_ingest").execute_in_process(instance=daemon.instance)
    again = result.get_asset_check_evaluations()[-1]
    assert (again.check_name, again.passed) == ("tomorrow_is_planned", is_planned)
    assert (again.description == failed.description) is not is_planned
