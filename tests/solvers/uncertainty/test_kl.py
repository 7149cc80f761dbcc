import math

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp

from gridwright_solvers import InputError, robust_threshold
from gridwright_solvers.uncertainty.clearness import ClearnessDistribution
from gridwright_solvers.uncertainty.kde import Kde
from gridwright_solvers.uncertainty.kl import log_level
from gridwright_solvers.uncertainty.ks import ks_distance
from gridwright_solvers.uncertainty.weibull import WeibullWind

LEVELS = [
    (0.01, 0.1, 1.678598e-7, 5.102205),
    (0.1, 0.1, 0.01656436, 2.130520),
    (0.05, 0.1, 0.002687416, 2.783666),
    (0.001, 0.1, 1.369224e-47, 14.443913),
]


@pytest.mark.parametrize(("risk", "radius", "level", "threshold"), LEVELS)
def test_known_levels_and_normal_thresholds(risk, radius, level, threshold):
    assert math.exp(log_level(risk, radius)) == pytest.approx(level, rel=1e-6, abs=0)
    assert robust_threshold(stats.norm(), risk, radius) == pytest.approx(threshold, abs=1e-6)


def test_radius_zero_gives_the_plain_quantile():
    assert robust_threshold(stats.norm(10, 2), 0.025, 0) == pytest.approx(10 + 2 * 1.959964)


def worst_fault_probability(reference, supply, radius):
    """Equations 24 to 26 of the paper: 24 gives eta for each tau, and 25 then fixes tau."""
    below, above = reference.cdf(supply) / math.e, reference.sf(supply) / math.e

    def eta_at(tau):
        return tau * np.logaddexp(math.log(below), math.log(above) + 1 / tau)

    def equation_25(tau):
        return above * math.exp((1 - eta_at(tau)) / tau) - eta_at(tau) - tau * (1 + radius)

    tau = optimize.brentq(equation_25, 1e-3, 1e3, xtol=1e-14)
    return (1 + radius) * tau + eta_at(tau)


@pytest.mark.parametrize(("risk", "radius"), [(0.01, 0.1), (0.1, 0.1), (0.05, 0.01), (0.3, 0.5)])
@pytest.mark.parametrize("reference", [stats.norm(-5, 2), stats.gamma(3, scale=4)])
def test_the_papers_own_algorithm_finds_the_same_threshold(reference, risk, radius):
    by_bisection = optimize.bisect(
        lambda supply: worst_fault_probability(reference, supply, radius) - risk,
        reference.isf(risk),
        reference.isf(1e-12),
    )
    assert robust_threshold(reference, risk, radius) == pytest.approx(by_bisection, abs=1e-6)


def test_a_level_too_small_for_a_float_still_gives_the_threshold():
    # For a tiny p the defining equation is linear in ln p, and an exponential's tail is exp(-x).
    risk, radius = 1e-4, 0.1
    expected = (radius - (1 - risk) * math.log(1 - risk)) / risk - math.log(risk)
    assert expected > 1000
    assert robust_threshold(stats.expon(), risk, radius) == pytest.approx(expected)
    assert robust_threshold(WeibullWind(1.0, 1.0), risk, radius) == pytest.approx(expected)
    on_normal = robust_threshold(Kde.normal(0, 1), risk, radius)
    assert stats.norm.logsf(on_normal) == pytest.approx(-expected)


def test_bounded_and_discrete_distributions():
    assert robust_threshold(stats.uniform(0, 10), 0.001, 0.1) == pytest.approx(10)
    assert robust_threshold(ClearnessDistribution.with_mean(0.5), 0.001, 0.1) == pytest.approx(
        0.864
    )
    # P(X > 6) = 0.0335 and P(X > 7) = 0.0119, on either side of the level 0.01656.
    assert robust_threshold(stats.poisson(3), 0.1, 0.1) == pytest.approx(7)


def test_array_parameters_give_an_array():
    thresholds = robust_threshold(stats.norm([0, 10], [1, 2]), 0.1, 0.1)
    assert thresholds == pytest.approx([2.130520, 10 + 2 * 2.130520])


def test_a_kde_threshold_has_the_tail_that_scipy_finds():
    samples = np.random.default_rng(0).gamma(2, size=400)
    fitted = Kde.fit(samples)
    theirs = stats.gaussian_kde(samples, fitted.bandwidth / samples.std(ddof=1))
    threshold = robust_threshold(fitted, 0.1, 0.1)
    assert theirs.integrate_box_1d(threshold, np.inf) == pytest.approx(0.01656436, rel=2e-3)
    assert fitted.distance_from(samples) == pytest.approx(
        stats.kstest(samples, fitted.cdf).statistic
    )


def test_constant_samples_have_their_value_as_threshold():
    assert robust_threshold(Kde.fit(np.full(50, 7.0)), 0.01, 0.1) == 7


@pytest.mark.parametrize(("risk", "radius"), [(0, 0.1), (1, 0.1), (0.1, -1), (0.1, math.nan)])
def test_impossible_arguments_are_refused(risk, radius):
    with pytest.raises(InputError, match="must"):
        robust_threshold(stats.norm(), risk, radius)


@pytest.mark.parametrize("x", [-30, -4, 0.5, 9, 70, 400])
def test_a_mixtures_tail_is_exact_near_one_in_between_and_past_underflow(x):
    centres, weights = np.array([-1.0, 0.0, 3.0]), np.array([0.2, 0.5, 0.3])
    logs = stats.norm.logsf(x, centres, 2) + np.log(weights)
    assert Kde(centres, weights, 2).logsf(x) == pytest.approx(logsumexp(logs), rel=1e-12, abs=1e-15)


def test_the_distance_of_a_distribution_from_its_samples_is_scipys():
    for power in (0.7, 1.4):
        levels = np.random.default_rng(0).random(50) ** power
        assert ks_distance(levels) == pytest.approx(stats.kstest(levels, "uniform").statistic)
