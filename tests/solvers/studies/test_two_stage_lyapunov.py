"""The study's inputs are the paper's, its accounts are right, and its verdicts follow."""

import numpy as np
import pytest

from gridwright_solvers.studies import STUDIES
from gridwright_solvers.studies.finding import Agreement
from gridwright_solvers.studies.two_stage_lyapunov.scheme import Scheme, result_of, run
from gridwright_solvers.studies.two_stage_lyapunov.season import Season, generated_season


@pytest.fixture(scope="module")
def study():
    return {experiment.name: experiment for experiment in STUDIES["two-stage-lyapunov"].run()}


def columns(experiment):
    return [np.array(column.values) for column in experiment.table]


def test_the_season_follows_section_6_1():
    season = generated_season()
    load_kwh = season.load_kw.reshape(90, 24, 6) / 6
    day, night = load_kwh[:, 8:22], np.delete(load_kwh, range(8, 22), axis=1)
    assert (day.min(), day.max()) == pytest.approx((5000, 5330), abs=1)
    assert (night.min(), night.max()) == pytest.approx((4660, 5000), abs=1)
    prices = season.real_time_price
    assert (prices.min(), prices.max()) == pytest.approx((0.067, 0.124), abs=1e-4)
    assert set(season.outage_probability) == {0.001, 0.9}


def test_the_bid_covers_the_share_of_slots_that_lemma_1_gives():
    season = generated_season()
    assert np.mean(season.net_demand_kw < season.bid_kw) == pytest.approx(1 - 80 / 95.5, abs=0.03)


def test_three_slots_worked_by_hand():
    # Each slot has 5,000 kWh of load, 4,900 of position and 4,000 of backup. The empty battery
    # takes 666 kWh twice, which brings it past the queue's level. In the third an outage is
    # likely, and it gives the 100 kWh that the paper's rule allows, or else all 666.
    load_kw, chance = np.full(3, 30_000.0), np.array([0, 0, 0.9])
    season = Season(load_kw, np.zeros(3), np.full(3, 0.1), chance, np.full(3, 29_400.0))
    for wastes_position, given_kwh in [(False, 100), (True, 666)]:
        outcome = run(Scheme(10, wastes_position=wastes_position, backup_kw=24_000), season)
        assert outcome.stored_kwh == pytest.approx([1000, 1599.4, 2198.8, 2198.8 - given_kwh])
        purchases = 2 * (392 + 76.6) + 0.1 * 392
        assert 3 * outcome.purchases == pytest.approx(purchases)
        assert 3 * outcome.unserved_kwh == pytest.approx(0.9 * (1000 - given_kwh))
        assert 3 * outcome.cost == pytest.approx(purchases + 0.9 * 0.3 * (5000 - given_kwh))


def test_the_costs_are_near_table_1_when_scheme_i_has_no_bid(study):
    _, ours, *_ = columns(study["schemes"])
    assert ours[[0, 2, 3]] == pytest.approx([481.832, 408.142, 408.146], rel=0.03)
    assert study["schemes"].finding("I_no_bid").verdict is Agreement.MATCHES


def test_the_saving_is_the_bids_and_not_the_batterys(study):
    season = generated_season()
    _, by_bid, by_battery, *_ = columns(study["savings"])
    # Nearly all of the position is used, and each kWh of it saves the gap between the mean prices.
    assert by_bid == pytest.approx(season.bid_kw.mean() / 6 * (0.0955 - 0.08), rel=0.06)
    assert ((by_battery > 0) & (by_battery < 5)).all()
    assert study["savings"].finding("from_battery").verdict is Agreement.DIFFERS
    # 666 kWh go out in 0.9 of every 1.9 slots, at 0.124 - 0.067 / 0.9.
    assert "$15.63" in study["savings"].finding("arbitrage_bound").text


def test_only_a_large_v_beats_an_idle_battery(study):
    v, *_, second_saves, third_saves = columns(study["cost"])
    assert v.tolist() == [1, 10, 100, 1000, 10_000]
    assert v[second_saves > 0].tolist() == v[third_saves > 0].tolist() == [10_000]
    assert study["cost"].finding("cost_falls").verdict is Agreement.MATCHES


def test_the_risk_term_needs_room_to_discharge(study):
    _, second, third, second_lifted, third_lifted = columns(study["unserved"])
    assert 0.9 < third[-1] / second[-1] < 1
    assert third_lifted[-1] / second_lifted[-1] < 0.5
    assert study["unserved"].finding("with_rule").verdict is Agreement.DIFFERS
    assert study["unserved"].finding("rule_lifted").verdict is Agreement.MATCHES


def test_the_charge_leaves_its_limits_above_the_corrected_bound_unless_they_are_enforced(study):
    _, v, _, _, outside = columns(study["charge-limits"])
    assert v[outside > 0].round().tolist() == [8363, 10_000]
    assert 7074 in v[outside == 0].round()
    assert study["charge-limits"].finding("theorem").verdict is Agreement.DIFFERS
    enforced = result_of(Scheme(10_000)).stored_kwh
    assert (enforced.min(), enforced.max()) == pytest.approx((1000, 5000))
