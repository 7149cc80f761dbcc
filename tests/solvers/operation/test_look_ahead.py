"""A plan depends on everything that was known at its gate, and on nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers import METHODS, backtest, plan_day
from gridwright_solvers.site.history import History
from tests.sites import DAY, ONE_DAY, history_of, noisy_site, noisy_traces

PAST_DAYS = 24
MIDNIGHT = 24 * PAST_DAYS
GATE = MIDNIGHT - 13


def last_plan(site, history, method):
    """After two replayed days, so that the carried state is under test too."""
    plan = list(backtest(site, history, DAY - 2 * ONE_DAY, DAY, method))[-1].plan
    rows = plan.schedule.rows.values()
    flows = [
        np.nan_to_num(values).ravel()
        for row in rows
        for values in vars(row).values()
        if values is not None
    ]
    return np.concatenate([*flows, plan.position_kw, [plan.cost]])


def history_with(site, **changed):
    """Each named trace is scaled over its slice."""
    traces = noisy_traces(PAST_DAYS + 3)
    for name, where in changed.items():
        traces[name][where] *= 1.7
    return history_of(site, DAY - PAST_DAYS * ONE_DAY, **traces)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "hindsight"])
@pytest.mark.parametrize("lookahead_hours", [0, 30])
def test_nothing_after_the_gate_changes_the_plan(method, lookahead_hours):
    brief_trial = {"auto": {"candidates": ["lyapunov", "robust"], "trial_days": 2}}
    site = noisy_site(
        {"demand_charge_per_kw": 2}, lookahead_hours=lookahead_hours, methods=brief_trial
    )
    later = dict.fromkeys(["demand", "heating", "solar", "real_time"], slice(GATE, None))
    changed = history_with(site, **later, day_ahead=slice(MIDNIGHT, None))
    assert np.array_equal(
        last_plan(site, history_with(site), method), last_plan(site, changed, method)
    )


@pytest.mark.parametrize("method", ["passive", "forecast", "robust"])
@pytest.mark.parametrize(
    "changed",
    [{"demand": GATE - 1}, {"heating": GATE - 1}, {"solar": GATE - 1}, {"day_ahead": MIDNIGHT - 1}],
    ids=str,
)
def test_the_last_value_known_at_the_gate_changes_the_plan(method, changed):
    site = noisy_site()
    plans = [plan_day(site, history_with(site, **each), DAY, method) for each in ({}, changed)]
    assert plans[0].cost != plans[1].cost


def test_published_prices_of_the_planned_day_count_only_if_day_ahead_known():
    for known in (True, False):
        site = noisy_site({"day_ahead_known": known})
        histories = history_with(site), history_with(site, day_ahead=MIDNIGHT + 5)
        costs = [plan_day(site, history, DAY, "robust").cost for history in histories]
        assert (costs[0] != costs[1]) is known


@pytest.mark.parametrize(
    ("gate", "sees_noon"), [("11:00", False), ("12:59", False), ("13:00", True)]
)
def test_the_gate_sees_the_slots_that_have_ended(gate, sees_noon):
    site = noisy_site(gate=gate)
    histories = history_with(site), history_with(site, demand=MIDNIGHT - 12)
    costs = [plan_day(site, history, DAY, "forecast").cost for history in histories]
    assert (costs[0] != costs[1]) is sees_noon


@pytest.mark.parametrize("gap_hours", [2, 14])
def test_a_gap_filled_from_after_the_gate_carries_nothing_across_it(gap_hours):
    # So much load in the gap would drain the battery, and with it the next day's start.
    site, gap = noisy_site({"import_limit_kw": 150}), slice(GATE - gap_hours, GATE)

    def filled_with(value):
        series = dict(history_with(site).series)
        values, known_at = series["demand"].values.copy(), series["demand"].known_at.copy()
        values[gap], known_at[gap] = value, known_at[GATE]
        series["demand"] = replace(series["demand"], values=values, known_at=known_at)
        return last_plan(site, History(site.calendar, series), "robust")

    assert np.array_equal(filled_with(100), filled_with(900))
