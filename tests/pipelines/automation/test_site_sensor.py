"""A site's sensor on its files: what triggers an ingest, and what that settles."""

import os

import dagster as dg
import pytest

from gridwright_assets.sources import SOURCES, NamedBytes, Source
from gridwright_pipelines.sample import write_demo
from gridwright_solvers.site.keys import Keys
from tests.files import gridwright, table
from tests.pipelines.today import PRICE


@pytest.fixture
def quiet(farm, daemon):
    """The farm before its gate, when no plan is due."""
    farm.edit(gate="18:00")
    daemon.start(farm.path)
    return farm


def test_new_changed_and_removed_files_are_ingested_once_each(quiet, daemon):
    assert daemon.work() == ["ingest"]
    quiet.drop("b.csv", quiet.at(0, hour=9), quiet.at(0, hour=11), 120)
    assert daemon.work() == ["ingest"]

    # A correction of the same size, copied in with its old time of writing.
    before = (path := quiet.folder / "meter" / "b.csv").stat()
    quiet.drop("b.csv", quiet.at(0, hour=9), quiet.at(0, hour=11), 130)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert daemon.work() == ["ingest"]
    assert list(table(daemon.out, "traces")["value"][-3:]) == [100, 130, 130]

    path.unlink()
    assert daemon.work() == ["ingest"]
    (quiet.folder / "meter" / "notes.txt").write_text("no trace names this")
    daemon.start()
    assert daemon.work() == []


def test_a_file_is_left_alone_while_it_is_written_but_not_for_ever(quiet, daemon):
    def grows(hours):
        quiet.drop("b.csv", quiet.at(-20), quiet.at(-20, hours), 100)
        return len(daemon.tick())

    assert [grows(hours) for hours in (2, 3, 4)] == [0, 0, 0]
    daemon.wait(minutes=10)
    assert grows(5) == 1


def test_a_change_during_a_run_gets_a_run_of_its_own_afterwards(quiet, daemon):
    (request,) = daemon.tick() + daemon.tick()
    run = daemon.record(request, dg.DagsterRunStatus.STARTED)
    quiet.drop("b.csv", quiet.at(0, hour=9), quiet.at(0, hour=11), 120)
    assert daemon.work() == []
    daemon.instance.report_run_failed(run)
    assert daemon.work() == ["ingest"]


def test_a_run_that_a_power_cut_left_under_way_is_done_again(quiet, daemon):
    (request,) = daemon.tick() + daemon.tick()
    daemon.record(request, dg.DagsterRunStatus.STARTED)
    daemon.wait(minutes=1)
    daemon.start()
    assert daemon.work() == ["ingest"]


def test_a_run_that_is_stopped_as_it_starts_is_done_again_with_no_alert(quiet, daemon, hook):
    (request,) = daemon.tick() + daemon.tick()
    run = daemon.record(request, dg.DagsterRunStatus.STARTING)
    daemon.instance.report_run_canceling(run)
    daemon.instance.report_run_failed(run)
    daemon.wait(minutes=1)
    daemon.start()
    assert (daemon.work(), hook.received) == (["ingest"], [])


def test_a_crash_is_retried_as_often_as_retries_allows(quiet, daemon):
    quiet.edit(operation={"retries": 2})
    daemon.start()
    crashes = 0
    for _ in range(8):
        for request in daemon.tick():
            daemon.record(request, dg.DagsterRunStatus.FAILURE)
            crashes += 1
        daemon.wait(minutes=6)
    assert crashes == 3


def test_a_bad_file_fails_once_and_is_ingested_when_fixed(quiet, daemon, hook):
    (quiet.folder / "meter" / "a.csv").write_text("time,other\n2025-01-01T00:00Z,1\n")
    assert daemon.work() == ["ingest failed"]
    daemon.wait(minutes=30)
    assert daemon.work() == []
    ((kind, text),) = [(alert["kind"], alert["text"]) for alert in hook.received]
    assert kind == "run_failed"
    assert text.startswith("farm: the run of farm_ingest failed: traces.demand")
    quiet.drop("a.csv", quiet.at(-3), quiet.at(0), 100)
    assert daemon.work() == ["ingest"]


def test_files_that_change_all_the_time_are_ingested_every_five_minutes(quiet, daemon):
    def change(kw):
        quiet.drop("b.csv", quiet.at(0, hour=9), quiet.at(0, hour=11), kw)
        asked = daemon.tick() + daemon.tick()
        return len([daemon.record(request, dg.DagsterRunStatus.SUCCESS) for request in asked])

    assert [change(kw) for kw in range(8)] == [1, 1, 1, 1, 1, 1, 0, 0]
    daemon.wait(minutes=5.1)
    assert len(daemon.tick()) == 1


def test_a_cars_sessions_are_watched_too(quiet, daemon):
    def sessions(kwh):
        text = f"plug_in,plug_out,kwh\n{quiet.at(-2, 8)},{quiet.at(-2, 16)},{kwh}\n"
        (quiet.folder / "car.csv").write_text(text)

    sessions(5)
    car = {"type": "ev", "capacity_kwh": 60, "charge_kw": 10, "sessions": "car.csv"}
    quiet.edit(devices=quiet.keys["devices"] | {"car": car})
    daemon.start()
    assert daemon.work() == ["ingest"]
    sessions(15)
    assert daemon.work() == ["ingest"]


def test_a_plug_ins_source_is_watched_even_if_its_version_raises(quiet, daemon, monkeypatch):
    exports = [(quiet.folder / "meter" / "a.csv").read_bytes()]

    class LoggerSource(Source):
        keys_type = Keys

        def __init__(self, keys, folder, place):
            pass

        def read(self):
            yield NamedBytes("logger", exports[-1])

        def version(self):
            if len(exports) > 2:
                raise ConnectionError
            return str(len(exports))

    monkeypatch.setitem(SOURCES, "logger", LoggerSource)
    quiet.edit(traces={"demand": {"source": {"type": "logger"}, "column": "kw", "unit": "kW"}})
    daemon.start()
    assert daemon.work() == ["ingest"]
    for kw in (120, 130):
        exports.append(exports[0].replace(b",100", b",%d" % kw))
        assert daemon.work() == ["ingest"]
        assert set(table(daemon.out, "traces")["value"]) == {kw}


def test_an_issued_day_is_settled_when_its_actuals_come_and_again_when_corrected(
    quiet, daemon, capsys
):
    def shown():
        found = daemon.runs[-1].get_asset_materialization_events()
        made = [event.materialization for event in found if event.partition]
        assert {each.partition for each in made} <= {str(day)}
        return {each.asset_key.path[-1]: each.metadata for each in made}

    day = quiet.day(-2)
    quiet.drop("a.csv", quiet.at(-10), quiet.at(-3, hour=18), 100)
    assert gridwright(capsys, "plan", quiet.path, "--day", day, "--out", daemon.out).status == 0
    assert (daemon.work(), shown()) == (["ingest"], {})
    for kw in (120, 90):
        quiet.drop("b.csv", quiet.at(-3, hour=18), quiet.at(-1), kw)
        assert daemon.work() == ["ingest"]
        for asset in ("forecast_settlements", "issued_settlements"):
            assert shown()[asset]["real settled cost"].value == 24 * kw * PRICE
        assert "image/png" in shown()["forecast_dispatch"]["chart"].value
    quiet.drop("c.csv", quiet.at(0), quiet.at(0, hour=3), 100)
    assert (daemon.work(), shown()) == (["ingest"], {})


def test_a_new_day_triggers_an_ingest_since_a_day_may_be_ready_to_settle(quiet, daemon):
    assert daemon.work() == ["ingest"]
    daemon.wait(minutes=13 * 60)
    assert daemon.work() == ["ingest"]


def test_loading_the_demo_site_again_does_not_touch_its_files(tmp_path):
    def marks():
        return {path: path.stat().st_ino for path in write_demo(tmp_path).parent.iterdir()}

    assert marks() == marks()
