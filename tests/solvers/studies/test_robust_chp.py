"""The study's curves have the paper's shapes, and its verdicts follow from known costs."""

import re

import numpy as np
import pytest

from gridwright_solvers.studies import STUDIES
from gridwright_solvers.studies.finding import Agreement

CENT = 0.01


@pytest.fixture(scope="module")
def study():
    return {experiment.name: experiment for experiment in STUDIES["robust-chp"].run()}


def columns(experiment):
    return [np.array(column.values) for column in experiment.table]


def test_the_ten_hours_of_table_2_that_do_not_follow_are_marked(study):
    hour, *_, follows = columns(study["thresholds"])
    assert hour[follows != "yes"].tolist() == list(range(8, 18))
    assert hour[follows == "no, below the mean"].tolist() == [11, 12, 13, 14]
    assert study["thresholds"].finding("daytime").verdict is Agreement.DIFFERS


def test_another_unit_never_costs_more_and_solar_always_saves(study):
    units, with_solar, without, _ = columns(study["units"])
    assert units.tolist() == list(range(11))
    assert np.diff(with_solar).max() < CENT
    assert np.diff(without).max() < CENT
    assert (without > with_solar).all()


def test_the_robust_plan_is_cheaper_than_every_other_strategy(study):
    names, costs, *_ = columns(study["strategies"])
    assert names.tolist() == ["robust", "FCS", "DS0", "DS4", "DS8"]
    assert (costs[1:] > costs[0]).all()


def test_cost_rises_with_the_budget_ever_more_slowly_and_the_solar_gap_widens(study):
    budget, with_solar, without, gap = columns(study["price-budget"])
    assert budget.tolist() == list(range(25))
    for costs in (with_solar, without):
        assert np.diff(costs).min() > 0
        assert np.diff(costs, 2).max() < CENT
    assert 0 < gap[0] < gap[-1]


def test_cost_falls_with_the_heat_ratio_and_levels_off(study):
    ratio, costs, _ = columns(study["heat-ratio"])
    slopes = np.diff(costs) / np.diff(ratio)
    assert slopes.max() < CENT
    assert slopes.min() < 2 * slopes[-1] < 0


def test_cost_rises_with_both_thresholds_and_faster_with_power(study):
    _, power, heat = columns(study["threshold-sensitivity"])
    assert (np.diff(power) > np.diff(heat)).all()
    assert np.diff(heat).min() > 0


@pytest.mark.parametrize(
    ("name", "key", "figures", "verdict"),
    [
        ("thresholds", "heat", ["24", "24"], Agreement.MATCHES),
        ("thresholds", "power", ["14", "24"], Agreement.MATCHES),
        # 105,992.54 with no units and 94,471.32 with eight; the paper has 6.2 %.
        ("units", "chp_saving", ["8", "10.87", "11,521"], Agreement.SAME_DIRECTION),
        # 100,743.98, 105,992.54, 100,839.48 and 99,109.81; the paper has 4.5, 6.5, 1.2 and 5.0 %.
        ("strategies", "FCS_excess", ["6.64"], Agreement.SAME_DIRECTION),
        ("strategies", "DS0_excess", ["12.20"], Agreement.SAME_DIRECTION),
        ("strategies", "DS4_excess", ["6.74"], Agreement.SAME_DIRECTION),
        ("strategies", "DS8_excess", ["4.91"], Agreement.MATCHES),
        ("strategies", "DS8_below_DS0", ["6,883"], Agreement.MATCHES),
        ("strategies", "DS4_below_DS8", ["1,730"], Agreement.DIFFERS),
        # 87,310.24 at budget 0; the paper has 7.35 %.
        ("price-budget", "premium", ["8.20", "7,161"], Agreement.SAME_DIRECTION),
        ("price-budget", "concave", [], Agreement.MATCHES),
        ("heat-ratio", "fall_slows", [], Agreement.MATCHES),
        ("threshold-sensitivity", "linear", [], Agreement.MATCHES),
        ("units", "solar_inferred", [], Agreement.NOTE),
    ],
)
def test_findings_state_our_figures_with_the_right_verdict(study, name, key, figures, verdict):
    finding = study[name].finding(key)
    assert finding.verdict is verdict
    assert re.findall(r"\b\d+(?:[.,]\d+)*", finding.text)[: len(figures)] == figures


def test_a_comparison_of_two_strategies_says_which_way_it_goes(study):
    assert "$6,883 cheaper" in study["strategies"].finding("DS8_below_DS0").text
    assert "$1,730 dearer" in study["strategies"].finding("DS4_below_DS8").text


def test_at_the_papers_price_level_the_figures_come_nearer_to_the_papers(study):
    _, ours, scaled, paper, _ = columns(study["price-level"])
    assert paper.tolist() == [6.2, 6.05, 4.5, 6.5, 1.2, 5.0, 7.35]
    assert np.abs(scaled - paper).sum() < np.abs(ours - paper).sum()
