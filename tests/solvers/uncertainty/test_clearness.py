import datetime as dt
import math

import numpy as np
import pytest
from scipy import integrate

from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.location import Location
from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.clearness import (
    ClearnessDistribution,
    clearness_index,
    fit_clearness,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("mean", "rate", "chance"), [(0.5, 4.5857, 0.30712), (0.3, 0.2851, 0.68918)]
)
def test_the_known_answers(mean, rate, chance):
    distribution = fit_clearness(np.append(np.linspace(mean - 0.2, mean + 0.2, 41), np.nan))
    assert (distribution.mean, distribution.upper, distribution.count) == pytest.approx(
        (mean, 0.864, 41)
    )
    assert distribution.rate == pytest.approx(rate, abs=5e-5)
    assert distribution.cdf(0.4) == pytest.approx(chance, abs=5e-6)


@pytest.mark.parametrize("mean", [0.2, 0.29, 0.5, 0.75])
def test_the_density_integrates_to_the_distribution_and_has_about_the_stated_mean(mean):
    distribution = ClearnessDistribution.with_mean(mean)
    assert integrate.quad(distribution.pdf, 0, 0.6)[0] == pytest.approx(distribution.cdf(0.6))
    assert integrate.quad(lambda k: k * distribution.pdf(k), 0, 0.864)[0] == pytest.approx(
        mean, abs=0.01
    )
    assert distribution.cdf(distribution.ppf([0, 0.1, 0.9, 1])) == pytest.approx(
        [0, 0.1, 0.9, 1], abs=1e-9
    )
    assert distribution.cdf([-1, 2]).tolist() == [0, 1]
    assert not distribution.pdf([-1, 2]).any()


@pytest.mark.parametrize("rate", [0.0, 1e-9, -1e-9])
def test_at_a_rate_of_zero_the_density_is_a_triangle(rate):
    distribution = ClearnessDistribution(mean=0.8 / 3, upper=0.8, rate=rate)
    assert distribution.cdf(0.4) == pytest.approx(0.75)
    assert distribution.pdf(0) == pytest.approx(2.5)


def test_the_distance_tells_samples_of_the_distribution_from_skies_that_are_either_clear_or_dark():
    drawn = ClearnessDistribution.with_mean(0.45).ppf(np.random.default_rng(2).random(2000))
    assert fit_clearness(drawn).ks < 0.03
    assert fit_clearness(np.repeat([0.1, 0.8], 500)).ks > 0.4


@pytest.mark.parametrize("index", [0.0, 0.5, 0.864, 1.0])
def test_a_constant_sky_gives_a_usable_distribution_that_admits_its_bad_fit(index):
    distribution = fit_clearness(np.full(50, index))
    assert 0 < distribution.ppf(0.5) <= 0.864
    assert math.isfinite(distribution.pdf(0.5))
    assert distribution.ks >= 0.5


def test_the_index_is_the_share_that_gets_through_while_the_sun_is_well_up():
    slots = Calendar("UTC").slots(dt.date(2021, 6, 21))
    sun = sun_over(Location(latitude=51.48, longitude=0), slots)
    index = clearness_index(0.6 * sun.extraterrestrial_w_m2, sun)
    # The sun rises at 03:43, and is 5 degrees up by about 04:30.
    assert np.isnan(index[[0, 1, 2, 3, 20, 21, 22, 23]]).all()
    assert index[5:19] == pytest.approx(0.6)


def test_the_polar_night_has_no_distribution():
    slots = Calendar("UTC").slots(dt.date(2021, 12, 1), dt.date(2021, 12, 20))
    sun = sun_over(Location(latitude=78, longitude=15), slots)
    assert fit_clearness(clearness_index(np.zeros(len(slots)), sun)) is None
