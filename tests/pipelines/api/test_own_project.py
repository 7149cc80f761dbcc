"""`gridwright.definitions` inside a user's own Dagster project."""

import json
import subprocess
import sys

import dagster as dg
import pandas as pd
import pytest
import yaml

import gridwright as gw
from tests.files import gridwright, table

DAY = "2025-03-03"
HOURS = pd.date_range("2025-02-20", "2025-03-05", freq="h", tz="UTC")
DEMAND = dg.AssetKey(["shop", "traces", "demand"])
FED = {"source": {"type": "frame"}, "unit": "W"}


def shop(demand, name="shop", **more):
    return {
        "name": name,
        "timezone": "UTC",
        "method": "forecast",
        "traces": {"demand": demand, **more},
        "grid": {"day_ahead_price": 0.1},
        "devices": {"fridges": {"type": "load", "power_kw": "demand"}},
    }


def written(folder, keys):
    (path := folder / f"{keys['name']}.yaml").write_text(yaml.safe_dump(keys))
    return path


class Project:
    """A user's project, whose asset `meter` stores `frame` through an IO manager of its own."""

    def __init__(self, folder, sites, **options):
        self.out, self.frame = folder / "out", pd.DataFrame({"demand": 2000.0}, HOURS)

        @dg.asset(io_manager_key="lake")
        def meter():
            return self.frame

        own = dg.Definitions(
            assets=[meter],
            jobs=[dg.define_asset_job("read_meter", [meter])],
            resources={"lake": dg.FilesystemIOManager(base_dir=str(folder)), "cluster": "theirs"},
            executor=dg.multiprocess_executor,
        )
        sites = gw.definitions(sites, out=self.out, first=DAY, **options)
        self.definitions = dg.Definitions.merge(own, sites)

    def run(self, job, day=None):
        return self.definitions.resolve_job_def(job).execute_in_process(partition_key=day)

    def parents(self, key):
        return self.definitions.resolve_asset_graph().get(key).parent_keys


def test_a_trace_with_a_file_only_depends_on_its_upstream_asset(tmp_path):
    pd.DataFrame({"kw": 5.0}, HOURS.rename("time")).to_csv(tmp_path / "meter.csv")
    path = written(tmp_path, shop({"file": "meter.csv", "column": "kw", "unit": "kW"}))
    project = Project(tmp_path, path, upstream={"demand": dg.AssetKey("meter")})
    assert project.parents(DEMAND) == {dg.AssetKey("meter")}
    made = project.run("shop_plan", DAY).get_asset_materialization_events()
    assert {each.asset_key.path[0] for each in made} == {"shop"}
    assert table(project.out, "plans")["cost"][0] == pytest.approx(24 * 5 * 0.1)


def test_an_upstream_frame_joins_the_history_that_the_commands_and_control_use(tmp_path, capsys):
    path = written(tmp_path, shop(FED))
    project = Project(tmp_path, path, upstream={"demand": "meter"})
    out = "--out", project.out
    assert "no frame has been given yet" in gridwright(capsys, "plan", path, *out).err
    for rows in (slice(None, 200), slice(200, None)):
        project.frame = pd.DataFrame({"demand": 2000.0}, HOURS[rows])
        project.run("read_meter")
        project.run("shop_ingest")
    assert table(project.out, "traces")["value"].tolist() == [2] * len(HOURS)

    assert gridwright(capsys, "check", path).status == 0
    assert "estimated cost 4.80" in gridwright(capsys, "plan", path, "--day", DAY, *out).out
    days = "--from", DAY, "--to", DAY
    for command in (["backtest", *days], ["sweep", "--set", "grid.day_ahead_price=1,2", *days]):
        assert gridwright(capsys, *command, path, *out).status == 0
    assert gridwright(capsys, "report", path, *out).status == 0
    assert "no frame has been given" not in (project.out / "report/shop.html").read_text("utf-8")
    line = json.dumps({"time": f"{DAY}T12:00:00Z"})
    control = [sys.executable, "-m", "gridwright_pipelines", "control", path, *out]
    done = subprocess.run(control, input=line, capture_output=True, text=True, check=True)
    assert "error" not in json.loads(done.stdout)
    assert gw.plan(gw.load(path), DAY, out=project.out).cost == pytest.approx(4.80)
    with pytest.raises(gw.InputError, match="has no data; give it a frame"):
        gw.plan(gw.load(path), DAY)


def test_the_sensor_ingests_a_site_that_has_no_file(tmp_path):
    definitions = Project(tmp_path, shop(FED), upstream={"demand": "meter"}).definitions
    sensor, cursor, requested = definitions.resolve_sensor_def("shop_watch"), None, []
    with dg.instance_for_test(overrides={"telemetry": {"enabled": False}}) as instance:
        for _ in range(2):
            with dg.build_sensor_context(instance, cursor, definitions=definitions) as context:
                tick = sensor.evaluate_tick(context)
            cursor, requested = tick.cursor, [each.job_name for each in tick.run_requests]
    assert requested == ["shop_ingest"]


def test_a_bad_frame_fails_its_trace_and_leaves_the_last_one(tmp_path):
    project = Project(tmp_path, shop({"unit": "W"}), upstream={"demand": "meter"})
    project.run("read_meter")
    project.run("shop_ingest")
    project.frame = project.frame.assign(demand="twelve")
    project.run("read_meter")
    with pytest.raises(gw.InputError, match=r"traces\.demand: the frame"):
        project.run("shop_ingest")
    assert gw.plan(shop(FED), DAY, out=project.out).cost == pytest.approx(4.80)


def test_a_partitioned_upstream_asset_gives_all_its_partitions(tmp_path):
    @dg.asset(partitions_def=dg.StaticPartitionsDefinition(["0", "1"]))
    def meter(context):
        half = int(context.partition_key)
        return pd.DataFrame({"demand": 1000.0 * (half + 1)}, HOURS[24 * half :][:24])

    own = dg.Definitions(
        assets=[meter], resources={"io_manager": dg.FilesystemIOManager(base_dir=str(tmp_path))}
    )
    for key in "01":
        dg.materialize([meter], partition_key=key, resources=own.resources)
    sites = gw.definitions(shop(FED), out=tmp_path / "out", upstream={"demand": meter})
    dg.Definitions.merge(own, sites).resolve_job_def("shop_ingest").execute_in_process()
    assert table(tmp_path / "out", "traces")["value"].tolist() == [1] * 24 + [2] * 24


def test_frames_with_the_same_column_keep_separate_histories(tmp_path):
    keys = shop({"column": "kw"}, spare={"column": "kw"})
    data = {
        "demand": pd.DataFrame({"kw": 1.0}, HOURS),
        "spare": pd.DataFrame({"kw": 2.0}, HOURS[:9]),
    }
    gw.plan(gw.load(keys, data=data), DAY, out=tmp_path)
    assert table(tmp_path, "readings", trace="spare")["value"].tolist() == [2] * 9


def test_several_sites_and_calls_merge_and_write_nothing(tmp_path):
    sites = [shop(FED), shop(FED, "farm")]
    project = Project(tmp_path, sites, upstream={"farm/demand": "meter"})
    merged = dg.Definitions.merge(
        project.definitions, gw.definitions(shop(FED, "mill"), out=tmp_path)
    )
    dg.Definitions.validate_loadable(merged)
    assert project.parents(DEMAND) == set()
    assert project.parents(dg.AssetKey(["farm", "traces", "demand"])) == {dg.AssetKey("meter")}
    assert {each.name for each in merged.schedules} == {"shop_daily", "farm_daily", "mill_daily"}
    assert (merged.resources["cluster"], merged.executor) == ("theirs", dg.multiprocess_executor)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("sites", "upstream", "message"),
    [
        (shop(FED), {"demnd": "meter"}, "did you mean 'demand'"),
        (shop({}), {}, "traces.demand.file: is required"),
        ([shop(FED), shop(FED, "farm")], {"demand": "meter"}, "'shop/demand' or 'farm/demand'"),
        ([shop(FED), shop(FED)], {}, "rename one of them"),
        ([], {}, "give at least one"),
    ],
)
def test_a_wrong_argument_is_named(tmp_path, sites, upstream, message):
    with pytest.raises(gw.InputError, match=message):
        gw.definitions(sites, out=tmp_path, upstream=upstream)
