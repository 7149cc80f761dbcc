"""A restart after a gate has been missed."""

import dagster as dg
import pytest

from tests.files import gridwright


def missed_tick(farm, daemon, offset):
    """Tick the schedule now for the gate of an earlier day, as Dagster does after downtime."""
    repository, gate = daemon.repository_of("farm_daily"), farm.at(offset, 9).to_pydatetime()
    with dg.build_schedule_context(daemon.instance, gate, repository_def=repository) as context:
        return repository.get_schedule_def("farm_daily").evaluate_tick(context).run_requests


def plan_by_hand(farm, daemon, capsys, day, *more):
    assert (
        gridwright(capsys, "plan", farm.path, "--day", day, "--out", daemon.out, *more).status == 0
    )
    # A new plan would differ, since the load has been corrected.
    farm.drop("a.csv", farm.at(-10), farm.at(0, hour=9), 200)


def files_of(daemon, day):
    paths = (path for path in daemon.out.rglob("*") if str(day) in str(path) and path.is_file())
    return {
        path: path.read_bytes()
        for path in paths
        if {"issued_plans", "csv"} & {*path.parts, path.suffix[1:]}
    }


@pytest.mark.parametrize("method", ["forecast", "greedy"])
def test_todays_plan_and_its_csv_stay_as_they_are(farm, daemon, capsys, method):
    plan_by_hand(farm, daemon, capsys, farm.today, "--method", method)
    before = files_of(daemon, farm.today)
    assert {path.suffix for path in before} == {".csv", ".parquet"}
    daemon.start(farm.path)
    assert missed_tick(farm, daemon, -1) == []
    assert daemon.work() == ["ingest", "plan"]
    assert files_of(daemon, farm.today) == before


def test_so_they_do_if_the_run_was_queued_before_the_stop(farm, daemon, capsys):
    daemon.start(farm.path)
    (request,) = missed_tick(farm, daemon, -1)
    plan_by_hand(farm, daemon, capsys, farm.today)
    before = files_of(daemon, farm.today)
    assert daemon.execute(request) == "plan"
    assert files_of(daemon, farm.today) == before


def test_a_day_that_nobody_has_planned_is_still_planned(farm, daemon):
    daemon.start(farm.path)
    assert [daemon.execute(each) for each in missed_tick(farm, daemon, -1)] == ["plan"]
    assert files_of(daemon, farm.today)


def test_tomorrows_plan_stays_if_it_was_made_after_the_missed_gate(farm, daemon, capsys):
    plan_by_hand(farm, daemon, capsys, farm.tomorrow)
    daemon.start(farm.path)
    assert (missed_tick(farm, daemon, 0), daemon.work()) == ([], ["ingest"])
