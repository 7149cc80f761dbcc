"""The default draws: each trace's law about its forecast, joined by the copula."""

import datetime as dt

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.scenarios.copula import fit_copula
from gridwright_solvers.uncertainty.scenarios.draws import Draws, note_on
from gridwright_solvers.uncertainty.scenarios.marginals import marginal_of
from gridwright_solvers.uncertainty.scenarios.track import Track, tracks_of


def correlated_draws(
    forecasts: SiteForecasts, day: dt.date, count: int, generator: np.random.Generator
) -> Draws:
    forecast, keys = forecasts.forecast(day), forecasts.site.used_traces
    tracks = tracks_of(forecasts, day, forecast)
    # Units are committed once for all scenarios, so all must have the same ones to choose from.
    fleets = {each.available for each in forecasts.site.generators.values()}
    marginals = {
        name: marginal_of(track, forecasts.subjects[name], keys[name])
        for name, track in sorted(tracks.items())
        if name not in fleets
    }
    note = note_on(name for name, marginal in marginals.items() if marginal.lacks_history)
    if not (varying := {name: each for name, each in marginals.items() if each.varies}):
        return Draws(forecast, note=note)
    scores = np.array([marginal.normal_scores for marginal in varying.values()])
    sizes = np.array([marginal.sizes for marginal in varying.values()])
    normals = fit_copula(scores, sizes, forecast.slots.hours).draw(count, generator)
    traces = {
        name: marginal.at(_stratified(_held(values, tracks[name])))
        for (name, marginal), values in zip(varying.items(), normals, strict=True)
    }
    laws = {name: marginal.quantiles for name, marginal in varying.items()}
    return Draws(forecast, traces, np.full(count, 1 / count), laws, note)


def _stratified(normals: Floats) -> Floats:
    """Levels by rank: a Latin hypercube, in which no slot's law has any sampling noise."""
    levels = np.empty(normals.shape)
    evenly = (np.arange(len(normals))[:, np.newaxis] + 0.5) / len(normals)
    np.put_along_axis(levels, normals.argsort(axis=0), evenly, axis=0)
    return levels


def _held(normals: Floats, track: Track) -> Floats:
    """A trace with one reading for several slots, such as an hourly price, has one error too."""
    step_minutes = track.sheet.span.step_minutes
    changes = np.flatnonzero(np.abs(np.diff(track.measured)) > 0) + 1
    length = np.gcd.reduce(changes, initial=60 // step_minutes)
    return normals[:, np.arange(normals.shape[1]) // length * length]
