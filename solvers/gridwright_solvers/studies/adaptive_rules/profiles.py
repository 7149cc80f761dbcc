"""Generated profiles of load, PV and prices, since the paper only plots its own."""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.adaptive_rules import published

PV_PEAK_KW = 15.0
"""3 kW on every second roof, which makes the community a net buyer, as in the paper."""
PV_DAILY_KWH = 4 * PV_PEAK_KW
"""A fair day of early September in Germany."""
MEAN_PRICE_PER_KWH = 0.13
"""In euros: the German day-ahead mean of September 2021 was 128.37 a MWh (smard.de)."""

_SUNRISE_HOUR, _SUNSET_HOUR = 6.75, 20.0
_SEED = 0


class Profiles(NamedTuple):
    """The forecasts for each slot, in kW and EUR/kWh. Each has the name of its budget set."""

    load: Floats
    pv: Floats
    day_ahead_price: Floats
    real_time_price: Floats


def generated_profiles(days: int) -> Profiles:
    """Return seeded profiles for this many days."""
    random = np.random.default_rng(_SEED)
    hour = np.tile(np.arange(0, 24, published.SLOT_HOURS) + published.SLOT_HOURS / 2, (days, 1))
    load_kw = np.sum([_home_kw(hour, random) for _ in range(published.PROSUMERS)], axis=0)

    daylight = np.clip((hour - _SUNRISE_HOUR) / (_SUNSET_HOUR - _SUNRISE_HOUR), 0, 1)
    sun = np.sin(np.pi * daylight).round(9) ** 2 * _noise(hour.shape, 0.1, random)

    # In 2021, day-ahead prices were hourly and intraday prices quarter-hourly.
    middle = np.floor(hour) + 0.5
    price = 1 + 0.4 * _bump(middle, 8, 2) + 0.5 * _bump(middle, 19.5, 2.5)
    price -= 0.1 * _bump(middle, 14, 2)
    price *= _noise((days, 24), 0.03, random).repeat(published.SLOTS_PER_HOUR, axis=1)
    price *= MEAN_PRICE_PER_KWH / price.mean()
    intraday = price * _noise(hour.shape, 0.1, random)
    pv_kw = _scaled(sun, PV_DAILY_KWH)
    return Profiles(load_kw.ravel(), pv_kw.ravel(), price.ravel(), intraday.ravel())


def _home_kw(hour: Floats, random: np.random.Generator) -> Floats:
    """Return one home's load: a base, with morning and evening peaks at random hours."""
    morning, evening = random.uniform(6.5, 8.5), random.uniform(18, 20.5)
    shape = 1 + _bump(hour, morning, 1.5) + 0.5 * _bump(hour, 13, 3) + 2 * _bump(hour, evening, 2.5)
    daily_kwh = random.uniform(*published.DAILY_LOAD_KWH)
    return _scaled(shape * _noise(hour.shape, 0.4, random), daily_kwh)


def _bump(hour: Floats, at: float, width: float) -> Floats:
    return np.exp(-(((hour - at) / width) ** 2))


def _noise(shape: tuple[int, ...], share: float, random: np.random.Generator) -> Floats:
    return random.uniform(1 - share, 1 + share, shape)


def _scaled(shape: Floats, daily_kwh: float) -> Floats:
    """Scale each day's shape to this energy, and return it in kW."""
    return np.asarray(shape * daily_kwh / (published.SLOT_HOURS * shape.sum(axis=1, keepdims=True)))
