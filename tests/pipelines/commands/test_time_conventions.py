"""Held values and the conventions of time, through the command line."""

import json

import pandas as pd
import pytest
import yaml

from tests.files import gridwright, table

DAY = ("--day", "2025-06-10", "--method", "forecast")
HOUSE = {"house": {"type": "load", "power_kw": 10}}


def write(folder, files, **keys):
    for name, content in files.items():
        (folder / name).write_text(content)
    site = {"name": "site", "timezone": "Europe/Berlin", "currency": "EUR"} | keys
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


def test_the_shared_tariff_on_change_costs_what_its_hours_do(real_data, tmp_path, capsys):
    site = real_data / "faults/tariff-on-change-a/site.yaml"
    assert gridwright(capsys, "plan", site, *DAY, "--out", tmp_path).status == 0
    assert table(tmp_path, "plans")["cost"].tolist() == pytest.approx([3 * 0.08 + 21 * 0.3])


@pytest.mark.parametrize(
    "calendar",
    [
        "time,units\n2025-06-10 08:00,0\n2025-06-10 12:00,1\n",
        "from,until,units\n2025-06-10 08:00,2025-06-10 12:00,0\n",
    ],
    ids=["changes", "events"],
)
def test_a_plan_knows_tomorrows_maintenance_and_last_years_rate(tmp_path, capsys, calendar):
    unit = {"type": "generator", "max_kw": 10, "cost_per_kwh": 0.1, "available": "units"}
    site = write(
        tmp_path,
        {"units.csv": calendar, "rate.csv": "time,rate\n2023-01-01,0.2\n2024-01-01,0.5\n"},
        traces={
            "units": {"file": "units.csv", "column": "units"},
            "rate": {"file": "rate.csv", "column": "rate", "unit": "EUR/kWh", "ahead": True},
        },
        grid={"import_fee_per_kwh": "rate"},
        devices=HOUSE | {"unit": unit},
    )
    done = gridwright(capsys, "plan", site, *DAY, "--out", tmp_path / "out")
    assert (done.status, done.err) == (0, "")
    assert table(tmp_path / "out", "plans")["cost"].tolist() == pytest.approx([20 * 1 + 4 * 5])
    assert gridwright(capsys, "check", site).out.count("onward") == 2


def test_check_says_what_is_known_ahead_and_what_was_assumed(tmp_path, capsys):
    times = pd.date_range("2025-06-01", periods=48, freq="h")
    rows = "".join(f"{time},{time.hour + 1}\n" for time in times)
    price = {"file": "rate.csv", "column": "x", "unit": "EUR/kWh", "ahead": True, "stamp": "end"}
    site = write(
        tmp_path,
        {"load.csv": "time,kw\n" + rows, "rate.csv": "time (UTC),x\n" + rows},
        traces={"load": {"file": "load.csv", "column": "kw"}, "rate": price},
        grid={"import_fee_per_kwh": "rate"},
        devices={"house": {"type": "load", "power_kw": "load"}},
    )
    lines = [" ".join(line.split()) for line in gridwright(capsys, "check", site).out.splitlines()]
    assert lines[-3:-1] == [
        "load forecast Europe/Berlin (assumed from the site) interval starts (assumed by default)",
        "rate known ahead UTC (stated in the file) interval ends (stated by you)",
    ]


def test_inspect_takes_hold_and_ignore_offset_and_says_what_it_assumed(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("time,kw\n2025-06-01T02:00Z,1\n2025-06-01T03:00Z,2\n")
    command = ("inspect", path, "--column", "kw", "--timezone", "Europe/Berlin")
    assert "assumed         interval starts" in gridwright(capsys, *command).out
    found = json.loads(gridwright(capsys, *command, "--hold", "--ignore-offset", "--json").out)
    assert (found["first"], found["hold"], found["assumed"]) == ("2025-06-01T00:00:00Z", True, [])


def test_a_stored_history_keeps_its_convention_from_run_to_run(tmp_path, capsys):
    times = pd.date_range("2025-05-26 00:15", "2025-06-09 12:00", freq="15min")
    rows = [f"{time},{1 + index % 7}\n" for index, time in enumerate(times)]
    for part in (rows[:96], rows[96:200], rows[200:]):
        site = write(
            tmp_path,
            {"load.csv": "time,kw\n" + "".join(part)},
            traces={"load": {"file": "load.csv", "column": "kw"}},
            grid={"import_fee_per_kwh": 0.3},
            devices={"house": {"type": "load", "power_kw": "load"}},
        )
        gridwright(capsys, "plan", site, *DAY, "--out", tmp_path / "out")
    readings = table(tmp_path / "out", "readings")
    assert list(readings["end"]) == list(times.tz_localize("Europe/Berlin"))
    assert set(readings["convention"]) == {"end"}
