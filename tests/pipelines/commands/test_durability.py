"""Backtests that are killed, that cannot write, and that run at once."""

import errno
import os
import shutil
import signal
import subprocess
import sys

import dagster as dg
import pandas as pd
import pyarrow.parquet as pq
import pytest

from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results, StoredDay
from tests.files import gridwright, stored_bytes, table, write_site
from tests.sites import DAY, NOISY_GRID, ONE_DAY, day_of, load, replayed

LAST = DAY + 2 * ONE_DAY
PLANNED = ("schedule", "schedule_units", "bids", "shortfalls", "plans")
REPLAYED = ("dispatch", "dispatch_units", "settlements")
DEARER = {"grid": NOISY_GRID | {"import_fee_per_kwh": 0.07}}

# Runs the command, and dies as it is about to move a file to the place that is named first.
KILLED_AT_A_MOVE = """
import os, signal, sys
from gridwright_pipelines.cli import main

place, replace = sys.argv.pop(1), os.replace

def replace_or_die(source, target):
    if place in str(target):
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)

os.replace = replace_or_die
main()
"""


def arguments(site, out):
    days = ["--from", DAY, "--to", LAST]
    return list(map(str, ["backtest", site, *days, "--methods", "greedy,lyapunov", "--out", out]))


def results_in(out):
    return {
        name: table(out, name).drop(columns=["solve_seconds", "planning_seconds"], errors="ignore")
        for name in ("forecasts", *PLANNED, *REPLAYED)
    }


def are_equal(one, other):
    return all(one[name].equals(other[name]) for name in one)


def require_whole(out):
    """As a reader with no Gridwright finds the folder: no file torn, and no day mixed."""
    fingerprints = {}
    for path in out.glob("[!.]*/**/*.parquet"):
        fingerprint = pq.read_table(path).schema.metadata[b"gridwright.fingerprint"]
        name, *partition, _ = path.relative_to(out).parts
        fingerprints.setdefault(tuple(partition), {})[name] = fingerprint
    for day in fingerprints.values():
        for names in (PLANNED, REPLAYED):
            assert len({day[name] for name in names if name in day}) <= 1
        assert "plans" not in day or set(PLANNED) <= set(day)
        assert "settlements" not in day or set(PLANNED + REPLAYED) <= set(day)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    """Two versions of one site, each with the folder that an undisturbed backtest leaves."""
    made = []
    for keys in ({}, DEARER):
        site = write_site(folder := tmp_path_factory.mktemp("serial"), **keys)
        command = [sys.executable, "-m", "gridwright_pipelines", *arguments(site, folder / "out")]
        made.append((site, folder / "out", subprocess.Popen(command)))
    assert [run.wait() for *_, run in made] == [0, 0]
    assert not are_equal(*(results_in(out) for _, out, _ in made))
    return [each[:2] for each in made]


def test_a_backtest_that_is_killed_again_and_again_ends_as_an_unbroken_one(
    serial, tmp_path, capsys
):
    (_, before), (site, after) = serial
    out = shutil.copytree(before, tmp_path / "out")
    for place in [
        f"forecasts/site=mill/day={DAY + ONE_DAY}",
        "places.json",
        f"bids/site=mill/method=greedy/day={DAY + ONE_DAY}",
        f"settlements/site=mill/method=lyapunov/day={DAY + ONE_DAY}",
    ]:
        killed = subprocess.run(
            [sys.executable, "-c", KILLED_AT_A_MOVE, place, *arguments(site, out)]
        )
        assert killed.returncode == -signal.SIGKILL
        require_whole(out)
    finished = out / f"plans/site=mill/method=lyapunov/day={DAY}/data.parquet"
    written = finished.stat().st_mtime_ns
    assert gridwright(capsys, *arguments(site, out)).status == 0
    assert are_equal(results_in(out), results_in(after))
    assert finished.stat().st_mtime_ns == written
    with dg.DagsterInstance.from_config(str(out / "dagster")) as instance:
        statuses = [run.status.value for run in instance.get_runs()]
    assert statuses == ["SUCCESS", *["CANCELED"] * 4, "SUCCESS"]


@pytest.mark.parametrize(
    ("call", "room"), [("fsync", 2), ("fsync", 12), ("fsync", 21), ("replace", 14)]
)
def test_a_disk_that_fills_leaves_whole_days(serial, tmp_path, capsys, monkeypatch, call, room):
    (_, before), (site, after) = serial
    out, original, calls = shutil.copytree(before, tmp_path / "out"), getattr(os, call), []

    def while_there_is_room(*arguments):
        calls.append(arguments)
        if len(calls) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        original(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(os, call, while_there_is_room)
        failed = gridwright(capsys, *arguments(site, out))
    assert (failed.status, "No space left on device" in failed.err) == (1, True)
    require_whole(out)
    assert len(Results(Store(out), "mill", "greedy").days()) == 3
    assert len(table(out, "settlements")) == 6
    assert gridwright(capsys, *arguments(site, out)).status == 0
    assert are_equal(results_in(out), results_in(after))


def test_two_backtests_at_once_leave_the_tables_of_one_of_them(serial, tmp_path):
    out = tmp_path / "out"
    runs = [
        subprocess.Popen([sys.executable, "-m", "gridwright_pipelines", *arguments(site, out)])
        for site, _ in serial
    ]
    assert [run.wait() for run in runs] == [0, 0]
    require_whole(out)
    assert sum(are_equal(results_in(out), results_in(alone)) for _, alone in serial) == 1


def test_a_plan_does_not_wait_for_a_backtest(serial, tmp_path):
    site, out = serial[0][0], tmp_path / "out"
    command = ["plan", site, "--day", DAY, "--method", "greedy", "--out", out]
    with Store(out).lock("mill", "backtest"):
        done = subprocess.run(
            [sys.executable, "-m", "gridwright_pipelines", *map(str, command)], timeout=600
        )
    assert done.returncode == 0


def test_a_day_is_the_old_or_the_new_at_whichever_instant_its_writer_dies(tmp_path, monkeypatch):
    out, snapshots = tmp_path / "out", []
    old, new = (replayed({"load": load("demand")}, demand=day_of(kw)) for kw in (3, 5))
    Results(Store(out), "mill", "forecast").write(StoredDay(old, "a", "b"))

    def with_snapshot(original):
        def call(*arguments, **more):
            snapshots.append(shutil.copytree(out, tmp_path / str(len(snapshots))))
            return original(*arguments, **more)

        return call

    with monkeypatch.context() as patch:
        for name in ("fsync", "replace", "unlink"):
            patch.setattr(os, name, with_snapshot(getattr(os, name)))
        Results(Store(out), "mill", "forecast").write(StoredDay(new, "c", "d"))
    found = []
    for snapshot in snapshots:
        require_whole(snapshot)
        found.append(Results(Store(snapshot), "mill", "forecast").entry(DAY).result.settlement)
        assert len(stored_bytes(snapshot)) == len(PLANNED + REPLAYED)
        assert len(pd.read_parquet(snapshot / "bids")) == 24
    switch = found.index(new.settlement)
    assert found == [old.settlement] * switch + [new.settlement] * (len(found) - switch)
    assert min(switch, len(found) - switch) >= len(PLANNED + REPLAYED)
