"""The paper's draws for a site: wind and sun, slot by slot, and everything else as forecast."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import INTERVAL_WINDOW_DAYS, SiteForecasts
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.clearness import ClearnessLaw
from gridwright_solvers.uncertainty.scenarios.draws import Draws, note_on
from gridwright_solvers.uncertainty.scenarios.lattice import FINE_LEVELS, Wheel, spin
from gridwright_solvers.uncertainty.scenarios.marginals import marginal_of
from gridwright_solvers.uncertainty.scenarios.settings import ScenarioSettings
from gridwright_solvers.uncertainty.scenarios.track import tracks_of
from gridwright_solvers.uncertainty.weather import weather_fits
from gridwright_solvers.uncertainty.weibull import WeibullWind


def lattice_draws(
    forecasts: SiteForecasts,
    day: dt.date,
    settings: ScenarioSettings,
    generator: np.random.Generator,
) -> Draws:
    forecast = forecasts.forecast(day)
    wheels, lacking = _wheels(forecasts, day, forecast, settings.classes)
    wheels = {name: row for name, row in wheels.items() if any(len(w.values) > 1 for w in row)}
    if not wheels:
        return Draws(forecast, note=note_on(lacking))
    values, weights = spin([w for row in wheels.values() for w in row], settings.draws, generator)
    traces = dict(zip(wheels, np.hsplit(values, len(wheels)), strict=True))
    if settings.weights == "paper":
        # These weights follow no law, so there is none to which the kept draws could be corrected.
        return Draws(forecast, traces, weights, note=note_on(lacking))
    # A lattice puts a point in every stratum, so the sorted draws are the wheels' own laws.
    laws = {name: np.sort(drawn, axis=0) for name, drawn in traces.items()}
    return Draws(forecast, traces, np.full(len(values), 1 / len(values)), laws, note_on(lacking))


def _wheels(
    forecasts: SiteForecasts, day: dt.date, forecast: Conditions, classes: int
) -> tuple[dict[str, list[Wheel]], list[str]]:
    """A wheel for each slot of each trace of wind or sun, and the traces that lack history."""
    site, known = forecasts.site, forecasts.known_at_gate(day).series
    weather = {
        name: values
        for name, values in sorted(forecast.traces.items())
        if forecasts.subjects[name].is_weather
    }
    laws = {
        fit.trace: fit.law
        for fit in weather_fits(forecasts, day, INTERVAL_WINDOW_DAYS)
        if fit.trace in weather
    }
    wheels, lacking = {}, []
    for name, track in tracks_of(forecasts, day, replace(forecast, traces=weather)).items():
        marginal = marginal_of(track, forecasts.subjects[name], site.used_traces[name])
        if marginal.lacks_history:
            lacking.append(name)
        if marginal.lacks_history or name not in laws:
            row = [Wheel.of(outcomes, classes) for outcomes in marginal.quantiles.T]
        elif isinstance(law := laws[name], WeibullWind):
            row = [_speed_wheel(site, name, law, forecast, classes)] * len(forecast.slots)
        else:
            row = _irradiance_wheels(law, forecast, classes)
        wheels[name] = [
            wheel if np.isnan(value) else Wheel(np.array([value]), np.ones(1))
            for wheel, value in zip(row, known[name].over(forecast.slots), strict=True)
        ]
    return wheels, lacking


def _speed_wheel(
    site: Site, trace: str, law: WeibullWind, forecast: Conditions, classes: int
) -> Wheel:
    """Classes of the turbines' power, each as the middle one of the speeds that give its mean."""
    speeds = law.ppf(FINE_LEVELS)
    sweep = site.conditions(replace(forecast.slots, count=len(speeds)), {trace: speeds})
    turbines = [d for d in site.devices.values() if d.is_given and trace in d.trace_names]
    power_kw: Floats = np.sum([turbine.given_kw(sweep) for turbine in turbines], axis=0)
    wheel = Wheel.of(power_kw, classes)
    misses_kw = np.abs(power_kw - wheel.values[:, np.newaxis])
    middles = [np.quantile(speeds[miss == miss.min()], 0.5, method="lower") for miss in misses_kw]
    return Wheel(np.array(middles), wheel.chances)


def _irradiance_wheels(law: ClearnessLaw, forecast: Conditions, classes: int) -> list[Wheel]:
    """Classes of the clearness index, times the light above the atmosphere (equation 40)."""
    assert forecast.location is not None
    index = Wheel.of(law.ppf(FINE_LEVELS), classes)
    return [
        Wheel(index.values * light, index.chances) if light else Wheel(np.zeros(1), np.ones(1))
        for light in sun_over(forecast.location, forecast.slots).extraterrestrial_w_m2
    ]
