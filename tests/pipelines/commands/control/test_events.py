"""Events, overrides and re-plans in `control`, on days that can be worked out by hand."""

import datetime as dt
import errno
import json
import os
from dataclasses import replace

import pytest

from gridwright_assets.store.parquet import Store
from gridwright_assets.store.standing_overrides import read_standing_overrides
from gridwright_solvers import METHODS
from gridwright_solvers.microgrid import Measurement
from tests.files import gridwright, stored_bytes, table
from tests.live import figures, line
from tests.sites import DAY, ONE_DAY, battery, car, generator, load, pv, trip

NOW = dt.datetime.combine(DAY + 9 * ONE_DAY, dt.time(), dt.UTC)
MILL = {"house": load(30), "chp": generator(20, cost_per_kwh=0.1)}
HOME = {"house": load(10), "battery": battery(100, 20, initial_kwh=50)}
OUT = {"available": False}


def triggers(answers):
    return [each.get("replan", {}).get("trigger") for each in answers]


def test_a_unit_is_out_from_its_line_until_its_time_and_the_bid_stays(plant):
    plant.of(MILL, method="forecast")
    issued = stored_bytes(plant.out)
    out = OUT | {"until": f"{DAY}T11:00"}
    answers = plant.answers(line("08:00"), line("08:20", chp=out), line("08:21", chp=out))
    answers += plant.answers(line("10:00"), line("11:00"))
    assert figures(answers, "chp") == [20, 0, 0, 0, 20]
    assert triggers(answers) == [None, "event", None, None, None]
    assert issued.items() <= stored_bytes(plant.out).items()
    (row,) = table(plant.out, "replans", source="control").itertuples()
    assert (f"{row.time:%H:%M}", row.note) == ("08:20", f"chp is unavailable until {DAY} 11:00")
    # Three hours of 30 kW from the grid; then 13 with 10 kW from it, and 20 kW from the unit.
    assert row.cost == pytest.approx(3 * 30 * 0.2 + 13 * (10 * 0.2 + 20 * 0.1))


def test_an_outage_outlasts_restarts_midnights_and_idle_days_until_it_is_cancelled(plant):
    days = [DAY + count * ONE_DAY for count in (0, 1, 4)]
    plant.of(MILL, method="forecast", days=days)
    lines = [line("08:00", chp=OUT), line("00:00", days[1]), line("05:00", days[2])]
    assert [figures(plant.answers(each), "chp") for each in lines] == [[0]] * 3
    assert read_standing_overrides(Store(plant.out), "test").in_force(NOW)
    answers = plant.answers(line("05:30", days[2], chp={"available": True}))
    assert (figures(answers, "chp"), triggers(answers)) == ([20], ["event"])
    assert not read_standing_overrides(Store(plant.out), "test").in_force(NOW)


@pytest.mark.parametrize("method", ["forecast", "greedy", "passive", "lyapunov", "hindsight"])
def test_a_hold_binds_its_own_line_and_ends_within_a_slot(plant, method):
    plant.of(HOME, method=method)
    hold = {"hold_kw": -7, "until": "02:40"}
    answers = plant.answers(
        line("01:00"), line("01:30", battery=hold), line("02:30"), line("02:40")
    )
    assert [kw == -7 for kw in figures(answers, "battery")] == [False, True, True, False]


def test_events_bind_on_a_day_without_a_plan(plant):
    plant.of(HOME | {"roofs": pv(6), "pump": load(3)})
    events = {"battery": {"hold_kw": -1}, "roofs": {"hold_kw": 2, "power_kw": 5}, "pump": OUT}
    answer = plant.run(line("23:00"), line("00:10", DAY + ONE_DAY, **events)).answers[1]
    assert "fallback" in answer
    assert [figures([answer], name) for name in (*events, "grid")] == [[-1], [2], [0], [9]]


def test_a_charge_target_is_met_by_its_time(plant):
    plant.of(HOME, method="forecast")
    target = {"energy_kwh": 10, "target_kwh": 70, "by": "05:00"}
    answers = plant.answers(line("02:00", battery=target), line("03:00"), line("04:00"))
    assert figures(answers, "battery", "energy_kwh") == pytest.approx([30, 50, 70])


def test_only_a_plug_that_surprises_the_timetable_is_an_event(plant):
    plant.of({"van": car(trip("07:00", "16:00", 50), initial_kwh=0)}, method="forecast")
    states = {"00:00": True, "00:30": False, "00:40": False, "01:00": True}
    answers = plant.answers(*(line(at, van={"plugged_in": x}) for at, x in states.items()))
    assert triggers(answers) == [None, "event", None, "event"]
    assert figures(answers, "van") == pytest.approx([-10, 0, 0, -10])


def test_a_late_event_counts_but_a_late_copy_does_not_undo_its_cancellation(plant):
    plant.of(MILL, method="forecast")
    late = line("08:05", chp=OUT)
    lines = [line("08:10"), late, line("08:20"), line("08:30", chp={"available": True})]
    answers = plant.answers(*lines, line("08:40"), line("08:45"), late, line("08:50"))
    assert figures(answers, "chp") == [20, 0, 0, 20, 20, 20, 0, 20]


def test_a_rehearsed_event_reaches_neither_the_planner_nor_the_real_day(plant):
    service = plant.of(MILL, method="forecast").service()
    midnight = dt.datetime.combine(DAY, dt.time(), dt.UTC)
    service.answer(Measurement(**line("08:00", chp=OUT)), midnight - ONE_DAY)
    assert not read_standing_overrides(Store(plant.out), "test")
    answer = service.answer(Measurement(), midnight + dt.timedelta(hours=9))
    assert figures([answer], "chp") == [20]
    assert table(plant.out, "replans").empty


def test_a_missed_replan_is_made_up_for_once(plant):
    plant.of(HOME, method="forecast", replan_minutes=180)
    answers = plant.answers(*map(line, ["00:00:05", "00:30", "02:00", "04:10", "05:00", "06:00"]))
    assert triggers(answers) == ["schedule", None, None, "schedule", None, "schedule"]


@pytest.mark.parametrize("part", ["planner", "controller"])
def test_a_replan_that_raises_leaves_the_last_plan_and_the_event_binds(plant, monkeypatch, part):
    def fails_later(site, plan_or_inputs, *others):
        if part == "planner" or plan_or_inputs.schedule.slots.start.hour:
            raise ZeroDivisionError
        return method.controller(site, plan_or_inputs)

    plant.of(MILL, method="forecast")
    method = METHODS["forecast"]
    monkeypatch.setitem(METHODS, "forecast", replace(method, **{part: fails_later}))
    done = plant.run(line("08:00", chp=OUT), line("08:10"), line("09:00"))
    assert figures(done.answers, "chp") == [0, 0, 0]
    assert triggers(done.answers) == ["event", None, None]
    assert done.err.count("the last plan stays in force") == 1
    assert list(table(plant.out, "replans")["status"]) == ["failed"]


def test_a_full_disk_stops_no_replan(plant, monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    plant.of(MILL, method="forecast", replan_minutes=60)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        service = plant.service(warn=(warnings := []).append)
        first = service.answer(Measurement(**line("08:00", chp=OUT)), NOW)
    assert (first["replan"]["status"], len(warnings)) == ("optimal", 4)
    assert figures([service.answer(Measurement(**line("09:00")), NOW)], "chp") == [0]
    assert len(table(plant.out, "replans")) == 2
    assert read_standing_overrides(Store(plant.out), "test")


def test_a_damaged_replan_is_reported_and_made_again(plant):
    plant.of(MILL, method="forecast").answers(line("08:00", chp=OUT))
    (stored,) = plant.journals.glob("*.replan")
    stored.write_bytes(stored.read_bytes()[:-9])
    done = plant.run(line("09:00"))
    assert (triggers(done.answers), "is missing or damaged" in done.err) == (["event"], True)


def test_the_plan_in_force_keeps_its_version_over_a_restart_and_yields_to_a_new_issue(plant):
    def after(time, **keys):
        service = plant.service()
        service.answer(Measurement(**line(time, **keys)), NOW)
        return service.plan_in_force

    plant.of(HOME, method="forecast")
    first, held, restarted = after("07:00"), after("08:10", battery={"hold_kw": 3}), after("09:00")
    assert [each.reason for each in (first, held, restarted)] == ["issued", "event", "event"]
    assert first.version != held.version == restarted.version
    assert (f"{restarted.made_at:%H:%M}", len(restarted.plan.position_kw)) == ("08:10", 16)
    after("09:10", battery={"hold_kw": "off"})
    plant.issue(state={"time": f"{DAY}T10:00", "devices": {"battery": {"energy_kwh": 5}}})
    assert after("10:00").reason == "issued"


def test_many_events_leave_few_files(plant):
    plant.of(HOME, method="forecast")
    plant.answers(*(line(f"08:0{kw}", battery={"hold_kw": kw}) for kw in range(1, 7)))
    assert len(list(plant.journals.glob("*.replan"))) == 2
    assert len(table(plant.out, "replans")) == 6


def test_control_and_the_planner_know_of_each_other_s_events(plant, capsys):
    def plan(day, *options):
        done = gridwright(capsys, "plan", plant.path, "--day", day, "--out", plant.out, *options)
        assert done.status == 0

    plant.of(MILL, method="forecast")
    service, tomorrow = plant.service(), DAY + ONE_DAY
    service.answer(Measurement(**line("08:00", chp=OUT | {"until": f"{tomorrow}T06:00"})), NOW)
    plan(tomorrow)
    assert list(table(plant.out, "bids", day=tomorrow)["position_kw"]) == [30] * 6 + [10] * 18

    state = plant.path.with_name("state.json")
    for hour, reading, chp_kw in ((10, {"available": True}, 20), (12, {"hold_kw": 5}, 5)):
        state.write_text(json.dumps(line(f"{hour}:00", chp=reading)))
        plan(DAY, "--state", state)
        answer = service.answer(Measurement(**line(f"{hour}:10")), NOW)
        assert figures([answer], "chp") == [chp_kw]
