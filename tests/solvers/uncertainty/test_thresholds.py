import numpy as np
import pytest
from scipy import stats

from gridwright_solvers import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.forecasting.skill import skill_of
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.kl import log_level
from gridwright_solvers.uncertainty.radius import calibrate, exceedance_bound, period_bound
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from tests.sites import DAY, ONE_DAY, heat_load, history_of, load, site_of

HISTORY_DAYS = 70


def forecaster_with_errors(errors, days=HISTORY_DAYS):
    """A load, a heat load and a price whose own forecasts are flat and miss by `errors`."""
    names = {"demand": 100.0, "heating": 100.0, "price": 100.0}
    traces = {name: {"forecast": f"flat_{name}"} for name in names} | {
        f"flat_{n}": {} for n in names
    }
    grid = {"day_ahead_price": "price", "day_ahead_known": False}
    site = site_of(
        {"load": load("demand"), "heat": heat_load("heating")}, grid, traces, holidays="none"
    )
    values = {name: level + errors for name, level in names.items()}
    values |= {f"flat_{name}": np.full(len(errors), level) for name, level in names.items()}
    return SiteForecasts(site, history_of(site, DAY - days * ONE_DAY, **values))


@pytest.fixture(scope="module")
def normal_errors():
    return forecaster_with_errors(np.random.default_rng(1).normal(0, 5, 24 * (HISTORY_DAYS + 1)))


def mean_threshold(forecasts, carrier=Carrier.POWER, **settings):
    return (
        ThresholdEstimator(forecasts, RiskSettings(**settings)).thresholds_kw(DAY)[carrier].mean()
    )


@pytest.mark.parametrize(
    ("carrier", "settings", "deviations"),
    [
        (Carrier.POWER, {"radius": 0}, 2.326),
        (Carrier.POWER, {"radius": 0.1}, 5.102),
        (Carrier.POWER, {"radius": 0.1, "risk": 0.05}, 2.784),
        (Carrier.HEAT, {"radius": 0.1}, 2.131),
        (Carrier.HEAT, {"radius": 0.1, "heat_risk": 0.05}, 2.784),
    ],
)
def test_normal_errors_give_the_known_thresholds(normal_errors, carrier, settings, deviations):
    margin = mean_threshold(normal_errors, carrier, reference="normal", **settings) - 100
    assert margin == pytest.approx(5 * deviations, rel=0.06)


def test_a_kde_follows_a_skewed_tail_that_a_normal_misses():
    skewed = forecaster_with_errors(
        np.random.default_rng(2).exponential(5, 24 * (HISTORY_DAYS + 1))
    )
    assert mean_threshold(skewed, radius=0) - 100 == pytest.approx(5 * 4.605, rel=0.12)
    assert mean_threshold(skewed, radius=0, reference="normal") - 100 == pytest.approx(
        5 * 3.326, rel=0.1
    )


def test_the_papers_recipe_is_each_hours_mean_and_deviation_over_the_window():
    # Days alternate between 3 above and 3 below an hourly ramp; before the window, far above.
    by_day = np.where(np.arange(HISTORY_DAYS + 1) % 2, 3.0, -3.0)
    by_day[: HISTORY_DAYS - 31] = 500
    forecasts = forecaster_with_errors((by_day[:, None] + np.arange(24)).ravel())
    settings = RiskSettings(reference="normal", fit_to="demand", window_days=31, radius=0.1)
    thresholds = ThresholdEstimator(forecasts, settings).thresholds_kw(DAY)[Carrier.POWER]
    assert thresholds == pytest.approx(100 + np.arange(24) + 3 * 5.102205, abs=0.15)


def test_hours_with_larger_errors_get_larger_margins():
    deviation = np.tile(np.where(np.arange(24) < 12, 2, 10), HISTORY_DAYS + 1)
    forecasts = forecaster_with_errors(np.random.default_rng(3).normal(0, deviation))
    margins = (
        ThresholdEstimator(forecasts, RiskSettings(radius=0)).thresholds_kw(DAY)[Carrier.POWER]
        - 100
    )
    assert margins[2:10].mean() == pytest.approx(2 * 2.326, rel=0.15)
    assert margins[14:22].mean() == pytest.approx(10 * 2.326, rel=0.15)


@pytest.mark.parametrize(("coverage", "deviations"), [(0.9, 1.645), (0.5, 0.674)])
def test_the_price_interval_has_its_coverage(normal_errors, coverage, deviations):
    interval = ThresholdEstimator(
        normal_errors, RiskSettings(price_coverage=coverage)
    ).price_interval(DAY)
    assert interval.rise_per_kwh.mean() == pytest.approx(5 * deviations, rel=0.12)
    assert interval.fall_per_kwh.mean() == pytest.approx(5 * deviations, rel=0.12)


def test_skill_and_calibration_of_a_perfectly_centred_forecast(normal_errors):
    days = days_between(DAY - 40 * ONE_DAY, DAY)
    skill = skill_of(normal_errors, "demand", days, normal_errors.history)
    # E|N(0, 5)| is 3.99, and the difference of two such errors is root two as large.
    assert skill.error == pytest.approx(3.99, rel=0.06)
    assert skill.gain == pytest.approx(1 - 2**-0.5, abs=0.04)
    assert skill.coverage == pytest.approx(0.8, abs=0.03)


def test_independent_slots_get_the_clopper_pearson_bound():
    bound = exceedance_bound(np.ones(50), np.full(50, 24.0))
    assert bound == pytest.approx(
        stats.binomtest(50, 1200, alternative="less").proportion_ci(0.9).high
    )


def test_exceedances_that_come_in_whole_days_count_as_days():
    exceeded = np.r_[np.full(2, 24.0), np.zeros(98)]
    by_days = stats.binomtest(2, 100, alternative="less").proportion_ci(0.9).high
    assert exceedance_bound(exceeded, np.full(100, 24.0)) == pytest.approx(by_days, rel=0.02)


def test_auto_widens_a_reference_that_is_too_narrow_just_enough():
    actual = np.random.default_rng(4).normal(0, 1.5, (365, 24))
    radius = calibrate(list(stats.norm.logsf(actual)), 0.01).value
    threshold = stats.norm.isf(np.exp(log_level(0.01, radius)))
    assert 0.006 < stats.norm.sf(threshold, scale=1.5) < 0.0105
    assert 0.008 < (actual > threshold).mean() < 0.01


def test_the_bound_on_a_period_is_that_of_a_binomial_share():
    exceeded = np.random.default_rng(6).binomial(24, 0.1, 5000).astype(float)
    by_binomial = stats.binom.ppf(0.9, 14 * 24, 0.1) / (14 * 24)
    assert period_bound(exceeded, np.full(5000, 24.0), 14) == pytest.approx(by_binomial, abs=0.003)


def test_auto_keeps_the_risk_in_nine_fortnights_of_ten():
    random = np.random.default_rng(7)
    # Half of the variance is common to a day's slots, so exceedances come in clusters.
    actual = (random.normal(size=(30_000, 1)) + random.normal(size=(30_000, 24))) / 2**0.5
    radius = calibrate(list(stats.norm.logsf(actual[:2000])), 0.1, period_days=14).value
    exceeded = actual[2000:] > stats.norm.isf(np.exp(log_level(0.1, radius)))
    shares = exceeded.reshape(-1, 14 * 24).mean(axis=1)
    assert (shares <= 0.1).mean() == pytest.approx(0.9, abs=0.04)


def test_spikes_of_one_size_give_quiet_and_busy_hours_a_like_margin():
    # Usual errors are 0.1 kW by night and 2 kW by day. In any hour, 3 % of slots add 10 kW.
    random, count = np.random.default_rng(8), 24 * (HISTORY_DAYS + 1)
    usual = random.normal(0, np.where(np.arange(count) % 24 < 12, 0.1, 2))
    forecasts = forecaster_with_errors(usual + 10 * (random.random(count) < 0.03))
    estimator = ThresholdEstimator(forecasts, RiskSettings(radius=0))
    margins = estimator.thresholds_kw(DAY)[Carrier.POWER] - 100
    # The true 99 % quantiles are 10.0 and 10.9 kW.
    assert margins[2:10].mean() == pytest.approx(10.0, rel=0.3)
    assert margins[14:22].mean() == pytest.approx(10.9, rel=0.45)


def test_auto_adds_nothing_to_a_reference_that_is_wide_enough():
    actual = np.random.default_rng(5).normal(0, 0.7, (365, 24))
    assert calibrate(list(stats.norm.logsf(actual)), 0.01).value == 0


def test_auto_takes_the_papers_radius_while_the_record_proves_nothing():
    radius = calibrate([np.full(24, -0.7)] * 3, 0.01)
    assert (radius.value, radius.note) == (0.1, "3 days of record cannot bear out a radius")


def test_too_little_history_names_the_trace_and_the_remedy():
    with pytest.raises(InputError, match=r"traces\.demand: too little history.*add earlier data"):
        mean_threshold(forecaster_with_errors(np.arange(24.0 * 4), days=3))
