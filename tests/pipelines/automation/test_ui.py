"""The real webserver and daemon, on loopback. One server has three sites, and one is broken."""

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
from tests.sites import DAY, ONE_DAY

QUICK_AUTO = {"auto": {"candidates": ["forecast", "greedy"], "trial_days": 1}}
ASSETS = "{ assetNodes { assetKey { path } groupName } }"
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
    shed = LiveSite(folder / "shed", name="shed", traces={}, devices={}, gate="23:00")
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


def cost_shown(server, asset, day):
    found = server.ask(SHOWN, path=["farm", asset], day=str(day)).get("assetMaterializations")
    entries = found[0]["metadataEntries"] if found else []
    return next((entry["floatValue"] for entry in entries if entry["label"] == "cost"), None)


def check_is(server, status, name, *path):
    return server.ask(CHECKS, path=path, name=name) == [{"status": status}]


def planned_is(server, status):
    return check_is(server, status, "tomorrow_is_planned", "farm", "issued_days")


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
    assets = [node["assetKey"] for node in server.ask(ASSETS) if node["groupName"] == "mill"]
    launched = server.ask(LAUNCH, params={"assetSelection": assets, "partitionNames": days})
    assert launched == {"__typename": "LaunchBackfillSuccess"}
    chosen = ["--from", days[0], "--to", days[1], "--methods", ",".join(METHODS)]
    assert gridwright(capsys, "backtest", ui.mill, *chosen, "--out", tmp_path).status == 0
    (backfill,) = server.wait_for(
        lambda: [each for each in server.ask(BACKFILLS)["results"] if each["status"] != "REQUESTED"]
    )
    assert backfill["status"] == "COMPLETED_SUCCESS"

    from_the_ui = table(ui.out, "settlements", site="mill")
    assert len(from_the_ui) == len(METHODS) * len(days)
    pd.testing.assert_frame_equal(
        from_the_ui, table(tmp_path, "settlements"), check_categorical=False
    )


@pytest.mark.usefixtures("dropped")
def test_a_file_that_is_dropped_in_is_ingested_planned_on_and_settled(ui):
    def settles_at(kw):
        bill = pytest.approx(24 * kw * PRICE)
        server.wait_for(lambda: cost_shown(server, "forecast_settlements", farm.day(-9)) == bill)
        assert table(ui.out, "issued_settlements", site="farm")["cost"].tolist() == [bill]

    server, farm = ui.server, ui.farm
    settles_at(120)
    assert table(ui.out, "traces", site="farm")["time"].max() == farm.at(0, hour=8)

    farm.drop("b.csv", farm.at(-10, hour=9), farm.at(0, hour=9), 90)
    settles_at(90)
    server.wait_for(lambda: planned_is(server, "SUCCEEDED"))
    # The check reads the store, which has the plan before its run has told the UI.
    assert server.wait_for(lambda: cost_shown(server, "forecast_schedule", farm.tomorrow)) > 0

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


def test_a_failed_ingest_is_reported(ui):
    (ui.mill.parent / "data.csv").write_text("time,other\n2025-01-01T00:00Z,1\n")
    ui.server.wait_for(lambda: "mill: the run of mill_ingest failed" in ui.server.log.read_text())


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
