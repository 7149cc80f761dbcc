"""The assets `scenarios` and `uncertainty_sets`, with methods that record their inputs."""

from dataclasses import asdict, replace

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_history
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.definitions.jobs import site_definitions
from gridwright_solvers import METHODS, backtest
from gridwright_solvers.methods.method import Sight, SolverSettings
from gridwright_solvers.uncertainty.budgets import SetSettings
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings
from tests.files import PAST_DAYS, gridwright, table, write_site
from tests.sites import DAY, NOISY_DEVICES, ONE_DAY, car, load, trip

LAST, YOUNG = DAY + ONE_DAY, DAY - (PAST_DAYS - 2) * ONE_DAY
SETTINGS = {
    "drawn": {"scenarios": 4, "draws": 50},
    "fixed": {"deviations": {"load": 0.001, "ev_use": 0.5}, "budget_hours": {"load": 2}},
}
DEVICES = {name: NOISY_DEVICES[name] for name in ("buildings", "roofs", "battery")} | {
    "van": car(trip("07:10", "16:00", 9, slack_minutes=30, slack_kwh=2)),
    "car": car(trip("09:00", "10:00", 4)),
}


class Drawn(SolverSettings, ScenarioSettings):
    pass


class Bounded(SolverSettings, SetSettings):
    pass


@pytest.fixture(autouse=True)
def received(monkeypatch):
    """Registers the methods, and holds the inputs that each received for each day."""
    received, base = {}, METHODS["forecast"]

    def register(name, declared, settings_type, **figures):
        def planner(site, inputs, start, settings):
            drawn = inputs.scenarios
            received[name, inputs.conditions.slots.start] = (
                drawn
                and (drawn.weights, drawn.note, [(c.slots, c.traces) for c in drawn.trajectories]),
                [asdict(each) for each in inputs.sets],
            )
            return replace(base.planner(site, inputs, start, settings), **figures)

        method = replace(
            base, name=name, sight=declared, settings_type=settings_type, planner=planner
        )
        monkeypatch.setitem(METHODS, name, method)

    register("drawn", Sight.SCENARIOS, Drawn, stochastic_value=1.5, information_value=1234.0)
    register("fitted", Sight.SETS, Bounded)
    register("fixed", Sight.SETS, Bounded)
    return received


def site_in(folder, **top):
    return write_site(folder, **{"devices": DEVICES, "methods": SETTINGS} | top)


def plan(capsys, site, method, day=DAY):
    out = site.parent / "out"
    return gridwright(capsys, "plan", site, "--day", day, "--method", method, "--out", out)


def test_methods_read_from_the_store_exactly_what_the_mathematics_gives(tmp_path, capsys, received):
    path, out = site_in(tmp_path, lookahead_hours=6), tmp_path / "out"
    days = "--from", DAY, "--to", LAST
    done = gridwright(
        capsys, "backtest", path, *days, "--methods", "drawn,fitted,fixed", "--out", out
    )
    from_the_store, site_file = dict(received), load_site(path)
    received.clear()
    for method in ("drawn", "fitted", "fixed"):
        direct = list(backtest(site_file.site, read_history(site_file), DAY, LAST, method))
    np.testing.assert_equal(from_the_store, received)
    assert len(received) == 6

    scenarios = table(out, "scenarios", day=DAY)
    assert len(scenarios) == 4 * 30 * 4
    assert scenarios.groupby(["time", "trace"])["weight"].sum().to_numpy() == pytest.approx(1)
    sets = table(out, "uncertainty_sets", day=DAY)
    uses = sets[sets["subject"] == "ev_use"].groupby(["method", "device"], observed=True)["rise"]
    assert uses.max().to_dict() == {
        ("fitted", "van"): 2,
        ("fixed", "van"): 4.5,
        ("fixed", "car"): 2,
    }
    times = sets[(sets["kind"] == "interval") & (sets["method"] == "fitted")]
    assert [
        (row.device, row.subject, f"{row.earliest:%H:%M}", f"{row.latest:%H:%M}")
        for row in times.itertuples()
    ] == [("van", "departure", "06:40", "07:40"), ("van", "arrival", "15:30", "16:30")]

    outside = [day.settlement.violations.by_subject["load"].outside_slots for day in direct]
    settled = table(out, "settlements", method="fixed")
    assert (settled["load_set_outside_slots"].tolist(), sum(outside) > 40) == (outside, True)
    assert "fixed: something left its set on 2 of the days." in done.out
    assert (
        f"fixed: load left its bounds in {100 * sum(outside) / 48:.1f} % of slots, "
        "and its budget on 2 of 2 days."
    ) in done.out
    seconds = table(out, "plans", method="drawn")["planning_seconds"].mean()
    printed = next(line for line in done.out.splitlines() if line.startswith("drawn"))
    assert (printed.split()[-1], seconds > 0) == (f"{seconds:.2f}", True)

    with dg.DagsterInstance.from_config(str(out / "dagster")) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["mill", "scenarios"]))
        shown = event.asset_materialization.metadata
    assert shown["drawn: fan"].value.startswith("![chart](data:image/png;base64,iVBOR")
    assert shown["drawn: scenarios"].value == 4

    done = plan(capsys, site_in(tmp_path / "alone", lookahead_hours=6), "drawn", LAST)
    alone = table(tmp_path / "alone/out", "scenarios").drop(columns="day")
    pd.testing.assert_frame_equal(alone, table(out, "scenarios", day=LAST).drop(columns="day"))
    assert "The value of the stochastic solution is 1.50 EUR." in done.out
    assert "The value of perfect information is 1,234.00 EUR." in done.out


def test_a_site_too_young_for_robust_plans_and_is_warned_of_what_it_lacks(tmp_path, capsys):
    site = site_in(tmp_path)
    for method, note in [("fitted", "set for load: fewer than 5"), ("drawn", "scenarios: traces.")]:
        done = plan(capsys, site, method, YOUNG)
        assert (done.status, done.err.count(f"warning: {note}")) == (0, 1)


def test_a_site_without_traces_plans(tmp_path, capsys):
    site = site_in(tmp_path, traces={}, grid={"day_ahead_price": 0.5}, devices={"a": load(2)})
    options = "--from", DAY, "--to", DAY, "--methods", "drawn,fitted", "--out", tmp_path
    assert gridwright(capsys, "backtest", site, *options).status == 0
    assert table(tmp_path, "settlements")["cost"].tolist() == pytest.approx([24, 24])


def test_in_the_ui_a_run_makes_the_sets_that_it_selects_and_keeps_the_others(tmp_path):
    out = tmp_path / "out"
    definitions = site_definitions(
        load_site(site_in(tmp_path, method="fixed")), Store(out), YOUNG, DAY
    )

    def sets_after(job, day, *assets):
        selection = [dg.AssetKey(["mill", name]) for name in assets] or None
        job.execute_in_process(partition_key=str(day), asset_selection=selection)
        return set(table(out, "uncertainty_sets", day=day)["method"])

    assert sets_after(definitions.resolve_job_def("mill_plan"), YOUNG) == {"fixed"}
    every = definitions.resolve_implicit_global_asset_job_def()
    alone = sets_after(every, YOUNG, "uncertainty_sets")
    assert ({"fitted", "fixed"} <= alone, "robust" in alone) == (True, False)
    own = [f"fitted_{name}" for name in ("schedule", "bids", "dispatch", "settlements")]
    assert sets_after(every, DAY, "forecasts", "uncertainty_sets", *own) == {"fitted"}
    guarded = "distributions", "uncertainty_sets", "thresholds"
    assert sets_after(every, DAY, *guarded) == {"fitted", "robust"}
