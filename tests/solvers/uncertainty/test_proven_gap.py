"""The gap between the two prices that a bid may rely on, on generated prices."""

import numpy as np
import pytest

from gridwright_solvers.uncertainty.price_gap import proven_gap
from tests.sites import DAY
from tests.solvers.uncertainty.scenarios.generated import (
    FARM,
    HOURS,
    TODAY,
    forecasts_of,
    persistent,
)


def gap_of(live, past_days=62):
    grid = {"day_ahead_price": 0.1, "real_time_price": "live"}
    forecasts = forecasts_of(FARM, grid, past_days=past_days, demand=np.ones(HOURS), live=live)
    return proven_gap(forecasts, DAY)


@pytest.mark.parametrize(("keys", "gap"), [({}, 0), ({"real_time_price": 0.13}, 0.03)])
def test_a_gap_between_constants_is_proven(keys, gap):
    forecasts = forecasts_of(FARM, {"day_ahead_price": 0.1} | keys, demand=np.ones(HOURS))
    assert proven_gap(forecasts, DAY) == pytest.approx(np.full(24, gap))


@pytest.mark.parametrize("skill", [0.0, 0.5, 1.0])
def test_the_gap_keeps_its_level_and_the_share_of_its_forecast_that_came_true(skill):
    random = np.random.default_rng(0)
    foreseen = random.normal(0, 0.02, HOURS)
    live = 0.11 + skill * foreseen + random.normal(0, 0.01, HOURS)
    assert gap_of((0.1 + foreseen, live)) == pytest.approx(0.01 + skill * foreseen[TODAY], abs=3e-3)


def test_noise_that_lasts_for_days_is_rarely_taken_for_a_gap():
    # Two tests at 1 % each pass 0.8 of 40 samples by chance, and more than 3 once in 120 times.
    random, passed = np.random.default_rng(0), 0
    for _ in range(40):
        foreseen, live = (0.1 + 0.02 * persistent(random, 0.95) for _ in range(2))
        passed += gap_of((foreseen, live)).any()
    assert passed <= 3


def test_a_short_history_proves_nothing():
    live = np.full(HOURS, 0.2)
    assert not gap_of((live, live), past_days=3).any()
