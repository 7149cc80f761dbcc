"""Re-plans during a day: what they may know, what they keep, and what they change."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers import METHODS, backtest, plan_day
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import PreviousDay
from gridwright_solvers.operation.day import run_day
from gridwright_solvers.operation.replanning import Trigger, replan, replan_request
from tests.random_sites import random_site
from tests.sites import (
    DAY,
    ONE_DAY,
    ONE_DAY_ONLY,
    battery,
    car,
    day_of,
    generator,
    history_of,
    load,
    noisy_site,
    noisy_traces,
    replayed,
    replayed_days,
    site_of,
    trip,
)

OPTIMISING = ["forecast", "robust", "lyapunov", "stochastic", "static", "adaptive"]
HOURLY = {"replan_minutes": 60}
PAST_DAYS = 12
MIDNIGHT = 24 * PAST_DAYS
BRIEF = {
    "stochastic": {"scenarios": 3, "draws": 30},
    "auto": {"candidates": ["robust"], "trial_days": 1},
}


def at(hours):
    return pd.Timestamp(DAY, tz="UTC") + pd.Timedelta(hours=hours)


def replanned_at(site, history, method, hours, in_force=None):
    in_force = in_force or plan_day(site, history, DAY, method)
    request = replan_request(site, in_force, at(hours), site.initial_state(DAY))
    plan, record = replan(SiteForecasts(site, history), METHODS[method], request, Trigger.EVENT)
    assert plan is not None, record.note
    return plan


def history_with(site, **changed):
    """Each named trace is scaled over its slice."""
    traces = noisy_traces(PAST_DAYS + 3)
    for name, where in changed.items():
        traces[name][where] *= 1.7
    return history_of(site, DAY - PAST_DAYS * ONE_DAY, **traces)


def numbers(plan):
    flows = [row.power_kw for row in plan.schedule.rows.values()]
    return np.concatenate([*flows, [plan.cost]]).tolist(), plan.storage_values, plan.policy


@pytest.mark.parametrize("method", [*OPTIMISING, "auto"])
def test_nothing_after_an_arbitrary_instant_changes_its_replan(method):
    site = noisy_site({"demand_charge_per_kw": 2, "day_ahead_published": "13:00"}, methods=BRIEF)
    in_force = plan_day(site, history_with(site), DAY, method)
    for hours in np.random.default_rng(list(method.encode())).uniform([0, 13], [13, 24]).round(2):
        unended = slice(MIDNIGHT + int(hours), None)
        later = dict.fromkeys(["demand", "heating", "solar", "real_time"], unended)
        later["day_ahead"] = slice(MIDNIGHT + (48 if hours >= 13 else 24), None)
        histories = history_with(site), history_with(site, **later)
        one, other = (replanned_at(site, each, method, hours, in_force) for each in histories)
        assert numbers(one) == numbers(other)


@pytest.mark.parametrize("trace", ["demand", "heating", "solar", "real_time"])
def test_the_last_slot_before_a_replan_changes_it(trace):
    site = noisy_site()
    histories = history_with(site), history_with(site, **{trace: MIDNIGHT + 9})
    one, other = (replanned_at(site, each, "forecast", 10) for each in histories)
    assert numbers(one) != numbers(other)


def test_a_replay_up_to_any_slot_does_not_depend_on_the_later_ones():
    site = noisy_site({"day_ahead_published": "13:00"}, replan_minutes=120)
    [whole] = backtest(site, history_with(site), DAY, DAY, "robust")
    for slot in (3, 12):
        later = dict.fromkeys(noisy_traces(1), slice(MIDNIGHT + slot + 1, None))
        later["day_ahead"] = slice(MIDNIGHT + 24, None)
        [changed] = backtest(site, history_with(site, **later), DAY, DAY, "robust")
        for name, row in whole.dispatch.rows.items():
            assert np.array_equal(
                row.power_kw[: slot + 1], changed.dispatch.flow_kw(name)[: slot + 1]
            )
        assert whole.settlement.cost != changed.settlement.cost


@pytest.mark.parametrize(("hours", "bought_kwh"), [(12.9, 0), (13, 50)])
def test_tomorrows_prices_count_once_they_are_published(hours, bought_kwh):
    # Power has always cost 0.10, and tomorrow costs 0.50. Only then does the wear of 0.05 pay.
    devices = {"load": load(10), "battery": battery(50, wear_per_kwh=0.05)}
    grid = {"day_ahead_price": "price", "day_ahead_published": "13:00"}
    site = site_of(devices, grid, {"price": {}})
    prices = np.repeat([0.10, 0.50], [24 * (PAST_DAYS + 1), 24])
    history = history_of(site, DAY - PAST_DAYS * ONE_DAY, price=prices)
    plan = replanned_at(site, history, "forecast", hours)
    assert plan.end_state.devices["battery"].energy_kwh == pytest.approx(bought_kwh, abs=1e-6)


def test_a_publication_after_the_gate_hides_the_prices_from_the_day_ahead_plan():
    grid = {"day_ahead_price": "price", "day_ahead_published": "13:00"}
    site = site_of({"load": load(10)}, grid, {"price": {}})
    prices = np.repeat([0.10, 0.50], [24 * PAST_DAYS, 48])
    plan = plan_day(
        site, history_of(site, DAY - PAST_DAYS * ONE_DAY, price=prices), DAY, "forecast"
    )
    assert plan.cost == pytest.approx(24 * 10 * 0.10)


@pytest.mark.parametrize("method", OPTIMISING)
@pytest.mark.parametrize("margin", ["held", "bought"])
@pytest.mark.parametrize(("premium", "unit_kw", "hourly_cost"), [(0.30, 40, 14), (0.02, 0, 10.8)])
def test_a_replan_weighs_a_deviation_against_a_unit(method, margin, premium, unit_kw, hourly_cost):
    # 60 kW were bought at 0.10. The other 40 cost 0.20 from the unit, or 0.10 plus the premium.
    devices = {"load": load(100), "unit": generator(40, min_kw=40, cost_per_kwh=0.20)}
    grid = {"day_ahead_price": 0.10, "shortfall_premium_per_kwh": premium}
    margins = {name: {"margin": margin} for name in ("robust", "static", "adaptive")}
    site = site_of(devices, grid, methods=margins)
    issued = replace(plan_day(site, site.history(), DAY, method), position_kw=np.full(24, 60.0))
    plan = replanned_at(site, site.history(), method, 20, issued)
    assert plan.position_kw.tolist() == [60] * 4
    assert plan.schedule.flow_kw("unit") == pytest.approx([unit_kw] * 4)
    assert plan.cost == pytest.approx(4 * hourly_cost)


def test_a_commitment_changes_within_its_limits():
    # The unit has just stopped, and must rest for three hours, however dear the shortfall.
    unit = generator(40, min_kw=40, cost_per_kwh=0.20, min_down_hours=3, initial_hours=-0.01)
    grid = {"day_ahead_price": 0.10, "shortfall_premium_per_kwh": 1}
    site = site_of({"load": load(100), "unit": unit}, grid)
    issued = replace(plan_day(site, site.history(), DAY, "forecast"), position_kw=np.full(24, 60.0))
    plan = replanned_at(site, site.history(), "forecast", 18, issued)
    assert plan.schedule.flow_kw("unit") == pytest.approx([0, 0, 0, 40, 40, 40])


def test_replanning_starts_a_unit_for_a_load_that_was_not_foreseen():
    # The extra 100 kW cost 1.10 from the grid. From 01:00 on, the unit gives 40 of them at 0.20.
    devices = {"load": load("demand"), "unit": generator(40, min_kw=40, cost_per_kwh=0.20)}
    grid = {"day_ahead_price": 0.10, "shortfall_premium_per_kwh": 1}
    demand = day_of(rest=60), day_of(rest=160)
    plain, hourly = (replayed(devices, grid, top=top, demand=demand) for top in ({}, HOURLY))
    assert plain.settlement.cost == pytest.approx(24 * (6 + 110))
    assert hourly.settlement.cost == pytest.approx(116 + 23 * (6 + 8 + 66))
    assert hourly.plan.position_kw == pytest.approx([60] * 24)
    assert [each.time for each in hourly.replans] == [at(hour) for hour in range(24)]


@pytest.mark.parametrize("method", ["passive", "greedy", "hindsight"])
def test_a_baseline_is_not_replanned(method):
    assert replayed({"load": load(5)}, {"day_ahead_price": 1}, method, HOURLY).replans == ()


def test_replans_keep_their_interval_on_a_day_of_25_hours():
    site = site_of({"load": load(5)}, {}, timezone="Europe/Berlin", replan_minutes=360)
    day = pd.Timestamp("2025-10-26").date()
    [result] = backtest(site, site.history(), day, day, "forecast")
    assert [each.time.tz_convert(site.timezone).hour for each in result.replans] == [
        0,
        5,
        11,
        17,
        23,
    ]


def test_an_interval_must_be_whole_slots():
    with pytest.raises(ValueError, match="multiple of step_minutes, which is 60"):
        site_of({}, replan_minutes=90)


def raising(site, inputs, start, settings):
    raise RuntimeError("no licence")


def cheating(site, inputs, start, settings):
    return replace(METHODS["forecast"].planner(site, inputs, start, settings), cost=-1e6)


def out_of_time(site, inputs, start, settings):
    settings = settings.model_copy(update={"time_limit_seconds": 1e-9})
    return METHODS["forecast"].planner(site, inputs, start, settings)


@pytest.mark.parametrize(
    ("planner", "cause"),
    [(raising, "no licence"), (cheating, "failed the audit"), (out_of_time, "time_limit_seconds")],
)
def test_a_failed_replan_leaves_the_last_plan_in_force(planner, cause):
    usual = METHODS["forecast"]

    def plan(site, inputs, *others):
        return (planner if inputs.in_force else usual.planner)(site, inputs, *others)

    site, history = noisy_site(replan_minutes=720), history_with(noisy_site())
    failing = replace(usual, planner=plan)
    result = run_day(SiteForecasts(site, history), failing, DAY, PreviousDay())
    [plain] = backtest(noisy_site(), history, DAY, DAY, "forecast")
    assert result.settlement.cost == plain.settlement.cost
    assert [(each.status, cause in each.note) for each in result.replans] == [("failed", True)] * 2


def test_a_replan_does_not_know_what_a_trip_uses_until_the_car_is_back():
    seen = {}

    def plan(site, inputs, start, settings):
        seen[inputs.conditions.slots.start.hour] = start.devices["car"].energy_kwh
        return METHODS["forecast"].planner(site, inputs, start, settings)

    devices = {"car": car(trip("08:00", "17:00", 20, slack_kwh=10), initial_kwh=60, final_kwh=0)}
    site = site_of(devices, {"day_ahead_price": 1}, **HOURLY, **ONE_DAY_ONLY)
    method = replace(METHODS["forecast"], planner=plan)
    result = run_day(SiteForecasts(site, site.history()), method, DAY, PreviousDay())
    left_kwh = result.dispatch.rows["car"].energy_kwh[16]
    assert abs(left_kwh - 40) > 0.1
    assert [seen[hour] for hour in (8, 9, 16, 18)] == pytest.approx([60, 40, 40, left_kwh])


@pytest.mark.parametrize("seed", range(12))
def test_every_replan_of_a_random_site_passes_the_audit(seed):
    devices, grid, top, trajectories = random_site(seed)
    method = OPTIMISING[seed % len(OPTIMISING)]
    top |= {"replan_minutes": 420, "methods": {method: {"time_limit_seconds": 1}}}
    traces = {name: both[1] for name, both in trajectories.items()}
    [day] = replayed_days(devices, grid, method, top, days=1, **traces)
    assert len(day.replans) == 4
    assert all(each.status != "failed" or "time_limit" in each.note for each in day.replans)
