"""The small commands, and what all commands share."""

import json
import os
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from gridwright_pipelines.commands.terminal import print_table
from tests.files import gridwright, noisy_frame, table, write_site


def test_help_imports_nothing_heavy():
    heavy = {"dagster", "pandas", "pyomo"}
    script = f"import sys, gridwright_pipelines.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_version_prints_that_of_the_package(capsys):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    done = gridwright(capsys, "--version")
    assert (done.status, done.out) == (0, f"gridwright {project['version']}\n")


def python_with_plugin(folder, source, *arguments, **variables):
    """Run Python in `folder`, with a package installed whose plug-in module holds `source`."""
    (info := folder / "extras-1.dist-info").mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extras\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridwright.plugins]\nextras = site_extras\n")
    (folder / "site_extras.py").write_text(source)
    # With -m and with -c, the working directory is on the path.
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | variables
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


PLUGIN_ERROR = "plug-in extras: importing site_extras failed (KeyError: 'oops')"


def test_check_names_the_plugins(tmp_path):
    site = write_site(tmp_path)
    done = python_with_plugin(tmp_path, "", "-m", "gridwright_pipelines", "check", site)
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "Plug-ins: site_extras")


@pytest.mark.parametrize("command", [["check", "site.yaml"], ["plan", "site.yaml"], ["ui"]])
def test_a_plugin_that_cannot_be_imported_is_an_ordinary_error(tmp_path, command):
    write_site(tmp_path)
    done = python_with_plugin(tmp_path, "{}['oops']", "-m", "gridwright_pipelines", *command)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, line.startswith(f"error: {PLUGIN_ERROR}")) == (2, True)


def test_the_code_location_loads_and_shows_a_plugin_that_cannot_be_imported(tmp_path):
    script = """
import inspect
from gridwright_pipelines import workspace
for _, repository in inspect.getmembers(workspace):
    for node in repository.asset_graph.asset_nodes:
        print(node.group_name, node.description)
"""
    sites = str(write_site(tmp_path))
    done = python_with_plugin(tmp_path, "{}['oops']", "-c", script, GRIDWRIGHT_SITES=sites)
    assert done.returncode == 0, done.stderr
    assert (done.stdout.split()[0], PLUGIN_ERROR in done.stdout) == ("broken_sites", True)


def test_a_table_on_a_narrow_screen_breaks_no_figure(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "44")
    monkeypatch.setenv("TERM", "xterm")
    row = ["stochastic", "5,081,131.00", "12.5", "4,781,158.00"]
    print_table(["method", "cost", "saving over passive", "with stores valued"], [row])
    last = capsys.readouterr().out.splitlines()[-1]
    assert (last.split(), len(last) <= 44) == (row, True)


def test_a_new_site_plans_tomorrow_as_it_is_and_is_never_overwritten(tmp_path, capsys):
    assert gridwright(capsys, "init", tmp_path / "new").status == 0
    site, out = tmp_path / "new/site.yaml", tmp_path / "out"
    checked = gridwright(capsys, "check", site)
    assert (checked.status, checked.err) == (0, "")
    assert gridwright(capsys, "plan", site, "--out", out).status == 0
    assert set(table(out, "distributions")["family"]) == {"kde", "normal", "weibull", "clearness"}
    assert table(out, "plans")["status"].tolist() == ["optimal"]
    assert not (out / "dispatch").exists()

    site.write_text("mine")
    again = gridwright(capsys, "init", tmp_path / "new")
    assert (again.status, "exists already" in again.err, site.read_text()) == (2, True, "mine")


def test_check_shows_spans_gaps_and_warnings(tmp_path, capsys):
    frame = noisy_frame()
    frame.iloc[[30, *range(100, 110)], 0] = None
    frame.iloc[-24:, 3] = 0
    done = gridwright(capsys, "check", write_site(tmp_path, frame))
    row = " ".join(
        next(line for line in done.out.splitlines() if line.startswith("demand")).split()
    )
    assert row.startswith("demand 2025-05-19 00:00 2025-06-06 00:00 60 min kW")
    assert row.endswith(" 1 10 (longest 10 h)")
    assert (done.status, "day_ahead" in done.err) == (0, True)


def test_check_reports_every_trace_that_cannot_be_read(tmp_path, capsys):
    done = gridwright(
        capsys, "check", write_site(tmp_path, noisy_frame().drop(columns=["solar", "heating"]))
    )
    assert (done.status, "'solar'" in done.err, "'heating'" in done.err) == (2, True, True)


def test_check_reports_a_forecaster_that_is_not_installed(tmp_path, capsys):
    site = write_site(tmp_path, forecasters={"demand": "built_inn", "solar": "built_in"})
    done = gridwright(capsys, "check", site)
    assert (done.status, "forecasters.solar" in done.err) == (2, False)
    assert "forecasters.demand: no forecaster named 'built_inn'" in done.err


def test_inspect_filters_and_reads_local_time(tmp_path, capsys):
    path = tmp_path / "prices.csv"
    path.write_text(
        "time,zone,price\n2025-01-13 01:00,A,1\n2025-01-13 02:00,B,3\n2025-01-13 03:00,C,50\n"
    )
    options = ["--column", "price", "--timezone", "Europe/Berlin", "--stamp", "end", "--json"]
    done = gridwright(capsys, "inspect", path, "--where", "zone=A", "--where", "zone=B", *options)
    found = json.loads(done.out)
    assert [found[key] for key in ("count", "first", "last", "mean")] == [
        2,
        "2025-01-12T23:00:00Z",
        "2025-01-13T00:00:00Z",
        2,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "absent.yaml"], "absent.yaml: cannot be read"),
        (["inspect", "a.csv", "--column", "a", "--where", "zone"], "is not a filter"),
        (["inspect", "a.csv", "--column", "a", "--stamp", "middle"], "choose from start"),
        (["study", "alchemy"], "robust-chp"),
        (["plan", "site.yaml", "--out", "site.yaml"], "--out: cannot write"),
    ],
)
def test_bad_arguments_exit_with_2(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(write_site(tmp_path).parent)
    done = gridwright(capsys, *arguments)
    assert (done.status, message in done.err) == (2, True)


def test_ui_refuses_a_port_that_is_taken(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = gridwright(
            capsys, "ui", write_site(tmp_path), "--port", taken.getsockname()[1], "--out", tmp_path
        )
    assert (done.status, "--port" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("keys", "first", "mean"),
    [
        ({"date_order": "dmy", "decimal": "comma"}, "2024-02-01", 1.5),
        ({"date_order": "mdy", "decimal": "point"}, "2024-01-02", 1500),
    ],
)
def test_what_a_file_cannot_settle_is_refused_until_a_key_does(tmp_path, capsys, keys, first, mean):
    (path := tmp_path / "a.csv").write_text(
        "time;kw\n01/02/2024 00:00;1,250\n01/02/2024 01:00;1,750\n"
    )
    command = ["inspect", path, "--column", "kw", "--timezone", "UTC", "--json"]
    for key, value in keys.items():
        option = "--" + key.replace("_", "-")
        refused = gridwright(capsys, *command)
        assert (refused.status, f"set {option} to" in refused.err) == (2, True)
        command += [option, value]
    found = json.loads(gridwright(capsys, *command).out)
    assert (found["first"], found["mean"]) == (f"{first}T00:00:00Z", mean)

    traces = {"demand": {"file": "a.csv", "column": "kw", "unit": "kW", **keys}}
    checked = gridwright(
        capsys, "check", write_site(tmp_path, traces=traces, grid=None, devices={})
    )
    assert {first, f"{mean:g}"} <= set(checked.out.split())


@pytest.mark.parametrize("stated", [["--date-order", "mdy"], ["--decimal", "comma"]])
def test_a_key_that_the_file_contradicts_is_refused(tmp_path, capsys, stated):
    (path := tmp_path / "a.csv").write_text("time;kw\n13/02/2024 00:00;1.25\n13/02/2024 01:00;2\n")
    done = gridwright(capsys, "inspect", path, "--column", "kw", "--timezone", "UTC", *stated)
    assert (done.status, f"correct or remove {stated[0]}" in done.err) == (2, True)
