"""Lines that come several times in a slot, skip slots, come late, or cross midnight."""

import datetime as dt

import pytest

from gridwright_solvers.microgrid.measurement import Measurement
from tests.live import figures, line
from tests.sites import DAY, ONE_DAY, battery, car, generator, load, trip

HOUSE = {"house": load(10), "battery": battery(500, 50, initial_kwh=400)}
CHARGING = {"battery": battery(300, 10, final_kwh=240)}
"""Only full power all day reaches its final charge."""


def held(answers):
    return pytest.approx(figures(answers, "battery", "energy_kwh"))


def at(time):
    return dt.datetime.fromisoformat(f"{DAY}T{time}Z")


def test_each_answer_in_a_slot_counts_for_as_long_as_it_held(plant):
    lines = (
        line("00:00"),
        line("00:15", house={"power_kw": 30}),
        line("00:45", house={"power_kw": 2}),
    )
    # 10 kW for a quarter, 30 for a half and 2 for a quarter are 18 kWh.
    assert held(plant.of(HOUSE).answers(*lines, line("01:00"))) == [390, 375, 382, 372]


def test_a_battery_on_its_path_keeps_its_power_through_the_slot(plant):
    plant.of({"battery": battery(300, 20, final_kwh=200)}, method="forecast", days=())
    plant.issue(state={"time": f"{DAY}T14:00", "devices": {"battery": {"energy_kwh": 0}}})
    lines = [line(f"15:{minute}", battery={"energy_kwh": 20 + minute / 3}) for minute in (30, 45)]
    answers = plant.answers(*lines)
    assert (figures(answers, "battery"), held(answers)) == ([-20, -20], [40, 40])


def test_a_battery_found_nearly_empty_gives_only_what_it_has(plant):
    answers = plant.of(HOUSE).answers(line("00:00"), line("00:30", battery={"energy_kwh": 1}))
    assert (figures(answers, "battery"), held(answers)) == ([10, 2], [390, 0])


def test_a_trip_is_not_taken_twice_from_a_car_that_has_left(plant):
    plant.of({"car": car(trip("00:30", "04:00", 15), initial_kwh=60)})
    answers = plant.answers(line("00:00"), line("00:45", car={"energy_kwh": 45}), line("01:00"))
    assert figures(answers, "car", "energy_kwh") == [45, 45, 45]


def test_a_unit_started_within_a_slot_runs_its_whole_minimum_time(plant):
    plant.of({"house": load(8), "unit": generator(20, min_kw=5, min_up_hours=1)})
    answers = plant.answers(
        line("00:00"),
        line("00:20", grid_up=False),
        line("00:40", grid_up=True),
        *map(line, ["01:00", "01:19", "01:20"]),
    )
    assert figures(answers, "unit") == [0, 8, 5, 5, 5, 0]


def test_more_lines_make_no_ramp_faster_and_a_slow_start_is_one_switch(plant):
    unit = generator(20, min_kw=2, ramp_kw_per_hour=4, max_switches=1)
    plant.of({"house": load(30), "unit": unit}, method="forecast")
    still_off = [line(time, unit={"units_on": 0}) for time in ("00:00:02", "00:00:30")]
    answers = plant.answers(*still_off, *map(line, ["00:20", "00:40", "01:00", "01:30"]))
    assert figures(answers, "unit") == pytest.approx([4, 4, 4, 4, 8, 8])


def test_a_spike_within_a_slot_raises_the_peak_by_its_share(plant):
    devices = {"house": load(10), "battery": battery(100, 30, initial_kwh=100)}
    grid = {"day_ahead_price": 0.2, "demand_charge_per_kw": 50}
    plant.of(devices, grid, "forecast", lookahead_hours=0)
    spike = line("22:45", house={"power_kw": 80})
    answers = plant.answers(line("22:00"), spike, line("23:00", house={"power_kw": 35}))
    assert figures(answers, "grid") == pytest.approx([10, 50, 0.75 * 10 + 0.25 * 50])


def test_a_start_during_the_day_is_from_the_plan_and_skipped_slots_run_on_the_forecast(plant):
    lines = line("10:00", house={"power_kw": 40}), line("14:00")
    assert held(plant.of(HOUSE).answers(*lines)) == [400 - 100 - 40, 260 - 30 - 10]


@pytest.mark.parametrize(("late", "then_kwh"), [("00:00", 350), ("01:00", 340)])
def test_a_late_line_is_answered_for_its_own_time_and_undoes_nothing(plant, late, then_kwh):
    lines = line("00:00"), line("02:00"), line(late, house={"power_kw": 50}), line("03:00")
    assert held(plant.of(HOUSE).answers(*lines)) == [390, 370, then_kwh, 360]


def test_a_second_rehearsal_knows_nothing_of_the_first(plant):
    plant.of(HOUSE)
    heavy = [line(f"0{hour}:{m}0", house={"power_kw": 40}) for hour in range(6) for m in (0, 2, 4)]
    assert plant.answers(*heavy) == plant.answers(*heavy)
    assert held(plant.answers(line("00:00"), line("03:00"), line("07:00"))) == [390, 360, 320]


def test_a_rehearsal_of_a_day_to_come_is_forgotten_when_it_comes(plant):
    service, day_before = plant.of(HOUSE).service(), at("00:00") - ONE_DAY
    for time in ("00:00", "01:00"):
        service.answer(
            Measurement.model_validate(line(time, battery={"energy_kwh": 0})), day_before
        )
    assert held([plant.service().answer(Measurement(), at("02:00"))]) == [370]


def test_lines_without_a_time_rehearse_the_day_slot_by_slot(plant):
    answers = plant.of(HOUSE).answers({}, {}, line("07:10"), {}, options=["--day", DAY])
    assert [each["time"][11:16] for each in answers] == ["00:00", "01:00", "07:10", "08:00"]


@pytest.mark.parametrize("day", [DAY, dt.date(2150, 6, 2)])
@pytest.mark.parametrize(("last", "expected_kwh"), [("23:00", 80), ("21:00", 60)])
def test_the_state_is_carried_over_midnight(plant, day, last, expected_kwh):
    plant.of(HOUSE, days=[day, day + ONE_DAY]).answers(line(last, day, battery={"energy_kwh": 100}))
    assert held(plant.answers(line("00:00", day + ONE_DAY))) == [expected_kwh]


def test_a_day_without_a_plan_runs_by_a_marked_fallback_until_it_has_one(plant):
    warnings, next_day = [], DAY + ONE_DAY
    service = plant.of(CHARGING | {"house": load(4)}, method="forecast").service(warnings.append)

    def answer(*when):
        return service.answer(Measurement.model_validate(line(*when)), at("23:00") + ONE_DAY)

    answers = [answer("23:00"), answer("00:00", next_day), answer("01:00", next_day)]
    plant.issue(next_day)
    answers.append(answer("02:00", next_day))
    assert ["fallback" in each for each in answers] == [False, True, True, False]
    assert figures(answers, "battery")[:3] == [-10, 4, 4]
    assert len(warnings) == 1
    assert f"gridwright plan {plant.path} --day {next_day} --method forecast" in warnings[0]


def test_a_plan_issued_during_the_day_takes_over_from_its_first_slot(plant):
    service = plant.of(CHARGING, method="forecast").service()

    def answer(time):
        return service.answer(Measurement.model_validate(line(time)), at(time))

    answers = [answer("10:00")]
    plant.issue(state={"time": f"{DAY}T12:00", "devices": {"battery": {"energy_kwh": 240}}})
    answers += [answer("11:00"), answer("12:00"), answer("23:00")]
    assert (figures(answers, "battery"), held(answers)) == ([-10, -10, 0, 0], [110, 120, 240, 240])


def test_a_new_plan_brings_the_ratings_that_it_was_made_with(plant):
    service = plant.of(HOUSE).service()
    answers = [service.answer(Measurement(), at("00:00"))]
    plant.of(HOUSE | {"battery": battery(500, 4, initial_kwh=400)})
    answers.append(service.answer(Measurement(), at("01:00")))
    assert held(answers) == [390, 386]


@pytest.mark.parametrize(
    ("day", "stamps", "offsets"),
    [
        ("2025-10-26", ["01:00", "02:00", "02:00", "03:00"], "2211"),
        ("2025-10-26", ["01:00+02:00", "00:00Z", "02:00+01:00", "03:00"], "2011"),
        ("2025-03-30", ["00:00", "01:00", "03:00", "04:00"], "1122"),
    ],
)
def test_a_clock_change_neither_adds_nor_drops_a_slot(plant, day, stamps, offsets):
    plant.of(HOUSE, timezone="Europe/Berlin", days=[dt.date.fromisoformat(day)])
    answers = plant.answers(*(line(each, day) for each in (*stamps, "23:00")))
    assert "".join(each["time"][-4] for each in answers[:4]) == offsets
    is_long = day == "2025-10-26"
    assert held(answers) == ([380, 370, 360, 350, 150] if is_long else [390, 380, 370, 360, 170])


def test_live_the_clock_tells_which_pass_of_the_repeated_hour_is_meant(plant):
    service = plant.of(HOUSE, timezone="Europe/Berlin", days=[dt.date(2025, 10, 26)]).service()
    stamp = Measurement.model_validate(line("02:10", "2025-10-26"))
    now = dt.datetime(2025, 10, 26, 1, 10, 5, tzinfo=dt.UTC)
    assert service.answer(stamp, now)["time"] == "2025-10-26T02:10:00+01:00"
