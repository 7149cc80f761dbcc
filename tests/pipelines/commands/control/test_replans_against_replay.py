"""With `replan_minutes` too, `control` fed the actuals gives the `dispatch` of a backtest."""

import shutil

import numpy as np
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.service import ControlService
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.commands.backtest import backtest_and_compare
from gridwright_solvers import METHODS
from gridwright_solvers.microgrid import Measurement
from tests.files import noisy_frame, table, write_site
from tests.live import actuals, assert_same_as_dispatch, control
from tests.sites import DAY, NOISY_DEVICES, ONE_DAY, car, trip

LAST = DAY + ONE_DAY
OPTIMISING = [name for name, each in METHODS.items() if each.optimises and not each.has_foresight]
KEYS = {
    "devices": NOISY_DEVICES | {"van": car(trip("07:30", "16:00", 25), initial_kwh=10)},
    "methods": {
        "stochastic": {"scenarios": 3, "draws": 20},
        "auto": {"candidates": ["lyapunov"], "trial_days": 1},
    },
    "replan_minutes": 480,
}


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replayed")
    backtest_and_compare(
        write_site(folder, **KEYS), DAY, LAST, ",".join(OPTIMISING), folder / "out"
    )
    return folder


@pytest.fixture
def folder(replayed, tmp_path):
    return shutil.copytree(replayed, tmp_path / "site")


def ingest(folder, frame):
    workspace = Workspace(load_site(write_site(folder, frame, **KEYS)), Store(folder / "out"))
    for trace in workspace.site.traces:
        workspace.ingest(trace)


def forget_the_days(folder):
    """Leave the store with no measurement of the two days, but with their auctions' prices."""
    for name in ("traces", "readings"):
        shutil.rmtree(folder / "out" / name)
    frame = noisy_frame()
    frame.loc[str(DAY) :, frame.columns != "day_ahead"] = np.nan
    ingest(folder, frame)


def answers(capsys, folder, method, *parts):
    options = folder / "site.yaml", "--method", method, "--out", folder / "out"
    runs = [control(capsys, part, *options) for part in parts]
    assert [each.err for each in runs] == [""] * len(parts)
    return [answer for each in runs for answer in each.answers]


@pytest.mark.parametrize(
    ("method", "has_data"), [("forecast", True), *((name, False) for name in OPTIMISING)]
)
def test_two_days_with_a_restart_in_each_are_as_replayed(method, has_data, folder, capsys):
    if not has_data:
        forget_the_days(folder)
    lines = actuals()
    given = answers(capsys, folder, method, lines[:13], lines[13:43], lines[43:])
    assert_same_as_dispatch(given, table(folder / "out", "dispatch", method=method))
    assert [hour for hour, each in enumerate(given) if "replan" in each] == [0, 8, 16, 24, 32, 40]
    rows = table(folder / "out", "replans", method=method, source="control")
    assert list(rows["time"].dt.hour) == [0, 8, 16] * 2
    assert (set(rows["trigger"]), rows["cost"].notna().all()) == ({"schedule"}, True)


def test_corrected_and_late_lines_leave_the_replans_as_they_were(folder, capsys):
    forget_the_days(folder)
    lines, kept = [], []
    for hour, true in enumerate(day := actuals(DAY, DAY)):
        wrong = {"buildings": {"power_kw": 190}, "battery": {"energy_kwh": 5}}
        lines += [true | {"devices": wrong}, true]
        kept.append(len(lines) - 1)
        lines += [day[hour - 3]] if hour % 7 == 4 else []
    given = answers(capsys, folder, "forecast", lines)
    dispatch = table(folder / "out", "dispatch", method="forecast", day=DAY)
    assert_same_as_dispatch([given[each] for each in kept], dispatch)
    assert len(table(folder / "out", "replans", method="forecast", source="control")) == 3


def test_data_that_is_stored_while_control_runs_reaches_the_next_replan(folder):
    site_file, now = load_site(folder / "site.yaml"), noisy_frame().index[-1]
    service = ControlService(
        site_file, Store(folder / "out"), METHODS["forecast"], DAY, pytest.fail
    )
    service.answer(Measurement(time=f"{DAY}T00:00"), now)
    frame = noisy_frame()
    frame.loc[f"{DAY} 20:00", "day_ahead"] = 0.75
    ingest(folder, frame)
    service.answer(Measurement(time=f"{DAY}T16:00"), now)
    assert service.plan_in_force.plan.expected_price_per_kwh[4] == 0.75
