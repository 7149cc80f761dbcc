"""The paper's sampling, against the closed forms of its distributions."""

import numpy as np
import pytest
from scipy.integrate import quad

from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.clearness import ClearnessDistribution
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, Wheel, scenarios_of
from gridwright_solvers.uncertainty.scenarios.lattice import (
    RouletteWheel,
    lattice_points,
    sample_wheels,
)
from gridwright_solvers.uncertainty.weibull import WeibullWind
from tests.sites import DAY, ONE_DAY, site_of
from tests.solvers.uncertainty.scenarios.generated import (
    FARM,
    HOURS,
    PAST_DAYS,
    TURBINE,
    autocorrelation,
    drawn,
    forecasts_of,
    persistent,
    stacked,
)


def slower_than(speed):
    """Equation 35 with k = 2 and c = 9."""
    return 1 - np.exp(-((np.asarray(speed) / 9) ** 2))


def power_kw(speed):
    """Equation 34: 13 kW, with speeds of 3, 12 and 20 m/s."""
    return np.where(speed >= 20, 0, 13 * np.clip((speed - 3) / 9, 0, 1))


def wind_chances(edges):
    """Equation 36: no power, each class between these speeds, and rated power."""
    stopped = slower_than(3) + 1 - slower_than(20)
    return [stopped, *np.diff(slower_than([*edges, 20]))]


def test_the_wind_wheel_has_the_masses_and_classes_of_equation_36():
    wheel = Wheel.through(WeibullWind(2, 9), power_kw, 3)
    assert wheel.chances == pytest.approx(wind_chances([3, 6, 9, 12]), abs=2e-4)
    assert wheel.values[[0, -1]].tolist() == [0, 13]
    mean_kw, _ = quad(lambda v: power_kw(v) * 2 * v / 81 * np.exp(-((v / 9) ** 2)), 3, 20)
    assert wheel.chances @ wheel.values == pytest.approx(mean_kw, abs=2e-3)


def test_the_pv_wheel_has_the_classes_of_the_clearness_density():
    """Power is `20 k - 5 k ** 2` (equation 37). A mean index of 0.5 has a lambda of 4.5857."""

    def mass(index):
        return quad(lambda k: (0.864 - k) * np.exp(4.5857 * k), 0, index)[0]

    wheel = RouletteWheel.through(
        ClearnessDistribution.with_mean(0.5), lambda k: 20 * k - 5 * k**2, 4
    )
    edges = 2 - np.sqrt(4 - np.linspace(0, 20 * 0.864 - 5 * 0.864**2, 5) / 5)
    expected = np.diff([mass(edge) for edge in edges]) / mass(0.864)
    assert wheel.chances == pytest.approx(expected, abs=0.006)


def test_every_slots_frequencies_are_within_one_draw_of_the_wheel():
    """Plain random draws would miss by about nine."""
    wheel = Wheel.through(WeibullWind(2, 9), power_kw, 3)
    values, _ = sample_wheels([wheel] * 48, 500, np.random.default_rng(0))
    counts = (values[:, :, np.newaxis] == wheel.values).sum(axis=0)
    assert np.abs(counts - 500 * wheel.chances).max() <= 1


def test_points_are_a_shifted_rank_one_lattice():
    points = lattice_points(101, 6, np.random.default_rng(1))
    steps = (points - points[0]) % 1 * 101
    assert steps == pytest.approx(steps.round(), abs=1e-9)
    rows = {tuple(row) for row in steps.round().astype(int)}
    vector = np.array(next(row for row in rows if row[0] == 1))
    assert rows == {tuple(k * vector % 101) for k in range(101)}
    assert (points.min(axis=0) > 0).all()


def test_more_slots_than_a_lattice_can_keep_apart_stay_independent():
    points = lattice_points(500, 300, np.random.default_rng(2))
    links = np.corrcoef(points.T)[np.triu_indices(300, 1)]
    assert np.abs(links).max() < 0.25


def test_the_papers_weights_are_the_product_of_the_chances():
    wheel = RouletteWheel(np.array([0.0, 1.0]), np.array([0.2, 0.8]))
    values, weights = sample_wheels([wheel] * 3, 10, np.random.default_rng(3))
    products = np.where(values == 0, 0.2, 0.8).prod(axis=1)
    assert weights == pytest.approx(products / products.sum())
    _, weights = sample_wheels([wheel] * 5000, 10, np.random.default_rng(3))
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1)


@pytest.fixture(scope="module")
def weather():
    top = {"location": {"latitude": 40, "longitude": 0}}
    site, generator = site_of({}, **top), np.random.default_rng(4)
    slots = site.calendar.slots(DAY - PAST_DAYS * ONE_DAY, DAY + 2 * ONE_DAY)
    light = sun_over(site.location, slots).extraterrestrial_w_m2
    devices = FARM | {
        "turbine": {"type": "wind", "rated_kw": 13, "speed": "speed", "cut_out_m_s": 20},
        "roofs": {"type": "pv", "peak_kw": 15, "irradiance": "sun"},
    }
    return forecasts_of(
        devices,
        top=top,
        speed=(8, 9 * generator.weibull(2, HOURS)),
        sun=(light / 2, light * generator.uniform(0.3, 0.7, HOURS)),
        demand=(50, generator.normal(50, 5, HOURS)),
    )


def test_a_site_draws_speed_and_irradiance_from_the_papers_distributions(weather):
    draws = drawn(weather, sampling="lattice", classes=3)
    assert set(draws.traces) == {"speed", "sun"}
    # The site's turbine has a cubic curve, so equal classes of power end at these speeds.
    edges = np.linspace(3**3, 12**3, 4) ** (1 / 3)
    counts = np.bincount(np.digitize(draws.traces["speed"], edges).ravel())
    assert counts / counts.sum() == pytest.approx(wind_chances(edges), abs=0.025)
    assert autocorrelation(draws.traces["speed"], 1) == pytest.approx(0, abs=0.05)
    light = 2 * draws.forecast.traces["sun"]
    assert draws.traces["sun"].mean(axis=0) == pytest.approx(0.5 * light, rel=0.03)


def test_classes_and_weights_change_a_sites_scenarios(weather):
    for classes in (3, 7):
        speeds = drawn(weather, sampling="lattice", classes=classes).traces["speed"]
        assert len(np.unique(speeds)) == classes + 2
    equal, paper = (drawn(weather, sampling="lattice", weights=w) for w in ("equal", "paper"))
    assert np.ptp(equal.weights) == 0
    assert paper.weights.max() > 1e6 * paper.weights.min()
    kept = scenarios_of(weather, DAY, ScenarioSettings(sampling="lattice", weights="paper"))
    assert len(np.unique(stacked(kept, "speed"))) <= 9
    assert kept.weights.min() > 0


def test_wind_given_as_power_takes_its_distribution_about_the_forecast():
    actual = np.clip(50 + 10 * persistent(np.random.default_rng(5), 0.6), 0, 100)
    draws = drawn(forecasts_of(TURBINE, wind=(50, actual)), sampling="lattice").traces["wind"]
    assert [draws.mean(), draws.std()] == pytest.approx([50, 10], abs=1)
    assert autocorrelation(draws, 1) == pytest.approx(0, abs=0.05)
