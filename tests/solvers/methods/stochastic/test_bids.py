"""The bid hedges the cost of deviating, and never bets on the gap between the two prices."""

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.operation.day import run_days
from tests.sites import DAY, load, pv
from tests.solvers.methods.stochastic.cases import case_of
from tests.solvers.uncertainty.scenarios.generated import FARM, HOURS, forecasts_of, persistent

SPREADS = {"shortfall_premium_per_kwh": 0.03, "surplus_discount_per_kwh": 0.01}
PRICES = {"day_ahead_price": 0.1, "real_time_price": "live", "export_limit_kw": 500}
SKEWED = [10, 20, 30, 40, 150]


@pytest.mark.parametrize("settings", [{}, {"cvar_weight": 0.5}])
@pytest.mark.parametrize("live", [[0.1], [0.3], [0.01], [0.02, 0.2, 0.05, 0.1, 0.4]])
def test_with_one_imbalance_price_the_bid_is_the_expected_exchange(live, settings):
    plan = case_of(FARM, PRICES, settings=settings, demand=SKEWED, live=live).plan()
    assert plan.position_kw == pytest.approx(np.full(24, 50))


@pytest.mark.parametrize(("loads", "position_kw"), [([10, 50], 30), ([10, 20, 30, 100], 30)])
def test_of_equally_good_bids_the_nearest_to_the_expected_exchange_is_taken(loads, position_kw):
    # With a premium as large as the discount, any bid between the middle two loads costs the same.
    grid = PRICES | dict.fromkeys(SPREADS, 0.02)
    plan = case_of(FARM, grid, demand=loads, live=[0.1]).plan()
    assert plan.position_kw == pytest.approx(np.full(24, position_kw))


def test_a_known_gap_moves_the_quantile():
    # (0.03 - 0.018) / (0.03 + 0.01) is 30 % of the way up, which is in the second scenario.
    plan = case_of(FARM, PRICES | SPREADS, demand=SKEWED, live=[0.082]).plan()
    assert plan.position_kw == pytest.approx(np.full(24, 20))


@pytest.mark.parametrize("spreads", [{}, SPREADS])
@pytest.mark.parametrize("live", [[-0.2], [0.5], [-0.3, 0.9, 0.1]])
def test_pv_alone_never_bids_to_buy_and_a_load_alone_never_to_sell(live, spreads):
    traces = {"power": [0, 20, 90], "live": live}
    assert case_of({"pv": pv("power")}, PRICES | spreads, **traces).plan().position_kw.max() <= 0
    assert case_of({"use": load("power")}, PRICES | spreads, **traces).plan().position_kw.min() >= 0


@pytest.mark.parametrize("sampling", ["copula", "lattice"])
def test_a_forecast_gap_without_skill_does_not_move_the_bid(sampling):
    # The forecast gap is as large as the spreads, so on trust it would reach the extreme scenarios.
    random = np.random.default_rng(1)
    foreseen, live = (0.1 + 0.03 * persistent(random, 0.8) for _ in range(2))
    wind = (np.full(HOURS, 50.0), 50 + random.uniform(-20, 20, HOURS))
    devices = {"load": load(100), "turbine": {"type": "wind", "power_kw": "wind"}}
    top = {"methods": {"stochastic": {"sampling": sampling}}}
    grid = PRICES | dict.fromkeys(SPREADS, 0.02)
    forecasts = forecasts_of(devices, grid, top, wind=wind, live=(foreseen, live))
    [day] = run_days(forecasts, METHODS["stochastic"], [DAY])
    # The exchange is uniform from 30 to 70 kW, and the hedge is its median.
    assert day.plan.position_kw == pytest.approx(np.full(24, 50), abs=8)
