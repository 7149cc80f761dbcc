"""Scenarios of a day, from what was known at its gate.

Many trajectories are drawn, by a copula (`correlated`) or by independent lattice sampling
(`independent`). They are then reduced to a few (`features`, `reduction`).
"""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.uncertainty.scenarios import reduction
from gridwright_solvers.uncertainty.scenarios.correlated import correlated_draws
from gridwright_solvers.uncertainty.scenarios.draws import ScenarioDraws
from gridwright_solvers.uncertainty.scenarios.features import reduction_features
from gridwright_solvers.uncertainty.scenarios.independent import lattice_draws
from gridwright_solvers.uncertainty.scenarios.lattice import Wheel
from gridwright_solvers.uncertainty.scenarios.price_gap import shrink_price_gap
from gridwright_solvers.uncertainty.scenarios.settings import ScenarioSettings

__all__ = ["ScenarioDraws", "ScenarioSettings", "Wheel", "draws_of", "reduce_draws", "scenarios_of"]


def scenarios_of(forecasts: SiteForecasts, day: dt.date, settings: ScenarioSettings) -> Scenarios:
    """Return at most `settings.scenarios` weighted trajectories of `day` and its lookahead."""
    draws = draws_of(forecasts, day, settings)
    return reduce_draws(forecasts.site, draws, settings.scenarios).as_scenarios()


def draws_of(forecasts: SiteForecasts, day: dt.date, settings: ScenarioSettings) -> ScenarioDraws:
    """Return the trajectories before reduction, or the forecast alone if nothing can be drawn.

    The draws are seeded by the day, the site's name and `settings.seed`.
    """
    if settings.scenarios == 1:
        return ScenarioDraws(forecasts.forecast(day))
    seed = [day.toordinal(), *forecasts.site.name.encode(), 0, settings.seed]
    generator = np.random.default_rng(seed)
    if settings.sampling == "lattice":
        draws = lattice_draws(forecasts, day, settings, generator)
    else:
        draws = correlated_draws(forecasts, day, settings.draws, generator)
    return shrink_price_gap(draws, forecasts, day)


def reduce_draws(site: Site, draws: ScenarioDraws, count: int) -> ScenarioDraws:
    """Select the `count` most representative draws, and restore each slot's mean and deviation."""
    if not draws.traces:
        return draws
    features = reduction_features(site, draws)
    kept, weights = reduction.forward_selection(features, draws.weights, count)
    traces = {name: values[kept] for name, values in draws.traces.items()}
    slot_hours = draws.forecast.slots.hours
    for name, quantiles in draws.quantiles.items():
        values = reduction.match_durations(traces[name], weights, draws.traces[name], slot_hours)
        traces[name] = reduction.match_moments(values, weights, quantiles)
    return replace(draws, traces=traces, weights=weights)
