"""The bid against a search over the bill as the settlement writes it."""

import numpy as np
import pytest
from scipy.stats import norm

from gridwright_solvers.methods.lyapunov.algorithm import hedging_bid, newsvendor_bid

ONE_TO_NINE = np.arange(1.0, 10)[:, None]


def expected_bill(positions, metered, day_ahead, buy, sell, import_fee=0, export_fee=0):
    position = np.atleast_1d(positions)[:, None]
    bill = (
        position * day_ahead
        + np.maximum(metered - position, 0) * buy
        - np.maximum(position - metered, 0) * sell
        + np.maximum(metered, 0) * import_fee
        + np.maximum(-metered, 0) * export_fee
    )
    return bill.mean(axis=1)


@pytest.mark.parametrize("count", [1, 2, 7, 40])
@pytest.mark.parametrize("fees", [(0, 0), (0.3, 0.1), (0.05, -0.4)])
def test_no_position_has_a_lower_expected_bill_whatever_the_fees(count, fees):
    rng, slots = np.random.default_rng(count), 300
    outcomes = rng.normal(rng.uniform(-50, 50, slots), 30, (count, slots)).round()
    # Few distinct prices, so that zeros and ties are common.
    day_ahead, *real_time = rng.integers(-3, 5, (3, slots)) / 10
    sell, buy = np.sort(real_time, axis=0)
    low, high = np.sort(rng.integers(-120, 120, (2, slots)), axis=0).astype(float)
    bids = newsvendor_bid(outcomes, day_ahead, buy, sell, low, high)
    assert ((low <= bids) & (bids <= high)).all()
    for slot, bid in enumerate(bids):
        terms = (outcomes[:, slot], day_ahead[slot], buy[slot], sell[slot], *fees)
        searched = expected_bill(np.arange(low[slot], high[slot] + 1), *terms)
        assert expected_bill(bid, *terms)[0] == pytest.approx(searched.min(), abs=1e-9)


def test_without_resale_it_is_the_quantile_of_lemma_1():
    demand = norm(5000, 300)
    outcomes = demand.ppf(np.linspace(0, 1, 20_001)[1:-1])[:, None]
    bid = newsvendor_bid(outcomes, 0.08, 0.0955, 0, 0, 8000)
    assert bid == pytest.approx([demand.ppf(1 - 0.08 / 0.0955)], abs=0.1)


@pytest.mark.parametrize(
    ("day_ahead", "buy", "sell", "bid_kw"),
    [
        (0.31, 0.3, 0.1, -20),
        (0.09, 0.3, 0.1, 30),
        (0.3, 0.3, 0.1, 1),
        (0.1, 0.3, 0.1, 9),
        (-0.15, -0.1, -0.3, 3),
        (0.2, 0.1, 0.1, -20),
        (-0.1, 0, 0, 30),
    ],
)
def test_prices_at_and_beyond_the_spread(day_ahead, buy, sell, bid_kw):
    assert newsvendor_bid(ONE_TO_NINE, day_ahead, buy, sell, -20, 30).tolist() == [bid_kw]


@pytest.mark.parametrize(("day_ahead", "real_time"), [(0, 0), (-0.2, -0.2), (0.3, 0.1 + 0.2)])
def test_one_price_for_everything_bids_the_mean(day_ahead, real_time):
    outcomes = np.array([[101.0], [1], [4], [2]])
    assert newsvendor_bid(outcomes, day_ahead, real_time, real_time, -9, 999).tolist() == [27]


@pytest.mark.parametrize(("largest", "bid_kw"), [(10, 3), (100, 4)])
def test_of_bids_that_cost_the_same_it_takes_the_nearest_to_the_mean(largest, bid_kw):
    # Every bid from 1 to 4 is a median. The mean is 3 or 25.5.
    outcomes = np.array([[-3.0], [1], [4], [largest]])
    assert newsvendor_bid(outcomes, 0, 0.1, -0.1, -9, 999).tolist() == [bid_kw]


@pytest.mark.parametrize(
    ("gap", "premium", "discount", "bid_kw"),
    [
        (0, 0.03, 0.01, 7),  # The 75 % quantile.
        (-0.02, 0.03, 0.01, 3),  # 25 %.
        (-5, 0.03, 0.01, 2),  # The gap counts as -0.024: 15 %.
        (5, 0.01, 0.03, 8),  # 85 %.
        (5, 0, 0, 5),
        (-5, 0, 0, 5),
    ],
)
def test_a_gap_tilts_a_hedge_only_within_the_spread(gap, premium, discount, bid_kw):
    assert hedging_bid(ONE_TO_NINE, gap, premium, discount).tolist() == [bid_kw]
