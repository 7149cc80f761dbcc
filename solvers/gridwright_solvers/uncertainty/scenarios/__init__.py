"""Scenarios of a day, from what was known at its gate."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.uncertainty.scenarios.correlated import correlated_draws
from gridwright_solvers.uncertainty.scenarios.draws import Draws
from gridwright_solvers.uncertainty.scenarios.independent import lattice_draws
from gridwright_solvers.uncertainty.scenarios.lattice import Wheel, spin
from gridwright_solvers.uncertainty.scenarios.price_gap import with_earned_gap
from gridwright_solvers.uncertainty.scenarios.reduction import (
    forward_selection,
    matched,
    rebalanced,
)
from gridwright_solvers.uncertainty.scenarios.settings import ScenarioSettings
from gridwright_solvers.uncertainty.scenarios.stakes import stakes_of

__all__ = [
    "Draws",
    "ScenarioSettings",
    "Wheel",
    "draws_of",
    "forward_selection",
    "reduced",
    "scenarios_of",
    "spin",
]


def scenarios_of(forecasts: SiteForecasts, day: dt.date, settings: ScenarioSettings) -> Scenarios:
    """At most `settings.scenarios` courses, over the slots and traces of the day's forecast."""
    draws = draws_of(forecasts, day, settings)
    return reduced(forecasts.site, draws, settings.scenarios).as_scenarios()


def draws_of(forecasts: SiteForecasts, day: dt.date, settings: ScenarioSettings) -> Draws:
    """The courses before reduction; the forecast alone if nothing can be drawn."""
    if settings.scenarios == 1:
        return Draws(forecasts.forecast(day))
    seed = [day.toordinal(), *forecasts.site.name.encode(), 0, settings.seed]
    generator = np.random.default_rng(seed)
    if settings.sampling == "lattice":
        return lattice_draws(forecasts, day, settings, generator)
    draws = correlated_draws(forecasts, day, settings.draws, generator)
    return with_earned_gap(draws, forecasts, day)


def reduced(site: Site, draws: Draws, count: int) -> Draws:
    """The `count` draws that best stand for all, with the mean and spread of their laws."""
    if not draws.traces:
        return draws
    kept, weights = forward_selection(stakes_of(site, draws), draws.weights, count)
    traces = {name: values[kept] for name, values in draws.traces.items()}
    for name, law in draws.laws.items():
        values = rebalanced(traces[name], weights, draws.traces[name], draws.forecast.slots.hours)
        traces[name] = matched(values, weights, law)
    return replace(draws, traces=traces, weights=weights)
