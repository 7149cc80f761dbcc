"""Each key of a generator, by hand and against a search of every commitment."""

import itertools
import math

import numpy as np
import pytest

from gridwright_solvers import InputError
from tests.sites import (
    ONE_DAY_ONLY,
    battery,
    day_of,
    generator,
    heat_load,
    load,
    misses,
    planned,
    replayed,
    replayed_days,
)

DEAR_GRID = {"day_ahead_price": 1.0}


@pytest.mark.parametrize(
    ("keys", "cost"),
    # 10 kW are wanted at 00:00, 01:00 and 05:00. The unit costs 0.1 a kWh, and 1 an hour.
    [
        ({}, 3 * 2),
        ({"quadratic_cost": 0.02}, 3 * (2 + 2)),
        # Beyond 4.5 kW, the marginal cost 0.1 + 0.2 P is above the grid's.
        ({"quadratic_cost": 0.1}, 3 * (1 + 0.45 + 2.025 + 5.5)),
        ({"quadratic_cost": 0.03, "count": 2}, 3 * (2 + 1 + 1.5)),
        ({"min_up_hours": 2}, 6 + 1),
        ({"min_up_hours": 2.5}, 6 + 3),
        ({"min_down_hours": 3}, 6),
        ({"min_down_hours": 3.5}, 6 + 3),
        ({"min_down_hours": 3.5, "count": 2}, 6),
        ({"max_switches": 4}, 6),
        ({"max_switches": 3}, 6 + 3),
        ({"max_switches": 2, "count": 2}, 6),
        ({"max_switches": 0}, 30),
        ({"start_cost": 2}, 6 + 4),
        ({"start_cost": 2, "initial_hours": 1}, 6 + 2),
        ({"min_down_hours": 3, "initial_hours": -2}, 10 + 4),
        ({"min_up_hours": 1, "initial_hours": 9}, 6),
        ({"start_cost": 1, "cold_start_cost": 5, "cold_after_hours": 3}, 6 + 5 + 1),
        # An hour more of running keeps the unit warm.
        ({"start_cost": 1, "cold_start_cost": 5, "cold_after_hours": 2}, 6 + 5 + 1 + 1),
        ({"cold_start_cost": 5, "cold_after_hours": 3, "initial_hours": -3}, 6),
        ({"cold_start_cost": 2, "cooling_hours": 3}, 6 + 2 + 2 * (1 - math.exp(-1))),
        (
            {"cold_start_cost": 2, "cooling_hours": 3, "initial_hours": -6},
            6 + 2 * (1 - math.exp(-2)) + 2 * (1 - math.exp(-1)),
        ),
        ({"available": "units"}, 2 + 10 + 2),
        ({"available": 0}, 30),
        ({"backup": True}, 30),
    ],
)
def test_a_unit_takes_what_it_can_of_three_dear_hours(keys, cost):
    devices = {
        "load": load("demand"),
        "unit": generator(10, cost_per_kwh=0.1, cost_per_hour=1) | keys,
    }
    day = replayed(
        devices, DEAR_GRID, demand=day_of(10, 10, 0, 0, 0, 10), units=day_of(1, 0, rest=1)
    )
    assert (day.plan.status, day.plan.cost) == ("optimal", pytest.approx(cost, rel=1e-5))
    assert day.settlement.cost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "expected_kw"),
    [
        ({}, [10, 10, 10, 10, 0]),
        ({"ramp_kw_per_hour": 3}, [3, 6, 6, 3, 0]),
        ({"ramp_kw_per_hour": 3, "min_kw": 5}, [5, 8, 8, 5, 0]),
        ({"ramp_kw_per_hour": 3, "initial_hours": 1}, [10, 9, 6, 3, 0]),
        ({"ramp_kw_per_hour": 3, "initial_hours": 1, "initial_kw": 4}, [7, 9, 6, 3, 0]),
        ({"ramp_kw_per_hour": 3, "count": 2}, [6, 10, 10, 6, 0]),
    ],
)
def test_a_unit_ramps_up_and_is_down_again_in_time(keys, expected_kw):
    devices = {"load": load("demand"), "unit": generator(10, cost_per_kwh=0.1) | keys}
    day = replayed(devices, DEAR_GRID, demand=day_of(10, 10, 10, 10))
    assert day.plan.schedule.flow_kw("unit")[:5] == pytest.approx(expected_kw)
    assert day.dispatch.flow_kw("unit")[:5] == pytest.approx(expected_kw)


@pytest.mark.parametrize("step_minutes", [5, 20])
def test_times_and_ramps_are_in_hours_whatever_the_step(step_minutes):
    per_hour = 60 // step_minutes
    unit = generator(12, cost_per_hour=0.1, min_up_hours=2, ramp_kw_per_hour=24)
    plan = planned(
        {"load": load("demand"), "unit": unit},
        DEAR_GRID,
        top={"step_minutes": step_minutes},
        demand=day_of(12).repeat(per_hour),
    )
    assert plan.schedule.rows["unit"].units_on.sum() == 2 * per_hour
    assert plan.schedule.flow_kw("unit")[0] == pytest.approx(24 / per_hour)


def cheapest_by_search(keys, demand_kw):
    """Every on-off pattern of each of two units, over the first hours; both are off later."""
    hours, patterns = len(demand_kw), {}
    for pattern in itertools.product([0, 1], repeat=hours):
        history = [keys["initial_hours"] > 0] * abs(keys["initial_hours"]) + [*pattern] + [0] * 9
        runs = [(on, len(list(run))) for on, run in itertools.groupby(history)][:-1]
        least = {1: keys["min_up_hours"], 0: keys["min_down_hours"]}
        if len(runs) <= keys.get("max_switches", 99) and all(n >= least[on] for on, n in runs):
            patterns[pattern] = sum(start_cost(keys, n) for on, n in runs if not on)

    def hour_cost(units, kw):
        own_kw = min(kw, 10 * units, units * 0.9 / (2 * keys["quadratic_cost"]))
        own_kw = max(own_kw, 4 * units)
        fuel = units * 1.5 + 0.1 * own_kw + keys["quadratic_cost"] * own_kw**2 / max(units, 1)
        return fuel + max(kw - own_kw, 0)

    return min(
        patterns[a] + patterns[b] + sum(map(hour_cost, np.add(a, b), demand_kw))
        for a, b in itertools.combinations_with_replacement(patterns, 2)
    )


def start_cost(keys, hours_off):
    hot, cold = keys["start_cost"], keys.get("cold_start_cost", keys["start_cost"])
    if "cooling_hours" in keys:
        return hot + (cold - hot) * (1 - math.exp(-hours_off / keys["cooling_hours"]))
    return cold if hours_off > keys.get("cold_after_hours", 0) else hot


@pytest.mark.parametrize("seed", range(24))
def test_two_units_match_a_search_of_every_commitment(seed):
    random = np.random.default_rng(seed)
    keys = {
        "min_up_hours": int(random.integers(1, 4)),
        "min_down_hours": int(random.integers(1, 4)),
        "initial_hours": int(random.choice([-3, -1, 1, 3])),
        "start_cost": float(random.uniform(0, 2)),
        "quadratic_cost": float(random.uniform(0.01, 0.06)),
    } | [
        {},
        {"max_switches": 2},
        {"cold_start_cost": 7, "cold_after_hours": 2},
        {"cold_start_cost": 7, "cooling_hours": 2},
    ][seed % 4]
    # The last two hours are empty, so that no minimum time pays beyond the search.
    demand_kw = [*random.choice([0, 0, 8, 12, 20], 6), 0, 0]
    units = generator(10, count=2, min_kw=4, cost_per_kwh=0.1, cost_per_hour=1.5, **keys)
    devices, top = {"load": load("demand"), "units": units}, {"dump_power": True}
    day = replayed(devices, DEAR_GRID, top=top, demand=day_of(*demand_kw))
    expected = pytest.approx(cheapest_by_search(keys, demand_kw), rel=2e-5)
    assert (day.plan.cost, day.settlement.cost) == (expected, expected)


@pytest.mark.parametrize(("keys", "cost"), [({}, 4000), ({"min_down_hours": 3}, 8000)])
def test_a_minimum_down_time_costs_money_and_sheds_no_load(keys, cost):
    cheap = generator(100, min_kw=10, cost_per_kwh=10, initial_hours=9, **keys)
    devices = {"load": load("demand"), "cheap": cheap, "dear": generator(100, cost_per_kwh=30)}
    plan = planned(devices, demand=day_of(100, 100, 0, 100, 100))
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(cost))


@pytest.mark.parametrize("method", ["forecast", "robust", "hindsight"])
@pytest.mark.parametrize("more", [{}, {"count": 3}, {"ramp_kw_per_hour": 9}])
def test_a_minimum_up_time_runs_across_midnight_with_no_second_start(method, more):
    unit = generator(10, min_kw=10, cost_per_kwh=0.1, start_cost=3, min_up_hours=4, **more)
    price = np.append(day_of(*[0] * 22, 5, 5), day_of())
    days = replayed_days(
        {"load": load(10), "unit": unit}, {"day_ahead_price": "price"}, method, price=price
    )
    for schedule in (days[1].plan.schedule, days[1].dispatch):
        assert schedule.rows["unit"].units_on.tolist() == day_of(1, 1).tolist()
    assert [day.settlement.parts["start"] for day in days] == [3, 0]


def test_rest_cooling_and_the_last_output_cross_midnight_and_switches_count_anew():
    unit = generator(
        10, cost_per_hour=1, cold_start_cost=4, cooling_hours=3, min_down_hours=3, max_switches=2
    )
    demand = np.append(day_of(*[0] * 22, 10), day_of(10, 10, 10))
    days = replayed_days(
        {"load": load("demand"), "unit": unit}, DEAR_GRID, top=ONE_DAY_ONLY, demand=demand
    )
    # Off from 23:00, so it rests until 02:00.
    assert days[1].dispatch.flow_kw("unit")[:4] == pytest.approx([0, 0, 10, 0])
    assert days[1].settlement.parts["start"] == pytest.approx(4 * (1 - math.exp(-1)))

    slow = generator(10, cost_per_kwh=0.1, ramp_kw_per_hour=2)
    demand = np.append(day_of(rest=3), day_of(rest=10))
    days = replayed_days({"load": load("demand"), "unit": slow}, DEAR_GRID, demand=demand)
    assert days[1].plan.schedule.flow_kw("unit")[:4] == pytest.approx([5, 7, 9, 10])


def test_a_unit_that_fails_stops_whatever_its_minimum_time_and_ramp():
    unit = generator(
        10,
        cost_per_kwh=0.1,
        min_up_hours=9,
        min_down_hours=2,
        ramp_kw_per_hour=5,
        available="units",
    )
    day = replayed(
        {"load": load(10), "unit": unit}, DEAR_GRID, units=(day_of(rest=1), day_of(1, 1, 0, rest=1))
    )
    assert day.dispatch.flow_kw("unit")[:6] == pytest.approx([5, 10, 0, 0, 5, 10])


@pytest.mark.parametrize(
    ("top", "import_limit_kw", "units_on", "short_kw"),
    [
        ({}, 0, 2, 0),
        ({"reserve_fraction": 0.1}, 0, 3, 0),
        ({"reserve_fraction": 0.1}, 2, 2, 0),
        ({"reserve_fraction": 0.6}, 0, 3, 2),
    ],
)
def test_reserve_commits_more_units_or_is_reported(top, import_limit_kw, units_on, short_kw):
    devices = {"load": load(20), "units": generator(10, count=3, cost_per_hour=1)}
    plan = planned(devices, DEAR_GRID | {"import_limit_kw": import_limit_kw}, top=top)
    assert set(plan.schedule.rows["units"].units_on) == {units_on}
    assert misses(plan) == [
        (hour, "grid", "reserve", short_kw) for hour in range(24 * bool(short_kw))
    ]


@pytest.mark.parametrize("method", ["passive", "forecast"])
@pytest.mark.parametrize(
    ("losses", "output_kw"),
    [({}, 90), ({"b00_kw": 3}, 93), ({"b0": [0.1]}, 100), ({"b": [[0.001]]}, 100)],
)
def test_a_unit_covers_the_load_and_the_losses(method, losses, output_kw):
    devices = {"load": load(90), "unit": generator(200, cost_per_kwh=1)}
    day = replayed(devices, None, method, {"losses": {"devices": ["unit"], **losses}})
    for schedule in (day.plan.schedule, day.dispatch):
        assert schedule.flow_kw("unit") == pytest.approx(np.full(24, output_kw))
        assert schedule.flow_kw("losses") == pytest.approx(np.full(24, 90 - output_kw))


def test_losses_are_not_inflated_to_earn_a_negative_price_or_to_be_rid_of_a_surplus():
    top = {"losses": {"devices": ["unit"], "b": [[0.001]]}}
    devices = {"load": load(45), "unit": generator(200, min_kw=50, cost_per_kwh=0.1)}
    assert planned(devices, {"day_ahead_price": -1}, top=top).cost == pytest.approx(-24 * 45)
    # 50 kW lose 2.5, so the unit cannot run for this load at all.
    assert planned(devices, top=top).schedule.unserved_kwh == pytest.approx(24 * 45)


HELD = generator(100, min_kw=50, initial_hours=1, min_up_hours=3)


@pytest.mark.parametrize(
    ("devices", "named"),
    [
        ({"unit": HELD}, "initial_hours and min_up_hours .* 00:00, but min_kw has nowhere to go"),
        ({"unit": HELD, "battery": battery(60)}, "min_up_hours keep a unit on at 2025-06-02 0"),
        ({"unit": HELD | {"available": 0}}, "min_up_hours .* too few are available"),
        ({"unit": HELD | {"min_up_hours": 0, "max_switches": 0}}, "initial_hours and max_switches"),
        (
            {"unit": generator(100, initial_hours=1, initial_kw=100, ramp_kw_per_hour=20)},
            "initial_kw and ramp_kw_per_hour",
        ),
        (
            {"unit": HELD | {"heat_ratio": 1}, "more": load(40), "heat": heat_load(5)},
            "heat_ratio has nowhere to go; set dump_heat",
        ),
    ],
)
def test_hard_limits_that_contradict_each_other_are_named(devices, named):
    with pytest.raises(InputError, match=f"devices.unit: .*{named}"):
        planned({"load": load(10), **devices}, top={"dump_heat": False})


def test_a_unit_that_the_day_before_left_running_is_a_reported_surplus():
    unit = generator(10, min_kw=10, min_up_hours=3)
    demand = np.append(day_of(*[0] * 23, 10), day_of())
    second = replayed_days({"load": load("demand"), "unit": unit}, demand=demand)[1]
    assert misses(second.plan) == [(0, "spill", "surplus", 10), (1, "spill", "surplus", 10)]
    assert second.dispatch.flow_kw("spill")[:3] == pytest.approx([-10, -10, 0])
