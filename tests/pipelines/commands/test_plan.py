"""`plan` on bad days, from measured states, and with a file of sessions."""

import json

import pandas as pd
import pytest
import yaml

from tests.files import gridwright, table
from tests.sites import DAY, ONE_DAY, battery, car, generator, load, trip


@pytest.fixture
def plan(tmp_path, capsys):
    def run(devices, *more, state=None, day=DAY, **top):
        keys = {"name": "farm", "timezone": "Europe/Oslo", "method": "forecast", "devices": devices}
        keys |= {"grid": {"day_ahead_price": 0.1}} | top
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(keys))))
        if state is not None:
            text = state if isinstance(state, str) else json.dumps(state, indent="\t")
            (tmp_path / "state.json").write_text(text)
            more = (*more, "--state", tmp_path / "state.json")
        return gridwright(capsys, "plan", tmp_path, "--day", day, "--out", tmp_path / "out", *more)

    return run


def start_of(tmp_path, day):
    (record,) = table(tmp_path / "out", "plans", day=day).to_dict("records")
    return record["state_source"], json.loads(record["start_state"])


def test_a_battery_below_its_floor_is_planned_and_remarked_on(plan, tmp_path):
    state = {"devices": {"store": {"energy_kwh": 5}}}
    done = plan({"store": battery(50, 5, min_kwh=15)}, state=state)
    assert done.status == 3
    assert "store starts at 5 kWh, below its min_kwh of 15" in done.out
    assert "5 kWh below store's min_kwh at 00:00" in done.out
    assert table(tmp_path / "out", "dispatch", device="store")["energy_kwh"][
        :2
    ].tolist() == pytest.approx([10, 15])


def test_a_state_at_the_gate_is_rolled_on_by_the_stored_plan_and_carries_on(plan, tmp_path):
    # The first plan charges at 1 kW all day, and the unit runs throughout.
    devices = {
        "load": load(10),
        "store": battery(100, 1, final_kwh=24),
        "unit": generator(10, min_kw=10, ramp_kw_per_hour=1),
    }
    assert plan(devices).status == 0
    state = {"time": f"{DAY} 11:00", "peak_kw": 7, "devices": {"store": {"energy_kwh": 40}}}
    assert plan(devices, state=state, day=DAY + ONE_DAY).status == 0
    source, start = start_of(tmp_path, DAY + ONE_DAY)
    assert (source, start["peak_kw"]) == ("measured", 7)
    assert start["devices"]["store"]["energy_kwh"] == pytest.approx(53)
    assert start["devices"]["unit"]["units"] == [{"hours": 24, "power_kw": 10, "switches": 0}]

    plan(devices, day=DAY + 2 * ONE_DAY)
    source, start = start_of(tmp_path, DAY + 2 * ONE_DAY)
    assert (source, start["peak_kw"]) == ("replayed", 7)


def test_the_last_slot_of_a_day_can_be_planned_again_and_leads_into_the_next(plan, tmp_path):
    devices = {"store": battery(100, 1, final_kwh=24), "other": battery(100, 1, final_kwh=24)}
    plan(devices)
    done = plan(devices, state={"time": f"{DAY}T23:10", "devices": {"store": {"energy_kwh": 3}}})
    assert (done.status, "from 23:00 on" in done.out) == (3, True)
    plan(devices, day=DAY + ONE_DAY)
    held = start_of(tmp_path, DAY + ONE_DAY)[1]["devices"]
    assert [held[name]["energy_kwh"] for name in devices] == pytest.approx([4, 24])


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"devices": {"stor": {}}}, "state.json, line 3: devices.stor: is no device"),
        ({"time": "2020-01-01"}, "state.json, line 2: time: must lie on the planned day"),
        ('{"peak_kw": 1, "peak_kw": 2}', "already given"),
        ('{"peak_kw": 1', "state.json, line 1: is not valid"),
        ("[1]", "must be a mapping"),
        ("", "state.json: is empty; write one object"),
    ],
)
def test_a_bad_state_file_is_refused_before_anything_is_stored(plan, tmp_path, state, message):
    done = plan({"store": battery(9)}, state=state)
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert message in done.err


def test_limits_that_contradict_each_other_exit_with_2(plan):
    done = plan({"diesel": generator(9, min_kw=5, initial_hours=1, min_up_hours=2)})
    assert done.status == 2
    assert "devices.diesel: initial_hours and min_up_hours keep a unit on" in done.err


@pytest.mark.parametrize(("lookahead_hours", "warned"), [(0, True), (4, False)])
def test_an_island_is_warned_to_look_past_its_minimum_times(plan, lookahead_hours, warned):
    done = plan(
        {"diesel": generator(9, min_down_hours=4)}, grid=None, lookahead_hours=lookahead_hours
    )
    assert (done.status, "set lookahead_hours: 4" in done.err) == (0, warned)


@pytest.mark.parametrize(("hours", "warned"), [(24, False), (30, True)])
def test_the_default_horizon_covers_minimum_times_of_up_to_a_day(plan, hours, warned):
    done = plan({"diesel": generator(9, min_down_hours=hours)}, grid=None)
    assert (done.status, f"day; set lookahead_hours: {hours}" in done.err) == (0, warned)


def test_a_car_that_goes_short_exits_with_3(plan, tmp_path):
    hurried = car(trip("02:00", "09:00", 48), initial_kwh=20, charge_kw=11)
    done = plan({"van": hurried})
    assert (done.status, "6 kWh short of what van needs as it leaves at 02:00" in done.out) == (
        3,
        True,
    )
    assert table(tmp_path / "out", "settlements")["unserved_kwh"].tolist() == pytest.approx([6])


@pytest.mark.parametrize("method", ["forecast", "robust", "hindsight"])
def test_with_no_time_to_solve_the_plan_is_a_marked_fallback(plan, tmp_path, method):
    devices = {"load": load(10), "units": generator(6, count=3, min_kw=4, quadratic_cost=0.001)}
    keys = {"methods": {method: {"time_limit_seconds": 1e-9}}, "lookahead_hours": 5, "grid": None}
    done = plan(devices, "--method", method, **keys)
    assert (done.status, table(tmp_path / "out", "plans")["status"].tolist()) == (3, ["fallback"])
    units = table(tmp_path / "out", "schedule_units").query("running")
    assert units["power_kw"].tolist() == pytest.approx([5] * 48)


def test_a_real_drivers_sessions_are_all_served(real_data, tmp_path, capsys):
    file = real_data / "samples" / "ev_sessions_trondheim.csv.gz"
    sessions = {"file": str(file), "where": {"user": 2}}
    keys = {"name": "garage", "timezone": "Europe/Oslo", "grid": {"day_ahead_price": 1}}
    keys["devices"] = {
        "car": {"type": "ev", "capacity_kwh": 90, "charge_kw": 11, "sessions": sessions}
    }
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys))
    rows = pd.read_csv(file).query("user == 2 and plug_out_local < '2019-01-01'")
    days = ["--from", "2018-12-21", "--to", rows["plug_out_local"].max()[:10]]
    done = gridwright(
        capsys, "backtest", tmp_path, *days, "--methods", "forecast", "--out", tmp_path / "out"
    )
    assert (done.status, len(rows) > 1) == (0, True)
    assert table(tmp_path / "out", "settlements")["cost"].sum() == pytest.approx(
        rows["energy_kwh"].sum()
    )
