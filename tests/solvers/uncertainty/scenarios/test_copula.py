"""Draws persist and move together as the errors that generated the history do."""

import numpy as np
import pytest

from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, scenarios_of
from gridwright_solvers.uncertainty.scenarios.copula import fit_copula
from tests.sites import DAY
from tests.solvers.uncertainty.scenarios.generated import (
    FARM,
    HOURS,
    TURBINE,
    autocorrelation,
    correlation,
    drawn,
    forecasts_of,
    persistent,
    stacked,
)

MARKET = {"day_ahead_price": "price", "day_ahead_known": False}
LAGS = np.array([1, 2, 4, 8, 16])


def test_with_many_days_the_fit_finds_each_traces_memory_and_their_link():
    """One trace is slow. The other is 0.6 of it, the rest being quick, with a third missing."""
    generator, days = np.random.default_rng(0), 2000
    slow, quick = (persistent(generator, each, 24 * days).reshape(days, 24) for each in (0.9, 0.3))
    scores = np.array([slow, 0.6 * slow + 0.8 * quick])
    scores[1, generator.random((days, 24)) < 1 / 3] = np.nan
    first, second = fit_copula(scores, np.ones(scores.shape), 1.0).draw(4000, generator)
    assert [first.std(), second.std()] == pytest.approx([1, 1], abs=0.02)
    for lag in LAGS:
        assert autocorrelation(first, lag) == pytest.approx(0.9**lag, abs=0.04)
        mixed = 0.36 * 0.9**lag + 0.64 * 0.3**lag
        assert autocorrelation(second, lag) == pytest.approx(mixed, abs=0.04)
        link = correlation(first[:, lag:], second[:, :-lag])
        assert link == pytest.approx(0.6 * 0.9**lag, abs=0.04)
    assert correlation(first, second) == pytest.approx(0.6, abs=0.03)


def test_sixty_days_give_a_day_long_error_beside_a_short_one():
    found = []
    for seed in range(4):
        generator = np.random.default_rng(seed)
        daily = np.repeat(generator.standard_normal(HOURS // 24), 24)
        errors = np.sqrt(0.4) * daily + np.sqrt(0.6) * persistent(generator, 0.5)
        forecasts = forecasts_of(FARM, demand=(100, 100 + 5 * errors))
        kept = scenarios_of(forecasts, DAY, ScenarioSettings())
        sets = (drawn(forecasts).traces["demand"], None), (stacked(kept, "demand"), kept.weights)
        found.append([[autocorrelation(each, lag, w) for lag in LAGS] for each, w in sets])
    of_draws, of_kept = np.mean(found, axis=0)
    assert of_draws == pytest.approx(0.4 + 0.6 * 0.5**LAGS, abs=0.07)
    assert of_kept == pytest.approx(0.4 + 0.6 * 0.5**LAGS, abs=0.15)


def test_traces_with_unlike_distributions_move_together_as_in_history():
    generator = np.random.default_rng(7)
    shared, own, apart = (persistent(generator, 0.7) for _ in range(3))
    history = {
        "wind": np.clip(40 + 35 * shared, 0, 100),
        "price": 0.1 * np.exp(0.3 * (-0.8 * shared + 0.6 * own)),
        "demand": 100 + 5 * apart,
    }
    pairs = {name: (np.median(values), values) for name, values in history.items()}
    draws = drawn(forecasts_of(FARM | TURBINE, MARKET, **pairs)).traces
    past = {name: values[: 60 * 24].reshape(60, 24) for name, values in history.items()}
    for name in history:
        expected = correlation(past["wind"], past[name])
        assert correlation(draws["wind"], draws[name]) == pytest.approx(expected, abs=0.08)
        expected = autocorrelation(past[name], 1)
        assert autocorrelation(draws[name], 1) == pytest.approx(expected, abs=0.06)


def test_an_hourly_price_stays_hourly_on_shorter_slots():
    generator = np.random.default_rng(8)
    price = np.repeat(0.1 + 0.01 * persistent(generator, 0.6), 4)
    demand = 100 + 5 * persistent(generator, 0.6, 4 * HOURS)
    top = {"step_minutes": 15}
    forecasts = forecasts_of(FARM, MARKET, top, price=(0.1, price), demand=(100, demand))
    draws = drawn(forecasts).traces
    assert not np.ptp(draws["price"].reshape(-1, 4), axis=1).any()
    assert autocorrelation(draws["price"], 4) == pytest.approx(0.6, abs=0.08)
    assert autocorrelation(draws["demand"], 1) == pytest.approx(0.6, abs=0.05)
