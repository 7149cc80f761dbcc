"""Generated wind and sun. The distributions are the paper's, but it prints no parameters."""

from functools import cache
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.uncertainty.clearness import MAX_CLEARNESS, ClearnessDistribution
from gridwright_solvers.uncertainty.scenarios.lattice import Wheel, sample_wheels
from gridwright_solvers.uncertainty.weibull import WeibullWind

SPEED = WeibullWind(shape=2.0, scale=7.0)
CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 12.0, 25.0
CLEARNESS = ClearnessDistribution.with_mean(0.5)
CLASSES = 7
SCENARIO_SEED, FRESH_SEED = 0, 1

_SUN_HEIGHT = np.sin(np.pi * (np.arange(published.HOURS) + 0.5 - 6) / 12).clip(min=0)
"""The sun's height in each hour as a share of noon's, with daylight from 06:00 to 18:00."""


class Weather(NamedTuple):
    """Wind and PV output as (day, hour), with a probability for each day."""

    wind_kw: Floats
    pv_kw: Floats
    weights: Floats

    @classmethod
    def equally_likely(cls, wind_kw: Floats, pv_kw: Floats) -> "Weather":
        """Return these days with equal weights."""
        return cls(wind_kw, pv_kw, np.full(len(wind_kw), 1 / len(wind_kw)))

    def mean(self) -> "Weather":
        """Return the weighted mean as a single day."""
        weights = self.weights[np.newaxis]
        return Weather.equally_likely(weights @ self.wind_kw, weights @ self.pv_kw)

    def day(self, index: int) -> "Weather":
        """Return one of the days alone."""
        return Weather.equally_likely(self.wind_kw[[index]], self.pv_kw[[index]])


def turbine_kw(speed_m_s: Floats) -> Floats:
    """Return wind power by equation 34, which is linear where Gridwright's own curve is cubic."""
    rising_kw = np.interp(speed_m_s, [CUT_IN_M_S, RATED_M_S], [0, published.WIND_KW])
    return np.where(speed_m_s < CUT_OUT_M_S, rising_kw, 0.0)


def noon_pv_kw(clearness: Floats) -> Floats:
    """Return PV output at noon by equation 37, which for level panels has no quadratic term."""
    return published.PV_KW * clearness / MAX_CLEARNESS


def expected_day() -> Weather:
    """Return the single day that has the expected output in each hour."""
    wind_kw, noon_kw = (wheel.values @ wheel.chances for wheel in _wheels())
    shape = 1, published.HOURS
    return Weather.equally_likely(np.full(shape, wind_kw), noon_kw * _SUN_HEIGHT[None])


def ten_scenarios(*, paper_weights: bool = False) -> Weather:
    """Return the scenarios of equations 62 to 66, equally weighted unless `paper_weights`.

    Dark hours get no roulette wheel, since they do not affect a day's probability.
    """
    wind, noon = _wheels()
    light, count = _SUN_HEIGHT > 0, len(published.SCENARIO_COSTS)
    wheels = [wind] * published.HOURS + [noon] * int(light.sum())
    values, weights = sample_wheels(wheels, count, np.random.default_rng(SCENARIO_SEED))
    wind_kw, pv_kw = values[:, : published.HOURS], np.zeros((count, published.HOURS))
    pv_kw[:, light] = values[:, published.HOURS :] * _SUN_HEIGHT[light]
    if paper_weights:
        return Weather(wind_kw, pv_kw, weights)
    return Weather.equally_likely(wind_kw, pv_kw)


def fresh_days(count: int) -> Weather:
    """Return independent days from the continuous distributions, without lattice or classes."""
    levels = np.random.default_rng(FRESH_SEED).random((2, count, published.HOURS))
    wind_kw, noon_kw = turbine_kw(SPEED.ppf(levels[0])), noon_pv_kw(CLEARNESS.ppf(levels[1]))
    return Weather.equally_likely(wind_kw, noon_kw * _SUN_HEIGHT)


@cache
def _wheels() -> tuple[Wheel, Wheel]:
    """Return the roulette wheels of wind power and of PV output at noon."""
    return Wheel.through(SPEED, turbine_kw, CLASSES), Wheel.through(CLEARNESS, noon_pv_kw, CLASSES)
