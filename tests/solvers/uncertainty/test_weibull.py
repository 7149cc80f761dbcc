import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from gridwright_solvers.uncertainty.weibull import WeibullWind, fit_weibull

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def winds(count, calms=0):
    return np.append(7.0 * np.random.default_rng(1).weibull(2.2, count), np.zeros(calms))


def test_a_turbines_year_has_the_known_shape_scale_and_calms(real_data):
    table = pd.read_csv(real_data / "samples" / "turbine_scada_2018.csv.gz")
    distribution = fit_weibull(table.filter(like="speed").iloc[:, 0].to_numpy())
    assert (distribution.shape, distribution.scale) == pytest.approx((1.8571, 8.5148), abs=1e-4)
    assert (distribution.count, distribution.calm_share * distribution.count) == pytest.approx(
        (50_530, 10)
    )


def test_the_fit_is_scipys_maximum_likelihood_whatever_the_calms_and_gaps():
    shape, _, scale = stats.weibull_min.fit(winds(600), floc=0)
    distribution = fit_weibull(np.append(winds(600, calms=200), [np.nan] * 50))
    assert (distribution.shape, distribution.scale) == pytest.approx((shape, scale), rel=1e-4)
    assert (distribution.calm_share, distribution.count) == (0.25, 800)


def test_calms_are_a_step_at_zero():
    distribution = WeibullWind(shape=2, scale=8, calm_share=0.2)
    assert distribution.cdf([-1, 0, 8]) == pytest.approx([0, 0.2, 1 - 0.8 / math.e])
    assert distribution.ppf([0, 0.1, 0.2, 1 - 0.8 / math.e]) == pytest.approx([0, 0, 0, 8])
    assert integrate.quad(distribution.pdf, 0, 8)[0] == pytest.approx(0.8 - 0.8 / math.e)


def test_the_distance_is_the_widest_gap_to_the_samples_own_distribution():
    speeds = np.round(winds(300, calms=100))
    distribution, grid = fit_weibull(speeds), np.arange(0, 25, 1e-3) + 1e-7
    gaps = (speeds[:, None] <= grid).mean(axis=0) - distribution.cdf(grid)
    assert distribution.ks == pytest.approx(np.abs(gaps).max(), abs=1e-3)


def test_winds_of_two_kinds_fit_badly_and_say_so():
    assert fit_weibull(winds(2000)).ks < 0.03
    assert fit_weibull(np.append(winds(1000) / 10 + 1, winds(1000) / 10 + 12)).ks > 0.2


def test_all_calm_is_certain_calm():
    distribution = fit_weibull(np.zeros(100))
    assert (distribution.calm_share, distribution.ks) == (1, 0)
    assert distribution.cdf([0, 5]).tolist() == [1, 1]
    assert not distribution.ppf([0.5, 1]).any()
    assert not distribution.pdf([0, 5]).any()


def test_one_repeated_speed_gives_a_narrow_distribution_at_that_speed():
    distribution = fit_weibull(np.full(100, 6.0))
    assert distribution.ppf([0.05, 0.95]) == pytest.approx(6, rel=0.02)
    assert distribution.pdf([0, 1, 1e4]) == pytest.approx(0)
    assert distribution.cdf(1e4) == 1


@pytest.mark.parametrize("speeds", [[], [3.0, 4.0], [np.nan] * 50])
def test_too_few_samples_give_no_distribution(speeds):
    assert fit_weibull(np.array(speeds)) is None
