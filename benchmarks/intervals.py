"""How often the report's 95 % intervals hold a true total or risk, on simulated days."""

import datetime as dt

import numpy as np
from scipy import signal, stats

from benchmarks.results import (
    print_heading,
    print_row,
)
from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Bootstrap
from gridwright_solvers.replay.realised_risk import realised_risk

RUNS, WARM_UP = 2000, 50
DAYS = (14, 60, 365)


def coverage(count: int, correlation: float, *, skewed: bool) -> float:
    random, size = np.random.default_rng(0), (RUNS, count + WARM_UP)
    noise = random.lognormal(size=size) - np.exp(0.5) if skewed else random.normal(size=size)
    runs = signal.lfilter([1], [1, -correlation], noise)[:, WARM_UP:]
    bootstrap = Bootstrap([dt.date(2025, 1, 1) + dt.timedelta(at) for at in range(count)])
    return float(np.mean([bootstrap.total(run).may_be_zero for run in runs]))


def risk_errors(
    count: int, risk: float, correlation: float, runs: int = RUNS
) -> tuple[float, float]:
    """Return how often the interval lies above the true `risk`, and how often below it.

    Hourly demand is standard normal. Half of its variance is a daily level, with this `correlation`
    from day to day. The rest has a correlation of 0.7 from hour to hour.
    """
    random = np.random.default_rng(0)

    def autoregressive(length: int, factor: float) -> Floats:
        noise = random.normal(scale=np.sqrt(1 - factor**2), size=(runs, length + WARM_UP))
        return np.asarray(signal.lfilter([1], [1, -factor], noise)[:, WARM_UP:])

    hourly = autoregressive(24 * count, 0.7).reshape(runs, count, 24)
    demand = (autoregressive(count, correlation)[:, :, None] + hourly) / np.sqrt(2)
    exceeded = (demand > stats.norm.isf(risk)).sum(axis=2, dtype=float)
    low, high = np.array([realised_risk(x, np.full(count, 24.0)).interval for x in exceeded]).T
    return float(np.mean(low > risk)), float(np.mean(high < risk))


def run() -> None:
    print_heading("Correlation", "Noise", *(f"{count} days" for count in DAYS))
    for correlation, skewed in [(0, False), (0.5, False), (0.8, False), (0.5, True)]:
        held = (f"{100 * coverage(count, correlation, skewed=skewed):.0f} %" for count in DAYS)
        print_row(correlation, "lognormal" if skewed else "normal", *held)
    print_heading("Correlation", "Risk", *(f"{count} days (wrongly missed)" for count in DAYS))
    for correlation, risk in [(0.5, 0.01), (0.8, 0.01), (0.5, 0.1), (0.8, 0.1)]:
        errors = (risk_errors(count, risk, correlation) for count in DAYS)
        cells = (f"{100 * (1 - up - down):.0f} % ({100 * up:.1f} %)" for up, down in errors)
        print_row(correlation, f"{100 * risk:g} %", *cells)
