import pytest

from gridwright_assets.store import planning_inputs
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from tests.sites import DAY, ONE_DAY, history_of, noisy_site, noisy_traces


@pytest.mark.parametrize("reference", ["kde", "normal"])
def test_stored_fits_give_the_thresholds_that_are_computed_in_memory(reference):
    site, traces = noisy_site(), noisy_traces(16)
    traces["solar"] *= 20  # So that gross demand bounds the thresholds.
    forecasts = SiteForecasts(site, history_of(site, DAY - 14 * ONE_DAY, **traces))
    estimator = ThresholdEstimator(forecasts, settings := RiskSettings(reference=reference))
    fits = planning_inputs.distribution_rows(estimator, DAY)
    sets = planning_inputs.uncertainty_set_rows(estimator, DAY)
    rows = planning_inputs.threshold_rows(site, settings, forecasts.forecast(DAY), fits, sets)
    stored_kw = planning_inputs.thresholds_of(site, rows)
    for carrier, threshold_kw in estimator.thresholds_kw(DAY).items():
        assert stored_kw[carrier].tolist() == threshold_kw.tolist()
