"""Each thing that a line can measure changes the answer, as worked out by hand."""

import pytest

from tests.live import figures, line
from tests.sites import battery, boiler, car, generator, heat_load, load, pv, trip


def test_an_answer_is_a_balanced_row_of_dispatch(plant):
    plant.of({"house": load(10), "battery": battery(50, 6, initial_kwh=20)})
    assert plant.answers(line("00:00")) == [
        {
            "time": "2025-06-02T00:00:00+00:00",
            "devices": {
                "battery": {"power_kw": 6, "heat_kw": 0, "energy_kwh": 14},
                "house": {"power_kw": -10, "heat_kw": 0},
                "grid": {"power_kw": 4, "heat_kw": 0},
            },
        }
    ]


@pytest.mark.parametrize("sign", [1, -1])
def test_demand_takes_either_sign_and_the_rest_is_as_planned(plant, sign):
    plant.of({"a": load(10), "b": load(10), "rooms": heat_load(5), "boiler": boiler(0.1)})
    measured = line("03:00", a={"power_kw": sign * 25}, rooms={"heat_kw": sign * 8})
    answers = plant.answers(measured, line("03:30", b={"power_kw": 0}), line("04:00"))
    assert figures(answers, "grid") == [35, 25, 20]
    assert figures(answers, "boiler", "heat_kw") == [8, 8, 5]


def test_renewables_are_measured_as_power_whatever_the_site_file_gives(plant):
    roofs = {"type": "pv", "peak_kw": 50, "irradiance": 0}
    turbine = {"type": "wind", "rated_kw": 100, "speed": 0, "curtailable": False}
    devices = {"house": load(30), "roofs": roofs, "turbine": turbine}
    plant.of(devices, location={"latitude": 50, "longitude": 0})
    answers = plant.answers(
        line("11:00", roofs={"power_kw": 12}, turbine={"power_kw": -2}),
        line("12:00", roofs={"power_kw": 40}, turbine={"power_kw": 20}),
    )
    assert (figures(answers, "roofs"), figures(answers, "grid")) == ([12, 10], [20, 0])


def test_what_the_plan_curtailed_is_there_for_a_larger_load(plant):
    plant.of({"house": load(10), "roofs": pv(25)}, method="forecast")
    assert figures(plant.answers(line("12:00", house={"power_kw": 30})), "roofs") == [25]


@pytest.mark.parametrize("known", [True, False])
def test_a_running_unit_follows_the_price(plant, known):
    devices = {"house": load(30), "chp": generator(20, min_kw=5, cost_per_kwh=0.1)}
    plant.of(devices, {"day_ahead_price": 0.2, "real_time_known": known}, "forecast")
    answers = plant.answers(line("01:00"), line("02:00", price_per_kwh=0.01), line("03:00"))
    assert figures(answers, "chp") == [20, 5, 20]


def test_an_outage_starts_the_backup_and_sheds_the_rest(plant):
    plant.of({"house": load(30), "diesel": generator(20, backup=True)}, method="forecast")
    answers = plant.answers(line("01:00", grid_up=False), line("01:30"), line("02:00"))
    assert figures(answers, "diesel") == [20, 20, 0]
    assert (figures(answers, "unserved"), figures(answers, "grid")) == ([10, 10, 0], [0, 0, 30])


@pytest.mark.parametrize(("peak_kw", "battery_kw"), [(None, 30), (25, 15), (60, 0)])
def test_the_battery_defends_the_measured_peak(plant, peak_kw, battery_kw):
    devices = {"house": load(10), "battery": battery(100, initial_kwh=100)}
    grid = {"day_ahead_price": 0.2, "demand_charge_per_kw": 50}
    plant.of(devices, grid, "forecast", lookahead_hours=0)
    answers = plant.answers(line("23:00", peak_kw=peak_kw, house={"power_kw": 40}))
    assert figures(answers, "battery") == pytest.approx([battery_kw])


def test_a_measured_charge_is_carried_on(plant):
    plant.of({"house": load(10), "battery": battery(50, initial_kwh=50)})
    answers = plant.answers(line("00:00", battery={"energy_kwh": 14}), line("01:00"), line("02:00"))
    assert figures(answers, "battery") == [10, 4, 0]


def test_measured_units_run_out_their_minimum_time(plant):
    plant.of({"house": load(30), "chp": generator(10, count=3, min_kw=4, min_up_hours=3)})
    measured = line("05:00", chp={"units_on": 2, "hours": 1})
    answers = plant.answers(measured, line("06:00"), line("07:00"))
    assert (figures(answers, "chp", "units_on"), figures(answers, "chp")) == ([2, 2, 0], [8, 8, 0])


def test_a_car_keeps_to_its_timetable(plant):
    journey = trip("02:00", "04:00", 15, slack_minutes=55, slack_kwh=5)
    plant.of({"car": car(journey, initial_kwh=20)})
    answers = plant.answers(*(line(f"0{hour}:00") for hour in range(5)))
    assert figures(answers, "car") == [-10, -10, 0, 0, -10]
    assert figures(answers, "car", "energy_kwh") == [30, 40, 25, 25, 35]
