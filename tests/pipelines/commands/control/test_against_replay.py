"""Fed the actuals of replayed days, `control` gives their `dispatch`."""

import shutil

import pytest

from gridwright_pipelines.commands.backtest import backtest_and_compare
from gridwright_solvers import METHODS
from tests.files import table, write_site
from tests.live import actuals, assert_same_as_dispatch, control
from tests.sites import DAY, NOISY_DEVICES, ONE_DAY, car, trip

LAST = DAY + ONE_DAY
QUICK = {
    "stochastic": {"scenarios": 3, "draws": 20},
    "auto": {"candidates": ["lyapunov"], "trial_days": 1},
}


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replayed")
    devices = NOISY_DEVICES | {"van": car(trip("07:30", "16:00", 25), initial_kwh=10)}
    site = write_site(folder, devices=devices, methods=QUICK)
    backtest_and_compare(site, DAY, LAST, ",".join(METHODS), folder / "out")
    return site, folder / "out"


@pytest.fixture
def run(replayed, capsys):
    site, out = replayed
    shutil.rmtree(out / "control", ignore_errors=True)
    return lambda method, lines: control(capsys, lines, site, "--method", method, "--out", out)


@pytest.mark.parametrize("method", METHODS)
def test_two_days_with_a_restart_in_each_are_as_they_were_replayed(method, replayed, run):
    lines = actuals()
    parts = [run(method, part) for part in (lines[:13], lines[13:31], lines[31:])]
    assert [each.err for each in parts] == [""] * 3
    answers = [answer for each in parts for answer in each.answers]
    assert_same_as_dispatch(answers, table(replayed[1], "dispatch", method=method))


@pytest.mark.parametrize("method", ["adaptive", "stochastic"])
def test_a_controller_that_remembers_is_not_misled_by_corrected_or_late_lines(
    method, replayed, run
):
    lines, kept = [], []
    for hour, true in enumerate(day := actuals()[:24]):
        lines += [true | {"devices": {"buildings": {"power_kw": 190}}}, true]
        kept.append(len(lines) - 1)
        lines += [day[hour - 3]] if hour % 5 == 4 else []
    answers = run(method, lines).answers
    dispatch = table(replayed[1], "dispatch", method=method, day=DAY)
    assert_same_as_dispatch([answers[each] for each in kept], dispatch)


@pytest.mark.parametrize("time", [f"{LAST + ONE_DAY}T00:00Z", None])
def test_the_fallback_runs_where_no_forecast_is_stored_even_long_after_the_data(time, run):
    measured = {"time": time, "devices": {"buildings": {"power_kw": 50}}}
    answer = run("robust", [actuals()[-1], measured]).answers[-1]
    assert answer["fallback"].startswith("no robust plan")
    assert answer["devices"]["buildings"]["power_kw"] == -50
    # The site's heat demand swings between 60 and 100 kW, with noise of 5.
    assert -120 < answer["devices"]["radiators"]["heat_kw"] < -40
