"""What the commands say they have assumed, and how they bear unusual sites and ranges."""

import json
import sys
import warnings

import pytest
import yaml
from rich.text import Text

from gridwright_assets.report import charts, fonts
from gridwright_pipelines.commands.terminal import print_table
from gridwright_pipelines.definitions import jobs
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_pipelines.definitions.home import dagster_home
from tests.files import gridwright, noisy_frame, table, write_site
from tests.sites import DAY, ONE_DAY, battery, car, generator, load, planned, pv, site_of

FULL = battery(100, initial_kwh=80, final_kwh=80)


@pytest.fixture
def run(tmp_path, capsys):
    """Write a site with these devices, run a command on one day, and return its warnings."""

    def run(command, devices, day=DAY, *more, **top):
        keys = {"name": "farm", "timezone": "UTC", "method": "forecast", "devices": devices}
        keys |= {"grid": {"day_ahead_price": 0.1}} | top
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(keys))))
        options = {
            "check": [],
            "plan": ["--day", day, "--out", tmp_path / "out"],
            "backtest": ["--from", day, "--to", day, "--out", tmp_path / "out"],
        }[command]
        options += ["--methods", "forecast"] * (command == "backtest")
        done = gridwright(capsys, command, tmp_path, *options, *more)
        assert done.status == 0
        return [line for line in done.err.splitlines() if line.startswith("warning: ")]

    return run


@pytest.mark.parametrize("command", ["check", "plan", "backtest"])
def test_curtailment_and_cheap_lost_load_are_each_named_once(run, command):
    devices = {"roof": pv(5), "load": load(2), "diesel": generator(10, cost_per_kwh=4500)}
    curtailed, cheap = run(command, devices, lost_load_per_kwh=10)
    assert "any surplus of roof that is not stored is curtailed" in curtailed
    assert "lost_load_per_kwh: 10 is below the 4,500" in cheap


def test_a_price_trace_above_lost_load_is_named(tmp_path, capsys):
    path = write_site(tmp_path, noisy_frame().assign(day_ahead=1500.0))
    options = "--day", DAY, "--method", "greedy", "--out", tmp_path / "out"
    for done in (gridwright(capsys, "check", path), gridwright(capsys, "plan", path, *options)):
        assert done.err.count("the default of 10 is below the 1,500") == 1


@pytest.mark.parametrize("command", ["plan", "backtest"])
@pytest.mark.parametrize(
    ("edited", "said"),
    [
        ({"new": battery(100)}, "devices.old: its charge of 80 kWh is dropped"),
        ({"old": battery(50)}, "devices.old: 30 kWh of its charge are dropped"),
        ({"old": battery(80)}, None),
    ],
)
def test_a_charge_that_an_edit_drops_is_named_once(run, command, edited, said):
    assert run(command, {"old": FULL}) == []
    found = run(command, edited, DAY + ONE_DAY)
    assert [said in each for each in found] == ([True] if said else [])
    assert run(command, edited, DAY + 2 * ONE_DAY) == []


def test_giving_the_charge_as_the_warning_says_ends_it(run, tmp_path):
    run("plan", {"old": FULL})
    (tmp_path / "state.json").write_text('{"devices": {"new": {"energy_kwh": 80}}}')
    state = "--state", tmp_path / "state.json"
    assert run("plan", {"new": battery(100)}, DAY + ONE_DAY, *state) == []


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_a_charging_log_that_ends_before_the_day_is_named(run, command, tmp_path):
    rows = f"plug_in,plug_out,energy_kwh\n{DAY} 08:00,{DAY} 17:00,20\n"
    (tmp_path / "log.csv").write_text(rows)
    devices = {"van": car(sessions="log.csv")}
    assert run(command, devices) == []
    (warning,) = run(command, devices, DAY + 2 * ONE_DAY)
    assert f"devices.van.sessions: they end on {DAY}, so no charging is planned" in warning

    with open_instance(dagster_home(tmp_path / "out")) as instance:
        entries = instance.all_logs(instance.get_runs(limit=1)[0].run_id)
    text = warning.removeprefix("warning: ")
    made = [each.asset_materialization.metadata for each in entries if each.asset_materialization]
    assert [each["assumed"].value for each in made if "assumed" in each] == [text]
    assert text in [each.user_message for each in entries]


@pytest.mark.parametrize(
    "days",
    [
        ("backtest", "--from", "2000-01-01", "--to", DAY),
        ("backtest", "--from", DAY, "--to", "2055-01-01"),
        ("plan", "--day", "2199-01-01"),
    ],
)
def test_decades_without_data_are_refused_before_any_job_is_built(
    tmp_path, capsys, monkeypatch, days
):
    monkeypatch.delattr(jobs, "site_definitions")
    done = gridwright(capsys, *days, write_site(tmp_path), "--out", tmp_path / "out")
    assert (done.status, "is outside the data" in done.err) == (2, True)


@pytest.mark.parametrize(
    "names",
    [["电池", "배터리", "Süd"], [f"{'long ' * 9}{n}" for n in range(40)]],
)
def test_a_chart_of_any_devices_is_drawn_whole_and_without_warnings(names):
    devices = {name: load(1) for name in names}
    with warnings.catch_warnings(action="error", category=UserWarning):
        figure = charts.day_chart(site_of(devices, {}), planned(devices, {}).schedule)
        charts.as_markdown(figure)
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend()
    labels = {text.get_text() for text in legend.get_texts()}
    drawn = {n if fonts.family_for(n) else f"load (device {i})" for i, n in enumerate(names, 1)}
    assert labels == drawn | {"grid"}
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())


@pytest.mark.parametrize("width", [40, 80, 132])
def test_a_table_of_40_devices_fits_the_screen_and_keeps_every_cell(capsys, monkeypatch, width):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("TERM", "xterm")
    cells = [f"{n}.5" for n in range(1000, 1040)]
    print_table(["time", *(f"battery{n} kW" for n in range(40))], [["07:00", *cells]])
    lines = [Text.from_ansi(line).plain for line in capsys.readouterr().out.splitlines()]
    assert max(map(len, lines)) <= width
    assert [
        cell for line in lines if line.startswith("07:00") for cell in line.split()[1:]
    ] == cells


def test_a_backtest_counts_its_replans_and_the_report_says_which_plan_it_shows(tmp_path, capsys):
    path, out = write_site(tmp_path, replan_minutes=480), tmp_path / "out"
    options = "--from", DAY, "--to", DAY, "--out", out
    done = gridwright(capsys, "backtest", path, *options, "--methods", "greedy,forecast")
    count = len(table(out, "replans", method="forecast"))
    assert f"forecast: re-planned {count} times." in done.out
    assert "greedy: re-planned" not in done.out
    assert gridwright(capsys, "report", path, *options).status == 0
    assert "plan shown is the day-ahead one" in (out / "report/mill.html").read_text("utf-8")
