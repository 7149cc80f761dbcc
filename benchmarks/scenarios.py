"""Scenarios against what came true, on every third day of the three real sites.

`independent` is the copula's own draws, shuffled in each slot: the same marginals, with nothing
joining them. Both are reduced and corrected alike. The arguments are sites.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from benchmarks.real_sites import RANGES, real_site
from benchmarks.results import (
    print_table,
)
from benchmarks.timing import timed
from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.uncertainty.scenarios import (
    ScenarioDraws,
    ScenarioSettings,
    draws_of,
    reduce_draws,
    scenarios_of,
)

SETTINGS = ScenarioSettings()
LAGS_HOURS = (1, 3, 12)


@dataclass(frozen=True)
class Trial:
    """One day's sets of courses, by name, and what came true of the traces that were drawn."""

    sets: dict[str, ScenarioDraws]
    actual: dict[str, Floats]

    def trajectories(self, kind: str, trace: str) -> Floats:
        draws = self.sets[kind]
        fixed = np.tile(draws.forecast.traces[trace], (len(draws.weights), 1))
        return draws.traces.get(trace, fixed)


def trial_of(forecasts: SiteForecasts, day: dt.date) -> Trial:
    site, copula = forecasts.site, draws_of(forecasts, day, SETTINGS)
    generator = np.random.default_rng(day.toordinal())
    shuffled = {name: generator.permuted(values, axis=0) for name, values in copula.traces.items()}
    sets = {"copula": copula, "independent": replace(copula, traces=shuffled)}
    sets["lattice"] = draws_of(forecasts, day, ScenarioSettings(sampling="lattice"))
    sets |= {
        f"{kind}, kept": reduce_draws(site, each, SETTINGS.scenarios) for kind, each in sets.items()
    }
    sets["forecast"] = ScenarioDraws(copula.forecast)
    series, slots = forecasts.history.series, copula.forecast.slots
    return Trial(sets, {name: series[name].over(slots) for name in copula.traces})


def usual_errors(trials: list[Trial]) -> dict[str, float]:
    """Each trace's mean absolute forecast error: the unit in which traces are scored together."""
    errors: dict[str, list[Floats]] = {}
    for trial in trials:
        for name, actual in trial.actual.items():
            errors.setdefault(name, []).append(actual - trial.trajectories("forecast", name)[0])
    return {name: float(np.nanmean(np.abs(np.concatenate(e)))) for name, e in errors.items()}


def energy_score(trial: Trial, kind: str, units: dict[str, float]) -> float:
    """`E|X - y| - E|X - X'| / 2` over all slots and traces at once. Lower is better."""
    misses = np.hstack(
        [(trial.trajectories(kind, n) - y) / units[n] for n, y in trial.actual.items()]
    )
    measured = np.isfinite(np.concatenate(list(trial.actual.values())))
    misses, weights = misses[:, measured], trial.sets[kind].weights
    spread = weights @ squareform(pdist(misses)) @ weights
    return float(weights @ np.linalg.norm(misses, axis=1) - spread / 2)


def variogram_score(trial: Trial, kind: str, units: dict[str, float]) -> float:
    """Of order 1/2, over each trace's errors at `LAGS_HOURS`. Lower is better."""
    terms, draws = [], trial.sets[kind]
    for name, actual in trial.actual.items():
        errors = np.vstack([actual, trial.trajectories(kind, name)]) - draws.forecast.traces[name]
        for hours in LAGS_HOURS:
            lag = round(hours / draws.forecast.slots.hours)
            roots = np.sqrt(np.abs(errors[:, lag:] - errors[:, :-lag]) / units[name])
            terms.append((roots[0] - draws.weights @ roots[1:]) ** 2)
    return float(np.nanmean(np.concatenate(terms)))


def is_within(trajectories: Floats, weights: Floats, actual: Floats) -> Floats:
    """For each column that varies and was measured, whether its 80 % interval held."""
    low, high = np.quantile(
        trajectories, [0.1, 0.9], axis=0, weights=weights, method="inverted_cdf"
    )
    judged = np.isfinite(actual) & (np.ptp(trajectories, axis=0) > 0)
    return ((low <= actual) & (actual <= high))[judged].astype(float)


def coverages(trials: list[Trial], kind: str) -> list[str]:
    """Of single slots, and of each trace's sum over the horizon."""
    slots, sums = [], []
    for trial in trials:
        for name, actual in trial.actual.items():
            trajectories, weights = trial.trajectories(kind, name), trial.sets[kind].weights
            slots.append(is_within(trajectories, weights, actual))
            sums.append(
                is_within(trajectories.sum(1, keepdims=True), weights, actual.sum(keepdims=True))
            )
    held = map(np.concatenate, (slots, sums))
    return [f"{100 * each.mean():.0f} %" if len(each) else "" for each in held]


def autocorrelation(trials: list[Trial], kind: str | None, trace: str, hours: int) -> float:
    """Of departures from the law's mean, each day scaled by its law; history's without a `kind`."""
    sums = np.zeros(3)
    for trial in (trial for trial in trials if trace in trial.actual):
        law = trial.sets["copula"].quantiles[trace]
        trajectories = trial.trajectories(kind, trace) if kind else trial.actual[trace][np.newaxis]
        weights = trial.sets[kind].weights if kind else np.ones(1)
        errors = (trajectories - law.mean(axis=0)) / law.std(axis=0).mean()
        lag = round(hours / trial.sets["copula"].forecast.slots.hours)
        early, late = errors[:, :-lag], errors[:, lag:]
        products = np.array([early * late, early**2, late**2])
        sums += np.where(np.isnan(products[0]), 0, products).sum(axis=2) @ weights
    return float(sums[0] / np.sqrt(sums[1] * sums[2]))


def score_rows(name: str, trials: list[Trial]) -> Iterator[list[str]]:
    units = usual_errors(trials)
    scores = {
        kind: np.array([energy_score(trial, kind, units) for trial in trials])
        for kind in sorted(trials[0].sets)
    }
    for kind, daily in scores.items():
        excess = daily - scores["copula, kept" if kind.endswith("kept") else "copula"]
        error = excess.std(ddof=1) / np.sqrt(len(excess))
        variogram = np.mean([variogram_score(trial, kind, units) for trial in trials])
        yield [
            name,
            kind,
            f"{daily.mean():.2f}",
            f"{excess.mean():+.2f} ± {error:.2f}" if excess.any() else "",
            f"{variogram:.3f}",
            *coverages(trials, kind),
        ]


def persistence_rows(name: str, trials: list[Trial]) -> Iterator[list[str]]:
    for trace in usual_errors(trials):
        cells = (
            ", ".join(f"{autocorrelation(trials, kind, trace, lag):.2f}" for lag in LAGS_HOURS)
            for kind in (None, "copula", "copula, kept")
        )
        yield [name, trace, *cells]


def seconds_a_day(forecasts: SiteForecasts, days: list[dt.date]) -> float:
    """Once the forecasts of the days before are remembered."""
    return timed(lambda: [scenarios_of(forecasts, d, SETTINGS) for d in days]).seconds / len(days)


def run(*names: str) -> None:
    scores, persistence, speeds = [], [], []
    for name in names or RANGES:
        forecasts = SiteForecasts(*real_site(name))
        days = days_between(*RANGES[name])[::3]
        trials = [trial_of(forecasts, day) for day in days]
        trials = [t for t in trials if any(np.isfinite(y).any() for y in t.actual.values())]
        scores += score_rows(name, trials)
        persistence += persistence_rows(name, trials)
        speeds.append([name, str(len(trials)), f"{seconds_a_day(forecasts, days[::4]):.3f}"])
    held = ["Slots in 80 % interval", "Sums in it"]
    print_table(["Site", "Courses", "Energy", "Above copula", "Variogram", *held], scores)
    print_table(
        ["Site", "Trace", f"History at {LAGS_HOURS} h", "ScenarioDraws", "Kept"], persistence
    )
    print_table(["Site", "Days", "Seconds a day"], speeds)
