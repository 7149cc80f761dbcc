"""The intraday correction, on errors whose best prediction is known from theory."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gridwright_solvers.forecasting.error_correction import ErrorCorrection
from gridwright_solvers.forecasting.error_scale import PastValues

DAYS = 400
HOURS = np.arange(24 * DAYS) % 24


def fitted(errors):
    return ErrorCorrection.fit(PastValues(errors, HOURS, np.arange(len(HOURS)) // 24, DAYS), 1, 48)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(HOURS))


def test_it_finds_the_best_prediction_of_a_first_order_autoregression():
    # That is phi ** k times the last error, and leaves sqrt(1 - phi ** 2k) of the errors' size.
    errors, later, fading = lfilter([1], [1, -0.8], noise()), np.arange(100, 600), 0.8 ** np.r_[1:5]
    model, fresh = fitted(errors), lfilter([1], [1, -0.8], noise(1))
    expected = model.expected(fresh, HOURS, later, 4)
    assert np.abs(expected - np.outer(fresh[later - 1], fading)).mean() < 0.1
    assert model.remaining[:4] == pytest.approx(np.sqrt(1 - fading**2), abs=0.03)


def test_independent_errors_get_no_correction():
    model = fitted(noise())
    assert np.abs(model.expected(noise(1), HOURS, np.arange(100, 600), 48)).mean() < 0.03
    assert model.remaining == pytest.approx(1, abs=0.01)


def test_a_dull_morning_is_carried_to_noon_in_proportion_to_the_sun():
    sun = np.sin(np.pi * (HOURS - 6) / 12).clip(min=0).round(9)
    model = fitted(sun * np.repeat(noise()[:DAYS], 24))
    today = np.append(np.zeros(48), -0.5 * sun[:24])
    [expected] = model.expected(today, HOURS[:72], np.array([48 + 10]), 3)
    assert expected == pytest.approx(-0.5 * sun[10:13], rel=0.2)


def test_the_correction_fades_while_the_meter_is_silent():
    model = fitted(lfilter([1], [1, -0.8], noise()))
    errors = np.append(np.full(48, 2.0), np.full(24, np.nan))
    fresh, stale = model.expected(errors, HOURS[:72], np.array([48, 68]), 1)[:, 0]
    assert fresh == pytest.approx(1.6, abs=0.15)
    assert abs(stale) < 0.2
