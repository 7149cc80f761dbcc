"""The interval of a realised risk, against tabulated limits and simulations with a known risk."""

import numpy as np
import pytest

from benchmarks.intervals import risk_errors
from gridwright_solvers.replay.realised_risk import realised_risk

YEAR = np.full(365, 24.0)


@pytest.mark.parametrize(("days", "poisson_limits"), [(0, (0, 3.689)), (1, (0.0253, 5.572))])
def test_whole_days_get_the_exact_poisson_limits(days, poisson_limits):
    slots = np.full(8, 24.0)
    found = realised_risk(slots * (np.arange(8) < days), slots)
    assert found.value == days / 8
    assert found.interval == pytest.approx(np.array(poisson_limits) / 8, rel=1e-3)


def test_neither_shorter_slots_nor_days_without_a_measurement_add_evidence():
    exceeded = np.random.default_rng(0).poisson(0.5, size=365).astype(float)
    quarters = realised_risk(np.r_[4 * exceeded, np.zeros(9)], np.r_[4 * YEAR, np.zeros(9)])
    assert quarters.interval == pytest.approx(realised_risk(exceeded, YEAR).interval)


def test_the_same_exceedances_prove_less_in_one_spell_than_spread_over_the_year():
    days = np.arange(365)
    spread = realised_risk(12.0 * (days % 18 == 0), YEAR)
    spell = realised_risk(12.0 * (days <= 20), YEAR)
    assert spread.value == spell.value == 21 * 12 / 8760
    assert spell.interval[0] < 0.01 < spread.interval[0]


@pytest.mark.parametrize("days", [3, 14, 60, 200])
@pytest.mark.parametrize("risk", [0.01, 0.1])
def test_the_interval_holds_the_true_risk_of_correlated_demand(days, risk):
    above, below = risk_errors(days, risk, correlation=0.5, runs=500)
    # The nominal 2.5 % and 5 %, plus two standard errors of 500 runs.
    assert above <= 0.039
    assert above + below <= 0.07
