"""Generated load, sun and prices, since the paper only draws its own."""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.adaptive_rules import published

PV_PEAK_KW = 15.0
"""3 kW on every second roof, which leaves the community a net buyer, as the paper's is."""
PV_DAILY_KWH = 4 * PV_PEAK_KW
"""A fair day of early September in Germany."""
MEAN_PRICE_PER_KWH = 0.13
"""In euros: the German day-ahead mean of September 2021 was 128.37 a MWh (smard.de)."""

_SUNRISE_HOUR, _SUNSET_HOUR = 6.75, 20.0
_SEED = 0


class Profiles(NamedTuple):
    """The forecasts. Each is named as its budget set is."""

    load: Floats
    pv: Floats
    day_ahead_price: Floats
    real_time_price: Floats


def generated_profiles(days: int) -> Profiles:
    random = np.random.default_rng(_SEED)
    hour = np.tile(np.arange(0, 24, published.SLOT_HOURS) + published.SLOT_HOURS / 2, (days, 1))
    load_kw = np.sum([_home_kw(hour, random) for _ in range(published.PROSUMERS)], axis=0)

    daylight = np.clip((hour - _SUNRISE_HOUR) / (_SUNSET_HOUR - _SUNRISE_HOUR), 0, 1)
    sun = np.sin(np.pi * daylight).round(9) ** 2 * _noise(hour.shape, 0.1, random)

    # The day-ahead market had hourly prices then, and the intraday market quarter-hourly ones.
    whole = np.floor(hour) + 0.5
    price = 1 + 0.4 * _bump(whole, 8, 2) + 0.5 * _bump(whole, 19.5, 2.5) - 0.1 * _bump(whole, 14, 2)
    price *= _noise((days, 24), 0.03, random).repeat(published.SLOTS_PER_HOUR, axis=1)
    price *= MEAN_PRICE_PER_KWH / price.mean()
    intraday = price * _noise(hour.shape, 0.1, random)
    return Profiles(
        load_kw.ravel(), _scaled(sun, PV_DAILY_KWH).ravel(), price.ravel(), intraday.ravel()
    )


def _home_kw(hour: Floats, random: np.random.Generator) -> Floats:
    """A base load, with a morning and an evening peak at the home's own hours."""
    morning, evening = random.uniform(6.5, 8.5), random.uniform(18, 20.5)
    shape = 1 + _bump(hour, morning, 1.5) + 0.5 * _bump(hour, 13, 3) + 2 * _bump(hour, evening, 2.5)
    daily_kwh = random.uniform(*published.DAILY_LOAD_KWH)
    return _scaled(shape * _noise(hour.shape, 0.4, random), daily_kwh)


def _bump(hour: Floats, at: float, width: float) -> Floats:
    return np.exp(-(((hour - at) / width) ** 2))


def _noise(shape: tuple[int, ...], share: float, random: np.random.Generator) -> Floats:
    return random.uniform(1 - share, 1 + share, shape)


def _scaled(shape: Floats, daily_kwh: float) -> Floats:
    return np.asarray(shape * daily_kwh / (published.SLOT_HOURS * shape.sum(axis=1, keepdims=True)))
