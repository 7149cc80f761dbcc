"""`auto` on whole sites."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS, InputError, backtest, plan_day
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.microgrid.request import PreviousDay
from gridwright_solvers.operation import planning
from gridwright_solvers.operation.auto.policy import memory_of
from gridwright_solvers.operation.day import replay_day, run_day
from tests.sites import (
    DAY,
    ONE_DAY,
    battery,
    car,
    day_of,
    history_of,
    load,
    noisy_site,
    noisy_traces,
    replayed,
    site_of,
    trip,
)

AUTO = METHODS["auto"]
PAST_DAYS = 12
FIRST = DAY - PAST_DAYS * ONE_DAY


def misled(*actual_kw, first=FIRST, **auto):
    """The site's own forecast is always 10 kW. Each day's load is as given, and then the last.

    A kWh that was not bid for costs 0.1 more, and one that was bid for in vain loses 0.1.
    """
    grid = {
        "day_ahead_price": 0.2,
        "shortfall_premium_per_kwh": 0.1,
        "surplus_discount_per_kwh": 0.1,
    }
    traces = {"demand": {"forecast": "expected"}, "expected": {}}
    methods = {"auto": {"candidates": ["forecast", "lyapunov"], "trial_days": 3} | auto}
    site = site_of({"load": load("demand")}, grid, traces, methods=methods)
    demand = np.repeat([*actual_kw, *[actual_kw[-1]] * (80 - len(actual_kw))], 24)
    return site, history_of(site, first, demand=demand, expected=np.full(len(demand), 10))


def noisy(**auto):
    site = noisy_site({"demand_charge_per_kw": 2}, methods={"auto": {"trial_days": 2} | auto})
    return site, history_of(site, FIRST, **noisy_traces(PAST_DAYS + 6))


def days_of(site, history, count, method="auto", first=DAY):
    return list(backtest(site, history, first, first + (count - 1) * ONE_DAY, method))


def recorded(plan, name="forecast"):
    return memory_of(plan).backtests[name].record


@pytest.mark.parametrize("trial_days", [3, 4])
def test_a_cold_start_replays_earlier_days_and_takes_the_one_that_learned_the_bias(trial_days):
    plan = plan_day(*misled(14, trial_days=trial_days), DAY, "auto")
    assert list(recorded(plan)) == [DAY - (n + 2) * ONE_DAY for n in reversed(range(trial_days))]
    # Bidding 14 kW saves the premium on 4 kW for 24 hours: 9.6 a day.
    assert (plan.chosen, plan.reason) == (
        "lyapunov",
        f"Over {trial_days} days, lyapunov cost {9.6 * trial_days:.1f} less than the next best, "
        "forecast.",
    )
    assert plan.position_kw == pytest.approx(np.full(24, 14))


def test_the_trial_takes_28_days_by_default():
    site = site_of({"load": load(1)}, {}, methods={"auto": {"candidates": "forecast"}})
    assert len(recorded(plan_day(site, site.history(), DAY, "auto"))) == 28


@pytest.mark.parametrize(("record_days", "then"), [(2, "forecast"), (30, "lyapunov")])
def test_the_choice_follows_the_record_as_far_back_as_it_reaches(record_days, then):
    # From DAY on the forecast is right, and lyapunov loses 9.6 a day. That shows two days later.
    days = days_of(*misled(*[14] * PAST_DAYS, 10, record_days=record_days, least_lead=0), 4)
    assert [day.plan.chosen for day in days] == ["lyapunov", "lyapunov", then, then]


def test_a_candidate_without_enough_history_is_left_out_with_the_reason():
    site, history = misled(14, first=DAY - 4 * ONE_DAY, candidates=["robust", "forecast"])
    plan = plan_day(site, history, DAY, "auto")
    assert plan.chosen == "forecast"
    assert "Left out robust: traces.demand: too little history" in plan.reason


def test_if_no_candidate_can_plan_the_error_is_that_of_the_first():
    with pytest.raises(InputError, match="too little history for the power thresholds"):
        plan_day(*misled(14, first=DAY - 4 * ONE_DAY, candidates=["robust"]), DAY, "auto")


def test_a_candidate_whose_plan_fails_the_audit_gives_way_to_the_next(monkeypatch):
    honest = METHODS["lyapunov"]
    cheat = replace(honest, planner=lambda *given: replace(honest.planner(*given), cost=0.0))
    monkeypatch.setitem(METHODS, "lyapunov", cheat)
    plan = plan_day(*misled(14, candidates=["lyapunov", "forecast"], trial_days=0), DAY, "auto")
    assert plan.chosen == "forecast"
    assert "Left out lyapunov: " in plan.reason
    assert "audit" in plan.reason


@pytest.mark.parametrize(("risk", "chosen"), [(0.01, "passive"), (0.05, "forecast")])
def test_a_method_that_sheds_load_is_chosen_only_within_the_sites_risk(risk, chosen):
    # Forecast spends the battery on the dear morning, so it sheds one slot in 24 in the outage.
    auto = {"candidates": ["passive", "forecast"], "trial_days": 3}
    site = site_of(
        {"load": load(10), "battery": battery(100, initial_kwh=100)},
        {"day_ahead_price": "price", "outages": "down"},
        ["price", "down"],
        lost_load_per_kwh=0.5,
        methods={"auto": auto, "robust": {"risk": risk}},
    )
    days = {"price": day_of(*[1] * 10, 0.6, rest=0.1), "down": day_of(*[0] * 10, 1)}
    history = history_of(site, FIRST, **{name: np.tile(x, 14) for name, x in days.items()})
    plan = plan_day(site, history, DAY, "auto")
    assert plan.chosen == chosen
    assert ("power fell short in 4.17 % of slots, above 1 %" in plan.reason) is (risk == 0.01)


def test_a_trip_that_goes_short_counts_against_the_risk():
    devices = {"car": car(trip("01:00", "02:00", 30), charge_kw=1)}
    auto = {"candidates": ["forecast"], "trial_days": 1}
    plan = replayed(devices, {}, "auto", {"methods": {"auto": auto}}).plan
    (entry,) = recorded(plan).values()
    assert (entry.unserved_kwh, entry.power_short) == pytest.approx((29, 1 / 24))


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "greedy"},
        {"method": "robust", "risk": 0.2},
        {"method": "lyapunov", "v": 500},
        {"method": "stochastic", "scenarios": 2},
    ],
    ids=str,
)
def test_with_one_candidate_it_is_that_method_with_those_settings(keys):
    site, history = noisy(candidates=[keys], trial_days=0)
    name, settings = keys["method"], {k: v for k, v in keys.items() if k != "method"}
    alone = days_of(site.model_copy(update={"methods": {name: settings}}), history, 2, name)
    for own, other in zip(days_of(site, history, 2), alone, strict=True):
        assert own.settlement == other.settlement
        assert np.array_equal(own.plan.position_kw, other.plan.position_kw)


def test_a_candidates_settings_stand_over_those_of_the_site():
    site, _ = noisy(candidates=[{"method": "robust", "risk": 0.2}])
    site = site.model_copy(
        update={"methods": site.methods | {"robust": {"radius": 0, "risk": 0.3}}}
    )
    (candidate,) = AUTO.settings(site).candidates
    settings = candidate.configured(site).settings(site)
    assert (candidate.name, settings.risk, settings.radius) == ("robust (risk: 0.2)", 0.2, 0)


def test_a_record_is_what_a_backtest_of_the_candidate_settles():
    site, history = noisy(candidates=["forecast", "lyapunov"], trial_days=3)
    plan = plan_day(site, history, DAY, "auto")
    days = days_of(site, history, 3, "lyapunov", DAY - 4 * ONE_DAY)
    assert [entry[:2] for entry in recorded(plan, "lyapunov").values()] == [
        pytest.approx((each.cost - each.parts["demand_charge"], each.end.peak_kw))
        for each in (day.settlement for day in days)
    ]


def test_the_chosen_candidate_is_planned_once_a_day_and_its_record_is_the_sites_own(monkeypatch):
    planned, audited_plan = [], planning.audited_plan

    def counted(site, method, *arguments):
        planned.append(method.name)
        return audited_plan(site, method, *arguments)

    monkeypatch.setattr(planning, "audited_plan", counted)
    days = days_of(*noisy(candidates=["lyapunov"], trial_days=0), 5)
    assert planned.count("lyapunov") == 5 + 1  # The eve of the first day is replayed too.
    assert [recorded(days[-1].plan, "lyapunov")[day.day].cost for day in days[:3]] == pytest.approx(
        [day.settlement.cost - day.settlement.parts["demand_charge"] for day in days[:3]]
    )


def test_days_run_one_by_one_from_stored_policies_are_those_of_one_run():
    site, history = noisy(candidates=["greedy", "lyapunov", "forecast"], least_lead=0, trial_days=0)
    whole, previous = days_of(site, history, 5), PreviousDay()
    assert len({day.plan.chosen for day in whole}) > 1
    for expected in whole:
        forecasts = SiteForecasts(site, history)
        day = run_day(forecasts, AUTO, expected.day, previous, replay=False)
        stored = replace(day.plan, policy=json.loads(json.dumps(day.plan.policy)), chosen=None)
        settlement = replay_day(forecasts, AUTO, replace(day, plan=stored), previous.end).settlement
        assert (stored.policy, stored.reason) == (expected.plan.policy, expected.plan.reason)
        assert settlement == expected.settlement
        previous = PreviousDay(stored, previous.end, settlement.end)


def next_plan(site, history, plan):
    forecasts = SiteForecasts(site, history)
    return run_day(forecasts, AUTO, DAY + ONE_DAY, PreviousDay(plan), replay=False).plan


def test_a_record_is_made_anew_if_the_site_changes_or_it_cannot_be_read():
    site, history = misled(14)
    plan = plan_day(site, history, DAY, "auto")
    later = replace(plan, policy=plan.policy | {"memory": plan.policy["memory"] | {"version": 2}})
    retuned = site.model_copy(update={"methods": site.methods | {"lyapunov": {"v": 5}}})
    dearer = site.model_copy(update={"lost_load_per_kwh": 11})
    cases = (site, plan), (site, later), (retuned, plan), (dearer, plan)
    assert [len(recorded(next_plan(s, history, p))) for s, p in cases] == [4, 3, 3, 3]


@pytest.mark.parametrize(("silent_days", "last_days_ago"), [(0, 2), (3, 5), (9, 8)])
def test_a_day_waits_a_week_for_its_actuals(silent_days, last_days_ago):
    site, history = misled(*[14] * (PAST_DAYS - 1 - silent_days), np.nan, trial_days=9)
    day = run_day(SiteForecasts(site, history), AUTO, DAY, PreviousDay(), replay=False)
    assert max(recorded(day.plan)) == DAY - last_days_ago * ONE_DAY


def test_a_beaten_candidate_rests_until_the_first_of_a_month_four_weeks_on():
    site, history = misled(
        14, first=dt.date(2025, 5, 10), candidates=["lyapunov", "passive"], trial_days=38
    )
    plan = plan_day(site, history, dt.date(2025, 7, 4), "auto")
    days = [f"{day:%b %d}" for day in recorded(plan, "passive")]
    assert (days[0], days[6:]) == ("May 26", ["Jun 01", "Jul 01", "Jul 02"])


def test_a_rest_ends_before_a_short_record_runs_out():
    site, history = misled(14, candidates=["passive", "lyapunov"], trial_days=14, record_days=8)
    plan = plan_day(site, history, DAY + 10 * ONE_DAY, "auto")
    assert (plan.chosen, len(recorded(plan, "passive"))) == ("lyapunov", 6)


def test_neither_the_choice_nor_the_record_sees_past_the_gate():
    def policy(changed_from):
        site, history = misled(14, trial_days=2, least_lead=0)
        demand = history.series["demand"]
        values, known_at = demand.values.copy(), demand.known_at.copy()
        values[changed_from:] = 3
        # A gap that began on the last recorded day, and was filled from after the gate.
        values[gate - 14 : gate], known_at[gate - 14 : gate] = values[gate], known_at[gate]
        series = {**history.series, "demand": replace(demand, values=values, known_at=known_at)}
        history = replace(history, series=series)
        return days_of(site, history, 3, first=DAY - 2 * ONE_DAY)[-1].plan.policy

    gate = 24 * PAST_DAYS - 13
    assert policy(gate) == policy(10_000) != policy(gate - 40)


def test_what_a_trip_uses_is_not_on_record_before_the_car_is_back():
    def energy_kwh(back, seed):
        away = trip("20:00", back, 10, slack_minutes=0, slack_kwh=4)
        auto = {"candidates": ["forecast"], "trial_days": 1}
        top = {"methods": {"auto": auto}, "trip_seed": seed}
        plan = replayed({"car": car(away, initial_kwh=40)}, {}, "auto", top).plan
        return memory_of(plan).backtests["forecast"].states.before.devices["car"].energy_kwh

    assert energy_kwh("13:00", 1) == energy_kwh("13:00", 2)
    assert energy_kwh("09:00", 1) != energy_kwh("09:00", 2)


def test_given_only_a_briefing_it_plans_as_forecast():
    site = site_of({"load": load(2)}, {"day_ahead_price": 0.5})
    inputs = PlanningInputs(site.conditions(site.calendar.slots(DAY), {}))
    plan = AUTO.plan(site, inputs, site.initial_state())
    assert (plan.chosen, plan.cost) == ("forecast", pytest.approx(24))


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        ([], "candidates: is empty"),
        (["robst"], "candidates.0: 'robst' is not a method; did you mean 'robust'"),
        (["hindsight"], "candidates.0: 'hindsight' cannot plan a day ahead"),
        (["greedy", "auto"], "candidates.1: 'auto' cannot be its own candidate"),
        ([{"risk": 0.1}], "candidates.0: must be a method's name"),
        ([{"method": "robust", "risk": 2}], "candidates.0.risk: must be less than"),
        ([{"method": "robust", "rsk": 0.1}], "candidates.0.rsk: .* did you mean 'risk'"),
        (["robust", {"method": "robust"}], "candidates.1: robust is listed twice"),
    ],
)
def test_a_bad_list_of_candidates_is_refused_with_its_place(candidates, message):
    with pytest.raises(InputError, match=f"methods.auto.{message}"):
        AUTO.settings(noisy(candidates=candidates)[0])
