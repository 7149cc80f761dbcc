"""The study's 90 seeded days, from the paper's distributions, or ours where it gives none."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.lyapunov.algorithm import newsvendor_bid
from gridwright_solvers.studies.two_stage_lyapunov import published

SEED = 1
SLOTS_PER_DAY = 24 * published.SLOTS_PER_HOUR

# The paper gives none of these.
WIND_RATED_KW = 3000.0
BACKUP_KW = 25_000.0
ALERT_SHARE = 0.01
"""The share of slots with the high outage probability."""

_WIND_SCALE_M_S = 8.0
_WIND_MEMORY_HOURS = 6.0
_CUT_IN_M_S, _RATED_M_S = 3.0, 12.0
_BID_SAMPLE_DAYS = 1000


@dataclass(frozen=True)
class Season:
    """The inputs of a simulation, with one value for each slot."""

    load_kw: Floats
    wind_kw: Floats
    real_time_price: Floats
    outage_probability: Floats
    bid_kw: Floats

    @property
    def net_demand_kw(self) -> Floats:
        return self.load_kw - self.wind_kw


@cache
def generated_season() -> Season:
    """Return the study's season, with the day-ahead bid of each slot."""
    rng, bounds = np.random.default_rng(SEED), published.BOUNDS
    slots = published.DAYS * SLOTS_PER_DAY

    # The paper's planner knows the distribution of net demand, so the bid uses separate draws.
    outcomes_kw = _load_kw(rng, _BID_SAMPLE_DAYS) - _wind_kw(rng, _BID_SAMPLE_DAYS)
    bid_kw = newsvendor_bid(
        outcomes_kw.reshape(-1, SLOTS_PER_DAY),
        day_ahead=published.DAY_AHEAD_PRICE,
        buy=(bounds.low + bounds.high) / 2,
        sell=0.0,
        low_kw=0.0,
        high_kw=published.IMPORT_LIMIT_KW,
    )
    alert = rng.permutation(slots) < ALERT_SHARE * slots
    probability = np.where(alert, bounds.outage_probability, published.USUAL_OUTAGE_PROBABILITY)
    return Season(
        load_kw=_load_kw(rng, published.DAYS),
        wind_kw=_wind_kw(rng, published.DAYS),
        real_time_price=rng.uniform(bounds.low, bounds.high, slots),
        outage_probability=probability,
        bid_kw=np.tile(bid_kw, published.DAYS),
    )


def _load_kw(rng: np.random.Generator, days: int) -> Floats:
    hour = np.arange(days * SLOTS_PER_DAY) // published.SLOTS_PER_HOUR % 24
    morning, evening = published.DAYTIME_HOURS
    return np.where(
        (morning <= hour) & (hour < evening),
        rng.uniform(*published.DAY_LOAD_KW, len(hour)),
        rng.uniform(*published.NIGHT_LOAD_KW, len(hour)),
    )


def _wind_kw(rng: np.random.Generator, days: int) -> Floats:
    """Return wind power by a cubic curve, for a Rayleigh speed from two AR(1) components."""
    from scipy.signal import lfilter

    correlation = np.exp(-published.SLOT_HOURS / _WIND_MEMORY_HOURS)
    shocks = rng.normal(size=(2, days * SLOTS_PER_DAY))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    east, north = lfilter([1.0], [1.0, -correlation], shocks)
    speed = _WIND_SCALE_M_S * np.hypot(east, north) / np.sqrt(2)
    share = (speed**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)
    return np.asarray(WIND_RATED_KW * share.clip(0, 1))
