"""Outages in replay, for every method, in days worked by hand."""

import numpy as np
import pytest

from gridwright_solvers import METHODS, InputError, backtest
from tests.sites import (
    DAY,
    ONE_DAY,
    battery,
    day_of,
    generator,
    history_of,
    load,
    pv,
    replayed,
    replayed_days,
    site_of,
)

GRID = {"day_ahead_price": 0.1, "export_limit_kw": 50, "outages": "down"}
BACKUP = generator(6, backup=True, cost_per_kwh=0.5, start_cost=2)
NO_TRIAL = {"methods": {"auto": {"trial_days": 0}}}


@pytest.mark.parametrize("method", METHODS)
def test_in_an_outage_backups_start_then_stores_help_and_then_load_is_shed(method):
    # The wear keeps every method from using the battery while the grid is there.
    devices = {
        "load": load(10),
        "diesel": BACKUP,
        "battery": battery(6, initial_kwh=6, wear_per_kwh=1),
    }
    day = replayed(devices, GRID, method, NO_TRIAL, down=day_of(1, 1))
    assert day.plan.schedule.flow_kw("diesel") == pytest.approx(np.zeros(24))
    assert day.dispatch.flow_kw("grid")[:2] == pytest.approx([0, 0])
    assert day.dispatch.flow_kw("diesel")[:3] == pytest.approx([6, 6, 0])
    assert day.dispatch.flow_kw("battery")[:2] == pytest.approx([4, 2])
    assert day.dispatch.flow_kw("unserved")[:2] == pytest.approx([0, 2])
    assert (day.settlement.parts["start"], day.settlement.exposure.outage_hours) == (2, 2)


@pytest.mark.parametrize("method", METHODS)
def test_in_an_outage_nothing_is_exported_and_the_position_is_settled(method):
    grid = GRID | {"shortfall_premium_per_kwh": 0.05, "surplus_discount_per_kwh": 0.05}
    day = replayed({"load": load(2), "pv": pv(10)}, grid, method, NO_TRIAL, down=day_of(0, 1))
    assert day.dispatch.flow_kw("pv")[:3] == pytest.approx([10, 2, 10])
    assert day.settlement.cost == pytest.approx(-24 * 0.8 + 8 * 0.15)


def test_backups_are_as_many_as_it_takes_and_stop_with_the_outage():
    fleet = BACKUP | {"count": 4, "min_kw": 3, "min_up_hours": 5}
    day = replayed({"load": load(10), "diesel": fleet}, GRID, down=day_of(0, 1, 1))
    assert day.dispatch.rows["diesel"].units_on[:4].tolist() == [0, 2, 2, 0]
    assert day.settlement.unserved_kwh == 0


def test_a_backup_does_not_burn_fuel_for_the_charging_that_was_planned():
    devices = {"load": load(4), "diesel": BACKUP, "battery": battery(9, final_kwh=9)}
    grid = GRID | {"day_ahead_price": "price"}
    day = replayed(devices, grid, price=day_of(0.1, rest=0.2), down=day_of(1))
    assert (day.plan.schedule.flow_kw("battery")[0], day.dispatch.flow_kw("diesel")[0]) == (-9, 4)


def down_slots(method="passive", first=DAY, days=20, step_minutes=60, **grid):
    site = site_of({"load": load(1)}, grid, step_minutes=step_minutes)
    run = backtest(site, site.history(), first, first + (days - 1) * ONE_DAY, method)
    return np.concatenate([day.dispatch.flow_kw("unserved") > 0 for day in run])


@pytest.mark.parametrize("step_minutes", [60, 15])
@pytest.mark.parametrize("chance", [0, 0.25, 1])
def test_the_grid_is_down_for_its_share_of_the_time_whatever_the_step(chance, step_minutes):
    down = down_slots(step_minutes=step_minutes, outage_probability=chance)
    assert down.mean() == pytest.approx(chance, abs=3 * np.sqrt(chance * (1 - chance) / len(down)))


def test_every_method_and_every_run_meets_the_outages_of_the_seed():
    drawn = down_slots(days=3, outage_probability=0.3)
    assert np.array_equal(
        drawn[24:], down_slots("forecast", DAY + ONE_DAY, 2, outage_probability=0.3)
    )
    assert not np.array_equal(drawn[:24], drawn[24:48])
    assert not np.array_equal(drawn, down_slots(days=3, outage_probability=0.3, outage_seed=1))


@pytest.mark.parametrize(
    ("more", "expected_kwh", "islandable_hours"),
    # The load is 10 kW in the first three hours, when an outage has the chances 0.1, 0.2 and 0.3.
    [
        ({}, 0.6 * 10, 21),
        ({"pv": pv(3)}, 0.6 * 7, 21),
        ({"diesel": BACKUP}, 0.6 * 4, 21),
        ({"diesel": BACKUP | {"count": 2}}, 0, 24),
        ({"diesel": BACKUP | {"count": 2, "available": 1}}, 0.6 * 4, 21),
        # Greedy gives 10 and then 5, and so could have stood alone in the first hour only.
        ({"battery": battery(15, initial_kwh=15)}, 0.2 * 5 + 0.3 * 10, 22),
        ({"battery": battery(15, initial_kwh=15), "diesel": BACKUP}, 0.3 * 4, 23),
    ],
)
def test_expected_energy_not_served_is_equation_7(more, expected_kwh, islandable_hours):
    traces = {"demand": day_of(10, 10, 10), "chance": day_of(0.1, 0.2, 0.3), "down": day_of()}
    grid = GRID | {"outage_probability": "chance"}
    exposure = replayed(
        {"load": load("demand"), **more}, grid, "greedy", **traces
    ).settlement.exposure
    assert exposure.expected_unserved_kwh == pytest.approx(expected_kwh)
    assert (exposure.islandable_hours, exposure.outage_hours) == (islandable_hours, 0)


@pytest.mark.parametrize(("hour", "assumed_kwh"), [(10, 5), (11, 9)])
def test_a_plan_knows_of_an_outage_only_if_it_came_before_the_gate(hour, assumed_kwh):
    devices = {"load": load(4), "battery": battery(9, initial_kwh=9, wear_per_kwh=1)}
    site = site_of(devices, GRID, {"down": {}})
    history = history_of(site, down=np.arange(48) == hour)
    second = list(backtest(site, history, DAY, DAY + ONE_DAY, "forecast"))[1]
    assert second.plan.start.devices["battery"].energy_kwh == pytest.approx(assumed_kwh)


def test_where_the_trace_has_no_value_the_grid_is_up_and_other_numbers_are_refused():
    days = replayed_days({"load": load(1)}, GRID, down=day_of(1, np.nan, 0.4, 0.5))
    assert [day.settlement.exposure.outage_hours for day in days] == [2, 0]
    with pytest.raises(InputError, match=r"traces\.down: is 60 at 2025-06-02 01:00"):
        replayed({"load": load(1)}, GRID, down=day_of(0, 60))
