"""The mean gap between the two prices, where the forecast of it has a known skill."""

import numpy as np
import pytest

from tests.solvers.uncertainty.scenarios.generated import FARM, HOURS, TODAY, drawn, forecasts_of


@pytest.mark.parametrize("skill", [0.0, 0.5, 1.0])
def test_the_mean_gap_keeps_the_share_of_its_forecast_that_came_true(skill):
    random = np.random.default_rng(0)
    foreseen, usual = random.normal(0, 0.02, HOURS), 0.01
    ahead = 0.1 + random.normal(0, 0.01, HOURS)
    live = ahead + usual + skill * foreseen + random.normal(0, 0.01, HOURS)
    grid = {"day_ahead_price": "ahead", "real_time_price": "live"}
    forecasts = forecasts_of(
        FARM, grid, demand=np.ones(HOURS), ahead=ahead, live=(ahead + foreseen, live)
    )
    gap = drawn(forecasts).traces["live"].mean(axis=0) - ahead[TODAY]
    assert gap == pytest.approx(usual + skill * foreseen[TODAY], abs=0.003)
