"""Measurements as devices give them: the grid meter, percentages, gaps and stale values."""

import datetime as dt

import pytest

from gridwright_solvers.microgrid import Measurement
from tests.live import figures, line
from tests.sites import DAY, ONE_DAY, battery, generator, load, pv

NOON = dt.datetime.combine(DAY, dt.time(12), dt.UTC)
HOME = {"house": load(2), "battery": battery(100, 10, initial_kwh=90)}
EXPORTING = {"day_ahead_price": 0.2, "export_limit_kw": 100}


def test_the_load_is_the_meter_plus_what_the_devices_supply(plant):
    plant.of(HOME | {"roofs": pv(1), "unit": generator(20)}, EXPORTING)
    supplies = {"battery": {"power_kw": -3}, "roofs": {"power_kw": 5}, "unit": {"power_kw": 4}}
    assert figures(plant.answers(line("00:00", grid_kw=6, **supplies)), "house") == [-12]


def test_an_unmeasured_battery_runs_as_last_told_also_across_midnight(plant):
    plant.of(HOME, days=[DAY, DAY + ONE_DAY])
    lines = [line("00:00", grid_kw=4), line("00:30", grid_kw=1)]
    lines += [line("23:30", battery={"energy_kwh": 50}, grid_kw=-2)]
    assert figures(plant.answers(*lines), "battery") == [4, 5, 3]
    assert figures(plant.answers(line("00:00", DAY + ONE_DAY, grid_kw=0)), "battery") == [3]


def test_unmeasured_loads_share_the_rest_by_their_forecasts(plant):
    plant.of({"a": load(10), "b": load(30), "c": load(5)})
    answers = plant.answers(line("00:00", grid_kw=27, c={"power_kw": 7}), line("00:10", grid_kw=47))
    assert [figures(answers, name) for name in "abc"] == [[-5, -10], [-15, -30], [-7, -7]]


def test_an_export_that_no_load_explains_is_the_unmeasured_sun(plant):
    plant.of({"house": load(2), "roofs": pv(3)}, EXPORTING)
    answers = plant.answers(line("12:00", grid_kw=-8))
    assert (figures(answers, "roofs"), figures(answers, "grid")) == ([8], [-8])


def closed_loop(plant, measure, steps=16, seconds=10):
    """Feed control what `measure` makes of the step's number and the answers so far."""
    service, answers = plant.service(), []
    for step in range(steps):
        time = NOON + dt.timedelta(seconds=seconds * step)
        answers.append(service.answer(Measurement(**measure(step, answers)), time))
    return answers


@pytest.mark.parametrize(("lag", "seconds"), [(0, 10), (1, 10), (1, 60), (3, 5)])
def test_a_battery_that_lags_meets_a_step_of_load_without_ringing(plant, lag, seconds):
    def measure(step, answers):
        battery_kw = [0] * (lag + 1) + figures(answers, "battery")
        return {"grid_kw": (2 if step < 8 else 6) - battery_kw[step]}

    plant.of(HOME, EXPORTING).answers(line("11:59", battery={"energy_kwh": 90}, grid_kw=0))
    answers = closed_loop(plant, measure, seconds=seconds)
    assert figures(answers, "battery") == pytest.approx([2] * 8 + [6] * 8)


@pytest.mark.parametrize(("reading", "last_kw"), [({"power_kw": 0}, 3), ({}, 10)])
def test_a_battery_that_does_not_follow_makes_no_oscillation(plant, reading, last_kw):
    plant.of(HOME, EXPORTING)
    answers = closed_loop(plant, lambda *_: {"grid_kw": 3, "devices": {"battery": reading}})
    battery_kw = figures(answers, "battery")
    assert (battery_kw, battery_kw[-1]) == (sorted(battery_kw), last_kw)


@pytest.mark.parametrize("reports_output", [True, False])
def test_curtailed_pv_is_not_taken_for_load_and_rises_with_it(plant, reports_output):
    def measure(step, answers):
        limited = answers and "curtailed" in answers[-1]
        roofs_kw = figures(answers, "roofs")[-1] if limited else 8
        roofs = {"power_kw": roofs_kw if reports_output else 8}
        reading = {"grid_kw": (2 if step < 8 else 5) - roofs_kw, "devices": {"roofs": roofs}}
        return reading if step else reading | {"grid_kw": -6}

    answers = closed_loop(plant.of({"house": load(2), "roofs": pv(1)}), measure)
    assert figures(answers, "roofs") == pytest.approx([2] * 8 + [5] * 8)
    assert [each["curtailed"] for each in answers] == [["roofs"]] * 16


def test_a_meter_or_a_battery_in_watts_is_refused(plant):
    lines = line("00:00", grid_kw=4000), line("00:00", grid_kw=4, battery={"power_kw": 900})
    meter, store = (each["error"] for each in plant.of(HOME).run(*lines).answers)
    assert meter.startswith("line 1: grid_kw: cannot be outside -2000 to 2000 kW")
    assert store.startswith("line 2: devices.battery.power_kw: cannot be outside -50 to 50 kW")


def test_a_percentage_is_a_share_of_the_capacity(plant):
    plant.of({"house": load(10), "battery": battery(50)})
    answers = plant.answers(line("00:00", battery={"charge_percent": 28}), line("01:00"))
    assert figures(answers, "battery") == pytest.approx([10, 4])


def test_an_unavailable_field_is_named_and_the_others_count(plant):
    gaps = {"battery": {"charge_percent": "unavailable"}, "grid_kw": "unknown"}
    (answer,) = plant.of(HOME).answers(line("00:00", house={"power_kw": 7}, **gaps))
    assert answer["ignored"] == ["devices.battery.charge_percent", "grid_kw"]
    assert figures([answer], "battery", "energy_kwh") == [83]


def test_a_value_expires_once_its_sender_has_missed_some_reports(plant):
    plant.of({"fast": load(10), "slow": load(10), "once": load(10)})
    every = {name: {"power_kw": 30} for name in ("fast", "slow", "once")}
    lines = [line("00:00", **every), line("00:01", fast=every["fast"])]
    lines += [line("00:05", slow=every["slow"]), *map(line, ["00:06", "00:19", "00:20", "01:00"])]
    answers = plant.answers(*lines)[2:]
    assert figures(answers, "fast") == [-30, -10, -10, -10, -10]
    assert figures(answers, "slow") == [-30, -30, -30, -10, -10]
    assert figures(answers, "once") == [-30, -30, -30, -30, -10]
