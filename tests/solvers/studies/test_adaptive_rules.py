"""The study's inputs are the paper's, its draws and accounts are right, and its check can fail.

The experiments run here on one day with two cars and a few draws.
"""

from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.errors import AuditError
from gridwright_solvers.site.decision_rules import RuleTerm
from gridwright_solvers.studies import STUDIES
from gridwright_solvers.studies.adaptive_rules import ADAPTIVE_RULES, community
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.draws import draws_of
from gridwright_solvers.studies.adaptive_rules.profiles import generated_profiles
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC, TABLE_3
from gridwright_solvers.studies.adaptive_rules.trajectories import Trajectories
from gridwright_solvers.studies.adaptive_rules.trial import gain, trial_of
from gridwright_solvers.studies.finding import Agreement

FULL, SMALL = Community(), Community(days=1, cars=2, draws=6)


@pytest.fixture(scope="module")
def study():
    experiments = (each.func(SMALL) for each in ADAPTIVE_RULES.experiments)
    return {experiment.name: experiment for experiment in experiments}


def table_of(experiment):
    return {column.heading: np.array(column.values) for column in experiment.table}


def shares_of(case, draws):
    for each in case.inputs.sets:
        deviations, moving = draws.values[each.name] - each.nominal, each.rise > 0
        assert not deviations[:, ~moving].any()
        yield each, deviations[:, moving] / each.rise[moving]


def test_the_study_runs_the_paper_s_size():
    assert {each.args for each in STUDIES["adaptive-rules"].experiments} == {(FULL,)}
    assert draws_of(FULL).values["load"].shape == (100, 192)
    devices = FULL.site.devices
    stores = [devices[name].rating[:3] for name in devices if name.startswith(("car", "battery"))]
    assert stores == [(10, 20, 20), *[(54, 7.6, 7.6)] * 5]
    assert devices["generator"].max_kw == 4


def test_the_profiles_have_the_stated_levels():
    load_kw, pv_kw, day_ahead, intraday = (each.reshape(2, 96) for each in generated_profiles(2))
    assert load_kw.sum(axis=1) / 4 / 10 == pytest.approx([9, 9], abs=1)
    assert pv_kw.sum(axis=1) / 4 == pytest.approx([60, 60])
    assert not pv_kw[:, : 6 * 4].any()
    assert (day_ahead.mean(), intraday.mean()) == pytest.approx((0.13, 0.13), rel=0.02)


@pytest.mark.parametrize(
    ("scenario", "load", "pv", "car", "day_ahead", "intraday"),
    [
        ("A", 0.1, 0.15, 0.05, 0.05, 0.1),
        ("B", 0.2, 0.25, 0.1, 0.1, 0.2),
        ("C", 0.35, 0.4, 0.2, 0.2, 0.3),
    ],
)
def test_the_sets_are_those_of_table_2(scenario, load, pv, car, day_ahead, intraday):
    sets = Community(scenario).inputs.sets
    widths = {each.name: each.rise.sum() / each.nominal.sum() for each in sets}
    expected = {"load": load, "pv": pv, "day_ahead_price": day_ahead, "real_time_price": intraday}
    assert widths == pytest.approx(expected | {f"ev_use:car{n}": car for n in range(1, 6)})
    assert not any(each.daily for each in sets)


def test_draws_lie_in_the_sets_and_favour_no_side_or_day():
    for each, shares in shares_of(FULL, draws_of(FULL)):
        assert 0.95 < np.abs(shares).max() <= 1
        assert np.abs(shares).sum(axis=1).max() <= (2 if each.device else 48) + 1e-9
        assert shares.mean() == pytest.approx(0, abs=4 * np.sqrt(1 / 3 / shares.size))
        first, second = (half.mean() for half in np.split(np.abs(shares), 2, axis=1))
        assert first == pytest.approx(second, rel=0.3)


def test_corners_spend_the_whole_budget_at_the_bounds():
    for each, shares in shares_of(FULL, draws_of(FULL, corners=True)):
        assert set(shares.round(9).flat) <= {-1, 0, 1}
        assert np.abs(shares).sum(axis=1) == pytest.approx(2 if each.device else 48)


def test_a_car_s_times_fill_their_intervals():
    """The first car is declared away from 07:00 to 16:00, give or take half an hour."""
    away, clock = draws_of(FULL).away["car1"], FULL.hours % 24
    assert (away.any(axis=0) == ((clock >= 6.5) & (clock < 16.5))).all()
    assert (away.all(axis=0) == ((clock >= 7.25) & (clock < 15.75))).all()


@pytest.mark.parametrize("model", [STATIC, ADAPTIVE])
def test_a_draw_costs_equation_1_at_its_own_prices(model):
    trial, values = trial_of(SMALL, model), draws_of(SMALL).values
    intraday = values["real_time_price"]
    prices = {"buy_kw": intraday, "sell_kw": -intraday, "power_kw": np.full(intraday.shape, 0.15)}
    per_hour = values["day_ahead_price"] @ trial.plan.position_kw
    for term in trial.plan.rules:
        if term.decision in prices:
            seen = values[term.subject][:, term.seen_slot] if term.subject else 1
            per_hour += prices[term.decision][:, term.slot] * term.coefficient * seen
    assert trial.costs == pytest.approx(per_hour / 4)


def test_static_provides_for_the_most_load_and_least_sun_and_adaptive_for_the_load_alone():
    forecast, values = generated_profiles(1), draws_of(SMALL).values
    for_load_kw, for_sun_kw = (
        1.2 * forecast.load - values["load"],
        values["pv"] - 0.75 * forecast.pv,
    )
    static, adaptive = (trial_of(SMALL, model).trajectories() for model in (STATIC, ADAPTIVE))
    assert static.unused_kw == pytest.approx(for_load_kw + for_sun_kw, abs=1e-5)
    assert adaptive.unused_kw == pytest.approx(for_load_kw, abs=1e-5)
    # Two cars never fill the line, so all of it can be sold.
    revenue = (for_load_kw * values["real_time_price"]).sum(axis=1) / 4
    assert adaptive.unused_revenue() == pytest.approx(revenue, abs=1e-5)


@pytest.mark.parametrize(
    ("limit", "device", "decision", "kw"),
    [
        ("supply covers demand (2)", "grid", "sell_kw", 5),
        ("PV output (3)", "roofs", "curtailed_kw", -0.01),
        ("battery's energy (4)", "battery", "charge_kw", 0.01),
        ("battery's power (5)", "battery", "discharge_kw", 41),
        ("cars' energy (6)", "car2", "discharge_kw", 200),
        ("cars' power (7)", "car2", "charge_kw", 7.7),
        ("no power while away (8)", "car1", "charge_kw", 0.01),
        ("generator (9, 10)", "generator", "power_kw", 4.1),
        ("line (11, 12)", "grid", "buy_kw", 61),
    ],
)
def test_the_check_sees_a_rule_that_is_off_at_noon(limit, device, decision, kw):
    plan, draws = trial_of(SMALL, ADAPTIVE).plan, draws_of(SMALL)
    altered = replace(plan, rules=(*plan.rules, RuleTerm(48, device, decision, kw)))
    assert not Trajectories(plan, draws).violations()[limit].any()
    assert Trajectories(altered, draws).violations()[limit].all()


def test_the_rules_hold_within_the_sets_and_not_beyond(study):
    table = table_of(study["limits"])
    assert not table["broken in draws"].any()
    assert not table["at corners"].any()
    assert table["at corners times 1.1"][0] == 15 * SMALL.draws
    for key in ("feasible", "within_worst_case"):
        assert study["limits"].finding(key).verdict is Agreement.MATCHES


def test_gains_have_the_paper_s_base():
    assert gain(TABLE_3[STATIC].worst_cost, TABLE_3[ADAPTIVE].worst_cost) == pytest.approx(
        5.4, 0.01
    )
    assert gain(TABLE_3[STATIC].mean_cost, TABLE_3[ADAPTIVE].mean_cost) == pytest.approx(
        24.41, 0.01
    )
    assert gain(9.93, 8.32) == pytest.approx(16.18, 0.01)


def test_wider_sets_cost_more_and_rules_cost_less(study):
    table = table_of(study["static-against-adaptive"])
    for kind in ("worst", "mean"):
        static, adaptive = table[f"static {kind}, EUR"], table[f"adaptive {kind}, EUR"]
        assert (np.diff([static, adaptive]) > 0).all()
        assert (adaptive < static).all()
        assert table[f"{kind} gain, %"] == pytest.approx(100 * (1 - adaptive / static), abs=1e-3)


def test_more_rules_never_raise_the_worst_case(study):
    table = table_of(study["single-rules"])
    worst = dict(zip(table["rules"], table["worst, EUR"], strict=True))
    for name, model in TABLE_3.items():
        for other, wider in TABLE_3.items():
            if set(model.adapting) <= set(wider.adapting):
                assert worst[other] <= worst[name] + 1e-4


def test_rules_gain_nothing_in_the_worst_case_of_a_box(study):
    """The least sun and the most use in every slot is then an outcome, and it is the worst."""
    gains = table_of(study["budgets"])["worst gain, %"]
    assert gains[0] > 1
    assert gains[-1] == pytest.approx(0, abs=0.01)


def test_the_second_solve_keeps_the_worst_case_and_lowers_the_mean(study):
    first, both = trial_of(SMALL, ADAPTIVE, second_solve=False), trial_of(SMALL, ADAPTIVE)
    assert both.worst_cost == pytest.approx(first.worst_cost)
    assert (table_of(study["second-solve"])["gain, %"] > 0).all()


def test_experiments_share_their_solves():
    assert trial_of(replace(SMALL), ADAPTIVE, second_solve=True) is trial_of(SMALL, ADAPTIVE)


def test_a_plan_that_falls_short_stops_the_study(monkeypatch):
    monkeypatch.setattr(community, "LINE_KW", 0.0)
    with pytest.raises(AuditError, match="no optimal plan"):
        trial_of(replace(SMALL, draws=1), STATIC)
