import datetime as dt
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from gridwright_assets.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_pipelines import workspace
from gridwright_pipelines.definitions import build_definitions, tomorrow
from tests.files import noisy_frame, table, write_site
from tests.sites import DAY, site_of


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
    definitions = build_definitions(
        [load_site(path) for path in two_sites], Store(tmp_path / "out")
    )
    dg.Definitions.validate_loadable(definitions)
    schedule = definitions.resolve_schedule_def("far_away_daily")
    assert (schedule.cron_schedule, schedule.execution_timezone) == (
        "30 9 * * *",
        "Australia/Sydney",
    )

    now = dt.datetime.now(ZoneInfo("Australia/Sydney"))
    expected = str(now.date() + dt.timedelta(days=1))
    with dg.build_schedule_context(
        scheduled_execution_time=now, repository_def=definitions.get_repository_def()
    ) as context:
        (request,) = schedule.evaluate_tick(context).run_requests
    days = definitions.resolve_job_def("far_away_plan").partitions_def.get_partition_keys()
    assert (request.partition_key, days[0], days[-1]) == (expected, "2025-05-19", expected)


def test_the_plan_job_of_the_ui_runs_the_sites_method_and_warns_of_bad_data(tmp_path):
    frame = noisy_frame()
    frame.iloc[-24:, 3] = 0
    site, out = load_site(write_site(tmp_path, frame, method="forecast")), tmp_path / "out"
    job = build_definitions([site], Store(out)).resolve_job_def("mill_plan")
    checks = job.execute_in_process(partition_key=str(DAY)).get_asset_check_evaluations()
    assert set(table(out, "plans")["method"]) == {"forecast"}
    failed = [(check.asset_key.path[-1], check.severity) for check in checks if not check.passed]
    assert failed == [("day_ahead", dg.AssetCheckSeverity.WARN)]


def test_a_site_whose_file_is_missing_or_whose_method_is_unknown_still_loads(tmp_path):
    site = load_site(write_site(tmp_path, method="divination"))
    (tmp_path / "data.csv").unlink()
    with pytest.warns(UserWarning, match="no daily plan"):
        definitions = build_definitions([site], Store(tmp_path / "out"))
    assert [job.name for job in definitions.jobs] == ["mill_backtest"]


@pytest.mark.parametrize(
    ("separator", "groups"),
    [(":", {"mill", "far_away"}), (", ", {"mill", "far_away"}), (None, {"demo"})],
)
def test_the_workspace_loads_the_listed_sites_or_the_demo(
    tmp_path, two_sites, monkeypatch, separator, groups
):
    monkeypatch.setenv("GRIDWRIGHT_OUT", str(tmp_path / "out"))
    monkeypatch.setenv("GRIDWRIGHT_SITES", separator.join(map(str, two_sites)) if separator else "")
    specs = workspace.definitions().resolve_all_asset_specs()
    assert {spec.group_name for spec in specs} == groups
    assert all(spec.description for spec in specs)
