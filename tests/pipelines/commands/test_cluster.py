"""Work on Dask workers gives what it gives in one process, whatever becomes of the workers."""

import os
import signal
import subprocess
import sys
import time

import dagster as dg
import pandas as pd
import psutil
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.parallel import cluster as dask_executor
from gridwright_assets.runs.parallel import connection
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import TABLES
from gridwright_pipelines.definitions.execution import run_job
from gridwright_pipelines.definitions.jobs import site_definitions
from gridwright_solvers import METHODS
from tests.files import gridwright, table, write_site
from tests.pipelines.dask_cluster import dask_cluster
from tests.pipelines.server import free_port
from tests.sites import DAY, ONE_DAY

LAST = DAY + 2 * ONE_DAY
DAYS = ("--from", DAY, "--to", LAST)
SETTINGS = {"stochastic": {"scenarios": 3}, "auto": {"candidates": ["greedy", "forecast"]}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"), methods=SETTINGS)


@pytest.fixture(scope="module")
def serial(site):
    out = site.parent / "serial"
    run_job("backtest", load_site(site), Store(out), DAY, LAST, list(METHODS.values()))
    return out


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture
def cluster(running):
    running.scale_up(2)
    return running


def backtest(capsys, site, out, methods, *options):
    return gridwright(capsys, "backtest", site, *DAYS, "--methods", methods, "--out", out, *options)


def assert_same(out, serial, methods):
    stored = [each.name for each in TABLES if (out / each.name).exists()]
    assert {"forecasts", "schedule", "settlements"} <= set(stored)
    for name in stored:
        ours, theirs = (
            table(folder, name).drop(columns=["solve_seconds", "planning_seconds"], errors="ignore")
            for folder in (out, serial)
        )
        if "method" in theirs:
            theirs = theirs[theirs["method"].isin(methods)].reset_index(drop=True)
            theirs["method"] = theirs["method"].astype(ours["method"].dtype)
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def tasks_done(cluster):
    return cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)


def after_writing(monkeypatch, count, act):
    """Do something once so many days of any method have been stored."""
    write, written = Results.write, []

    def counted(results, entry):
        write(results, entry)
        written.append(entry)
        if len(written) == count:
            act()

    monkeypatch.setattr(Results, "write", counted)


def test_every_method_gives_the_serial_tables_on_workers_that_touch_none_of_the_files(
    site, serial, cluster, tmp_path, capsys
):
    def watch():
        sys.opened = []
        sys.addaudithook(lambda event, given: event == "open" and sys.opened.append(str(given[0])))

    cluster.client.run(watch)
    done = backtest(capsys, site, tmp_path, ",".join(METHODS), "--scheduler", cluster.address)
    assert done.status == 0, done.err
    assert_same(tmp_path, serial, METHODS)
    assert min(tasks_done(cluster).values()) > 0
    for opened in cluster.client.run(lambda: sys.opened).values():
        assert opened
        assert not [path for path in opened if str(site.parent) in path or str(tmp_path) in path]


def test_a_worker_that_is_killed_at_its_work_changes_no_result(
    site, serial, cluster, tmp_path, capsys, monkeypatch
):
    def make_it_die(dask_worker):
        from gridwright_assets.runs import rolling_backtest

        # Its next day is planned, and then it dies before the replay.
        rolling_backtest.run_day = lambda *given, **named: os.kill(os.getpid(), 9)

    victim, pid = min(cluster.client.run(os.getpid).items())
    after_writing(monkeypatch, 1, lambda: cluster.client.run(make_it_die, workers=[victim]))
    methods = ["greedy", "forecast", "robust", "lyapunov"]
    done = backtest(capsys, site, tmp_path, ",".join(methods), "--scheduler", cluster.address)
    assert (done.status, cluster.workers[pid].poll()) == (0, -9), done.err
    assert_same(tmp_path, serial, methods)


def test_a_sweep_gives_the_serial_costs(site, cluster, tmp_path, capsys):
    def sweep(out, *options):
        more = ["--set", "grid.import_fee_per_kwh=0,0.05,0.1", "--methods", "greedy,robust"]
        assert gridwright(capsys, "sweep", site, *DAYS, *more, "--out", out, *options).status == 0
        (path,) = out.glob("sweep/mill/*/*.csv")
        return pd.read_csv(path)["cost"].tolist()

    before = sum(tasks_done(cluster).values())
    costs = sweep(tmp_path / "parallel", "--scheduler", cluster.address)
    assert sum(tasks_done(cluster).values()) - before >= 3 * 2 * 3
    assert costs == sweep(tmp_path / "serial")
    assert len(set(costs)) == 6


@pytest.mark.parametrize("by", ["config", "environment"])
def test_dagster_uses_workers_for_a_backfill_but_never_for_a_plan(
    site, serial, cluster, tmp_path, monkeypatch, by
):
    methods, config = [METHODS["greedy"], METHODS["forecast"]], {}
    if by == "config":
        config = {"resources": {"cluster": {"config": {"scheduler": cluster.address}}}}
    else:
        monkeypatch.setenv("GRIDWRIGHT_SCHEDULER", cluster.address)
    definitions = site_definitions(load_site(site), Store(tmp_path), DAY, LAST, methods)
    before = sum(tasks_done(cluster).values())
    tags = {
        "dagster/asset_partition_range_start": str(DAY),
        "dagster/asset_partition_range_end": str(LAST),
    }
    result = definitions.resolve_job_def("mill_backtest").execute_in_process(config, tags=tags)
    # The site's data, and three days each of the forecasts and the two methods.
    assert (after := sum(tasks_done(cluster).values())) - before == 1 + 3 * 3
    assert_same(tmp_path, serial, ["greedy", "forecast"])
    for name in ("greedy", "forecast"):
        made = result.asset_materializations_for_node(f"mill__{name}")
        assert {each.asset_key.path[-1].partition("_")[0] for each in made} == {name}
        assert dg.AssetKey(["mill", f"{name}_settlements"]) in [each.asset_key for each in made]
    plan = definitions.resolve_job_def("mill_plan")
    assert plan.execute_in_process(config, partition_key=str(LAST + ONE_DAY)).success
    assert sum(tasks_done(cluster).values()) == after


def test_bad_input_on_a_worker_is_reported_as_it_is_without_one(site, cluster, tmp_path, capsys):
    early = ["--from", DAY - 11 * ONE_DAY, "--to", DAY - 8 * ONE_DAY, "--methods", "robust"]
    alone, parallel = (
        gridwright(capsys, "backtest", site, *early, "--out", tmp_path / str(len(more)), *more)
        for more in ([], ["--scheduler", cluster.address])
    )
    assert (alone.status, parallel.status) == (2, 2)
    assert "too little history" in parallel.err
    assert parallel.err.splitlines()[-1] == alone.err.splitlines()[-1]


def test_a_fallback_from_a_worker_is_not_planned_again_in_the_same_run(
    cluster, tmp_path, capsys, monkeypatch
):
    site = write_site(tmp_path, methods={"forecast": {"time_limit_seconds": 1e-9}})
    written = []
    after_writing(monkeypatch, 4, lambda: written.append("a fourth day"))
    done = backtest(capsys, site, tmp_path / "out", "forecast", "--scheduler", cluster.address)
    assert (done.status, written) == (0, [])
    assert table(tmp_path / "out", "plans")["status"].tolist() == ["fallback"] * 3


def test_a_sweep_on_workers_names_the_variant_that_fails(site, cluster, tmp_path, capsys):
    early = ["--from", DAY - 11 * ONE_DAY, "--to", DAY - 11 * ONE_DAY, "--out", tmp_path]
    options = ["--set", "method=greedy,robust", "--scheduler", cluster.address]
    done = gridwright(capsys, "sweep", site, *early, *options)
    assert (done.status, "(with --set method=robust)" in done.err) == (2, True), done.err


def test_workers_with_other_code_are_refused(site, cluster, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(dask_executor, "code_fingerprint", lambda: "a later release")
    done = backtest(capsys, site, tmp_path, "greedy", "--scheduler", cluster.address)
    assert (done.status, "another version of Gridwright" in done.err) == (1, True)
    assert not (tmp_path / "forecasts").exists()


def test_a_lost_scheduler_ends_the_run_plainly_and_local_workers_go_on_from_there(
    site, serial, cluster, tmp_path, capsys, monkeypatch
):
    """This is the last to use the cluster."""
    with monkeypatch.context() as patch:
        after_writing(patch, 1, cluster.scheduler.kill)
        done = backtest(capsys, site, tmp_path, "forecast", "--scheduler", cluster.address)
    assert (done.status, "connection to the Dask scheduler is lost" in done.err) == (1, True)
    assert table(tmp_path, "plans")["day"].tolist() == [str(DAY)]
    assert "Traceback" not in done.err

    me, listening = psutil.Process(), set()
    others = set(me.children(recursive=True))

    def workers():
        new = set(me.children(recursive=True)) - others
        return [each for each in new if "spawn_main" in " ".join(each.cmdline())]

    def look():
        for process in {me, *me.children(recursive=True)} - others:
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")
        # A terminal sends Ctrl-C to them too, but it is for the command to stop them.
        for worker in (started := workers()):
            worker.send_signal(signal.SIGINT)
        time.sleep(1)
        assert (len(started), set(workers())) == (2, set(started))

    after_writing(monkeypatch, 1, look)
    assert backtest(capsys, site, tmp_path, "forecast", "--workers", 2).status == 0
    assert listening == {"127.0.0.1"}
    assert not workers()
    assert_same(tmp_path, serial, ["forecast"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:{port}"], "give only one"),
        (["--workers", 0], "--workers"),
        (["--scheduler", ""], "is empty"),
        (["--scheduler", "http://127.0.0.1:{port}"], "no Dask scheduler answers at http://"),
        (["--scheduler", "tcp://127.0.0.1:{port}"], "no Dask scheduler answers at tcp://"),
        (["--scheduler", "tls://127.0.0.1:{port}"], "distributed.comm.tls.ca-file"),
    ],
)
def test_a_bad_choice_of_workers_is_refused(site, tmp_path, capsys, monkeypatch, options, message):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.5)
    options = [str(each).format(port=free_port()) for each in options]
    done = backtest(capsys, site, tmp_path, "greedy", *options)
    assert (done.status, message in done.err) == (2, True), done.err


def test_an_address_without_a_port_ends_the_command_with_no_traceback(site, tmp_path):
    options = [site, *DAYS, "--out", tmp_path, "--scheduler", "tcp://127.0.0.1"]
    command = [sys.executable, "-m", "gridwright_pipelines", "backtest", *map(str, options)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "missing port number" in done.stderr
    assert "Traceback" not in done.stderr


def test_without_dask_the_error_names_the_extra(site, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = backtest(capsys, site, tmp_path, "greedy", "--workers", 2)
    assert (done.status, ".[dask]" in done.err) == (2, True)
    assert backtest(capsys, site, tmp_path, "greedy").status == 0
