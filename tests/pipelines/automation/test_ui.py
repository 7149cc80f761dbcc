"""The real webserver and daemon, on loopback. One server has three sites, and one is broken."""

import re
from pathlib import Path
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest

from gridwright_assets.assets.layout import BACKTEST_TAG
from gridwright_pipelines.commands.plan import run_plan
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_solvers import METHODS
from tests.browser import browsing
from tests.files import gridwright, table, write_site
from tests.pipelines.server import free_port, serving
from tests.pipelines.today import PRICE, SECRET, LiveSite, webhook
from tests.pipelines.ui_pages import Pages
from tests.sites import DAY, ONE_DAY, generator, load

QUICK_AUTO = {"auto": {"candidates": ["forecast", "greedy"], "trial_days": 1}}
ASSETS = "{ assetNodes { assetKey { path } groupName isMaterializable } }"
LAUNCH = """mutation($params: LaunchBackfillParams!) {
  launchPartitionBackfill(backfillParams: $params) { __typename }
}"""
BACKFILLS = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
RUNS = "{ runsOrError { ... on Runs { results { jobName status } } } }"
SHOWN = """query($path: [String!]!, $day: String!) {
  assetNodeOrError(assetKey: {path: $path}) { ... on AssetNode {
    assetMaterializations(partitions: [$day], limit: 1) {
      metadataEntries { label ... on FloatMetadataEntry { floatValue } }
} } } }"""
CHECKS = """query($path: [String!]!, $name: String!) {
  assetCheckExecutions(assetKey: {path: $path}, checkName: $name, limit: 1) { status }
}"""
SCHEDULES = """{ repositoriesOrError { ... on RepositoryConnection {
  nodes { schedules { name cronSchedule } }
} } }"""


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """The farm's data stops before a day that was planned, nine days ago. The mill's is history."""
    folder = tmp_path_factory.mktemp("ui")
    out, mill = folder / "out", write_site(folder / "mill", methods=QUICK_AUTO)
    devices = {"lamps": load(100), "engine": generator(30, cost_per_kwh=0.10007)}
    keys = {"name": "shed", "traces": {}, "devices": devices, "gate": "23:00", "currency": "EUR"}
    shed = LiveSite(folder / "shed", **keys)
    shed.path.write_text("name: [")
    with webhook() as hook:
        farm = LiveSite(folder / "farm", operation={"webhook": hook.url})
        farm.drop("a.csv", farm.at(-20), farm.at(-10, hour=9), 100)
        assert run_plan(farm.path, farm.day(-9), None, None, out)
        fill_the_queue(out)
        with serving([shed.path, farm.path, mill], out, folder / "stderr.txt") as server:
            server.wait_for(lambda: server.answer(ASSETS))
            yield SimpleNamespace(
                server=server, out=out, hook=hook, farm=farm, mill=mill, shed=shed
            )


@pytest.fixture
def pages(chromium, ui):
    with browsing(chromium, ui.server.url) as visit:
        yield Pages(visit.page, ui.server.url)


@pytest.fixture(scope="module")
def dropped(ui):
    """Add the farm's missing data, once the check has failed for lack of it."""
    ui.server.wait_for(lambda: planned_is(ui.server, "FAILED"))
    ui.farm.drop("b.csv", ui.farm.at(-10, hour=9), ui.farm.at(0, hour=9), 120)


def fill_the_queue(out):
    """Record more running backtests than Dagster's default queue allows."""
    with open_instance(out / "dagster") as instance:
        for _ in range(12):
            status, tags = dg.DagsterRunStatus.STARTED, {BACKTEST_TAG: "true"}
            instance.add_run(dg.DagsterRun("long_backtest", status=status, tags=tags))


def empty_the_queue(out):
    with open_instance(out / "dagster") as instance:
        for run in instance.get_runs(dg.RunsFilter(job_name="long_backtest")):
            instance.delete_run(run.run_id)


def runs_of(server, job, status="SUCCESS"):
    return server.ask(RUNS)["results"].count({"jobName": job, "status": status})


def cost_shown(server, asset, day, label):
    found = server.ask(SHOWN, path=["farm", asset], day=str(day)).get("assetMaterializations")
    entries = found[0]["metadataEntries"] if found else []
    return next((entry["floatValue"] for entry in entries if entry["label"] == label), None)


def check_is(server, status, name, *path):
    return server.ask(CHECKS, path=path, name=name) == [{"status": status}]


def planned_is(server, status):
    return check_is(server, status, "tomorrow_is_planned", "farm", "issued_days")


def test_the_check_on_tomorrow_stays_red_after_an_ingest(ui, pages):
    server, farm = ui.server, ui.farm
    server.wait_for(lambda: planned_is(server, "FAILED"))
    before = runs_of(server, "farm_ingest")
    farm.drop("a.csv", farm.at(-20), farm.at(-10, hour=9), 100)
    server.wait_for(lambda: runs_of(server, "farm_ingest") > before)
    result = pages.open_check("farm/issued_days", "tomorrow_is_planned")
    assert result.startswith(f"There is no plan for {farm.tomorrow}.")
    assert ("Failed" in result, pages.page.get_by_text("Not evaluated").count()) == (True, 0)


def test_a_broken_site_is_shown_and_comes_back_when_fixed(ui):
    def schedules():
        nodes = server.ask(SCHEDULES)["nodes"]
        return {each["name"]: each["cronSchedule"] for node in nodes for each in node["schedules"]}

    server = ui.server
    server.wait_for(lambda: check_is(server, "FAILED", "loads", "broken_sites", "files", "shed"))
    assert f"{ui.shed.path}, line" in server.log.read_text()
    assert set(schedules()) == {"farm_daily", "mill_daily"}
    ui.shed.edit()
    assert server.wait_for(lambda: schedules().get("shed_daily")) == "0 23 * * *"
    assert {node["groupName"] for node in server.ask(ASSETS)} == {"farm", "mill", "shed"}


@pytest.mark.usefixtures("dropped")
def test_a_backfill_from_the_ui_gives_what_backtest_gives(ui, tmp_path, capsys):
    server, days = ui.server, [str(DAY), str(DAY + ONE_DAY)]
    nodes = [node for node in server.ask(ASSETS) if node["isMaterializable"]]
    assets = [node["assetKey"] for node in nodes if node["groupName"] == "mill"]
    launched = server.ask(LAUNCH, params={"assetSelection": assets, "partitionNames": days})
    assert launched == {"__typename": "LaunchBackfillSuccess"}
    chosen = ["--from", days[0], "--to", days[1], "--methods", ",".join(METHODS)]
    assert gridwright(capsys, "backtest", ui.mill, *chosen, "--out", tmp_path).status == 0
    (backfill,) = server.wait_for(
        lambda: [each for each in server.ask(BACKFILLS)["results"] if each["status"] != "REQUESTED"]
    )
    assert backfill["status"] == "COMPLETED_SUCCESS"

    from_the_ui = table(ui.out, "settlements", site="mill")
    assert not (ui.out / "issues" / "site=mill").exists()
    assert len(from_the_ui) == len(METHODS) * len(days)
    pd.testing.assert_frame_equal(
        from_the_ui, table(tmp_path, "settlements"), check_categorical=False
    )


@pytest.mark.usefixtures("dropped")
def test_a_file_that_is_dropped_in_is_ingested_planned_on_and_settled(ui):
    def settles_at(kw):
        bill = pytest.approx(24 * kw * PRICE)
        server.wait_for(
            lambda: (
                cost_shown(server, "issued_settlements", farm.day(-9), "real settled cost") == bill
            )
        )
        assert table(ui.out, "issued_settlements", site="farm")["cost"].tolist() == [bill]

    server, farm = ui.server, ui.farm
    settles_at(120)
    assert table(ui.out, "traces", site="farm")["time"].max() == farm.at(0, hour=8)

    farm.drop("b.csv", farm.at(-10, hour=9), farm.at(0, hour=9), 90)
    settles_at(90)
    server.wait_for(lambda: planned_is(server, "SUCCEEDED"))
    # The check reads the store, which has the plan before its run has told the UI.
    assert (
        server.wait_for(
            lambda: cost_shown(server, "forecast_schedule", farm.tomorrow, "real planned cost")
        )
        > 0
    )

    runs = [run for run in server.ask(RUNS)["results"] if run["jobName"].startswith("farm")]
    assert "FAILURE" not in {run["status"] for run in runs}
    assert [run["jobName"] for run in runs].count("farm_plan") == 2, "by hand, and catching up"
    assert [(alert["kind"], alert["day"]) for alert in ui.hook.received] == [
        ("missing_plan", str(farm.tomorrow))
    ]
    assert SECRET not in server.log.read_text()


def test_a_command_shows_among_the_runs_and_a_second_ui_is_refused(ui, capsys):
    assert {"jobName": "farm_plan", "status": "SUCCESS"} in ui.server.ask(RUNS)["results"]
    done = gridwright(capsys, "ui", ui.mill, "--out", ui.out, "--port", free_port())
    assert (done.status, "another `gridwright ui`" in done.err) == (2, True)


def test_one_press_plans_tomorrow_and_shows_its_slots_and_its_cost(ui, pages):
    server, shed = ui.server, ui.shed
    shed.edit()
    server.wait_for(lambda: runs_of(server, "shed_ingest"))  # The reload is then over.
    pages.materialize_job("shed", "plan_tomorrow")
    server.wait_for(lambda: runs_of(server, "shed_plan_tomorrow"))
    assert table(ui.out, "issued_plans", site="shed")["day"].tolist() == [str(shed.tomorrow)]

    # The engine is cheaper than the grid, so it runs flat out, and the other 70 kW are bought.
    hours = [f"{hour:02}:00" for hour in range(24)]
    setpoints = [["time", "bid kW", "engine kW", "engine on"]]
    setpoints += [[hour, "70.0", "30.0", "1"] for hour in hours]
    pages.open("assets/shed/tomorrows_plan")
    assert (pages.table_with("engine kW"), pages.shown("day")) == (setpoints, str(shed.tomorrow))
    # 24 (70 * 0.25 + 30 * 0.10007) = 492.0504
    assert pages.shown("real planned cost, EUR") == "492.05"
    assert {path.name for path in Path(pages.shown("CSV files")).iterdir()} == {
        "bids.csv",
        "setpoints.csv",
    }
    pages.page.get_by_text("[Show Markdown]").click()
    chart = pages.page.get_by_role("dialog").get_by_role("img", name="chart")
    assert chart.evaluate("image => image.decode().then(() => image.naturalWidth)") > 600

    pages.open_day("shed/forecast_schedule", shed.tomorrow)
    assert pages.table_with("engine kW") == setpoints
    pages.open_day("shed/forecast_bids", shed.tomorrow)
    assert pages.table_with("bid kWh")[1:] == [[hour, "70.0", "70.0", "0.2500"] for hour in hours]
    assert "DEBUG" not in server.log.read_text()


@pytest.mark.usefixtures("dropped")
def test_a_backfill_of_the_plan_job_is_a_backtest_with_a_verdict_for_each_day(ui, pages):
    server, farm = ui.server, ui.farm
    days, real_day = [farm.day(offset) for offset in range(-11, -6)], farm.day(-9)
    server.wait_for(lambda: cost_shown(server, "issued_settlements", real_day, "real settled cost"))
    server.wait_for(lambda: planned_is(server, "SUCCEEDED"))
    real, before = table(ui.out, "issued_settlements", site="farm"), runs_of(server, "farm_plan")
    pages.materialize_job("farm", "plan", (days[0], days[-1]))
    server.wait_for(lambda: runs_of(server, "farm_plan") > before)
    assert table(ui.out, "issued_settlements", site="farm").equals(real)
    assert set(table(ui.out, "issued_plans", site="farm")["day"]) == {
        str(real_day),
        str(farm.tomorrow),
    }

    pages.open_check("farm/forecast_schedule", "audit")
    pages.page.get_by_role("tab", name="Execution history").click()
    history = pages.page.get_by_role("table").filter(has_text="Evaluation result")
    for day in days:
        history.get_by_role("row").filter(has_text=f"{day}: ").filter(
            has_text="Passed"
        ).first.wait_for()
    assert "Skipped" not in history.inner_text()

    pages.open_day("farm/forecast_settlements", days[0])
    assert pages.shown("simulated settled cost") == "600"  # 24 h of 100 kW at 0.25
    pages.open_day("farm/forecast_settlements", real_day)
    pages.shown("simulated settled cost")
    pages.open_day("farm/issued_settlements", real_day)
    assert float(pages.shown("real settled cost")) == pytest.approx(real["cost"].item())
    assert pages.shown("real planned cost") == "600"


@pytest.mark.usefixtures("dropped")
def test_one_job_backtests_the_sites_method_with_its_upstream(ui, pages):
    day = ui.farm.day(-5)
    pages.materialize_job("farm", "backtest_forecast", (day - ONE_DAY, day))
    # As a backtest, it waits for the others.
    ui.server.wait_for(lambda: runs_of(ui.server, "farm_backtest_forecast", "QUEUED"))
    empty_the_queue(ui.out)
    ui.server.wait_for(lambda: runs_of(ui.server, "farm_backtest_forecast"))
    assert table(ui.out, "settlements", site="farm", day=day)["method"].tolist() == ["forecast"]


def test_a_broken_data_file_and_then_site_file_fail_a_check_that_says_why(ui, pages):
    server, mill = ui.server, ui.mill
    (mill.parent / "data.csv").write_text("time,other\n2025-01-01T00:00Z,1\n")
    server.wait_for(lambda: "mill: the run of mill_ingest failed" in server.log.read_text())
    result = pages.open_check("mill/traces/demand", "readable")
    assert re.match(r"traces.demand: .*data.csv: no column .*Failed", result, re.DOTALL)

    before = runs_of(server, "load_sites", "FAILURE")
    mill.write_text(mill.read_text() + "timezon: UTC\n")
    server.wait_for(lambda: runs_of(server, "load_sites", "FAILURE") > before)
    server.wait_for(lambda: check_is(server, "FAILED", "loads", "mill", "tomorrows_plan"))
    server.wait_for(lambda: "mill_daily" not in str(server.ask(SCHEDULES)))
    result = pages.open_check("mill/tomorrows_plan", "loads")
    assert re.match(r"site.yaml, line \d+: timezon: .*Failed", result, re.DOTALL)
    pages.open("overview")
    pages.page.get_by_role("link", name="load_sites").wait_for()


def test_a_browser_opens_the_asset_graph(chromium, ui):
    place = f"{ui.server.url}locations/farm_site@gridwright_pipelines.workspace/asset-groups/farm"
    with browsing(chromium, ui.server.url) as visit:
        visit.page.goto(place)
        nodes = visit.page.locator("foreignObject")
        for asset in ("demand", "forecasts", "thresholds", "robust_schedule"):
            nodes.get_by_text(asset, exact=True).first.wait_for(state="attached")
        assert visit.errors == []


def test_a_browser_opens_the_report_and_draws_the_day_that_is_picked(chromium, tmp_path, capsys):
    site, out, last = write_site(tmp_path), tmp_path / "out", str(DAY + ONE_DAY)
    chosen = ["--from", DAY, "--to", last, "--methods", "passive,greedy,forecast,hindsight"]
    assert gridwright(capsys, "backtest", site, *chosen, "--out", out).status == 0
    assert gridwright(capsys, "report", site, "--out", out).status == 0
    (report,) = out.rglob("*.html")
    drawn = set()
    with browsing(chromium, report.as_uri()) as visit:
        page = visit.page
        page.goto(report.as_uri())
        for day, method in [(str(DAY), "passive"), (last, "passive"), (last, "forecast")]:
            page.select_option("#day", day)
            page.select_option("#method", method)
            page.locator(f'#dispatch[data-day="{day}"][data-method="{method}"]').wait_for()
            drawn.add(page.locator("#dispatch svg").first.inner_html())
    assert len(drawn) == 3
    assert (visit.errors, visit.refused) == ([], [])
