"""On real days the copula is worth having, by the benchmark's own score."""

import datetime as dt

import numpy as np
import pytest

from benchmarks.real_sites import real_site
from benchmarks.scenarios import Trial, energy_score, trial_of, usual_errors
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.scenarios import ScenarioDraws
from tests.sites import DAY, site_of


def test_the_energy_score_by_hand():
    """The scenarios miss by 0 and 5 and lie 5 apart: 0.75 * 5 - 0.25 * 0.75 * 5."""
    site = site_of({})
    forecast = site.conditions(site.calendar.slots(DAY).part(slice(2)), {"x": np.zeros(2)})
    draws = ScenarioDraws(forecast, {"x": np.array([[0.0, 0], [3, 4]])}, np.array([0.25, 0.75]))
    trial = Trial({"two": draws}, {"x": np.zeros(2)})
    assert energy_score(trial, "two", {"x": 1.0}) == pytest.approx(2.8125)


def test_copula_scenarios_beat_independent_ones_on_the_energy_score(real_data):
    forecasts = SiteForecasts(*real_site("hamelin"))
    trials = [trial_of(forecasts, dt.date(2019, 3, day)) for day in range(1, 15)]
    units = usual_errors(trials)
    for kept in ("", ", kept"):
        copula, independent = (
            sum(energy_score(trial, kind + kept, units) for trial in trials)
            for kind in ("copula", "independent")
        )
        assert copula < independent
