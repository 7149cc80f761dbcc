"""`radius: auto`: the smallest KL radius that would have kept the risk on the site's past days."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.uncertainty.kl import log_level, radius_at

CONFIDENCE = 0.9
CALIBRATION_DAYS = 365
"""A year covers every season. With half of that, one bad day could decide a 1 % bound."""
PERIOD_DAYS = 14
"""The risk is to hold over this many days, the shortest backtest that is given an interval."""
DEFAULT_RADIUS = 0.1
"""The radius of Wang, Wang and Xiao (2015), used while the history is too short."""
MAX_RADIUS = 1.0


@dataclass(frozen=True)
class KlRadius:
    """A KL radius, with a note for the operator if it could not be calibrated."""

    value: float
    note: str = ""


def exceedance_bound(exceeded: Floats, slots: Floats) -> float:
    """Return a 90 % upper confidence bound on the share of slots that exceed their threshold.

    `exceeded` and `slots` hold a count for each day. The slots of one day are not independent, so
    this is the Clopper-Pearson bound at the effective sample size `share * (1 - share) / variance`,
    where the variance of the share is estimated from the differences between days.
    """
    from scipy.special import betaincinv

    share = exceeded.sum() / slots.sum()
    if share >= 1:
        return 1.0
    days = len(slots)
    variance = _variance_of_share(exceeded, slots)
    # Count at most one independent sample an hour, however short the slots are.
    size = min(slots.sum(), 24 * days, share * (1 - share) / variance if variance else math.inf)
    return float(betaincinv(share * size + 1, (1 - share) * size, CONFIDENCE))


def period_bound(exceeded: Floats, slots: Floats, period_days: float) -> float:
    """Return a 90 % upper prediction bound on that share over the next `period_days` days.

    Exceedances come in clusters. If the long-run share just meets the risk, a third of all
    fortnights miss it. The variance here is that of the past share plus that of the period's.
    """
    from scipy.special import ndtri

    variance = _variance_of_share(exceeded, slots) * (1 + len(slots) / period_days)
    return float(exceeded.sum() / slots.sum() + ndtri(CONFIDENCE) * math.sqrt(variance))


def _variance_of_share(exceeded: Floats, slots: Floats) -> float:
    share, days = exceeded.sum() / slots.sum(), len(slots)
    squares = ((exceeded - share * slots) ** 2).sum()
    return float(squares / slots.sum() ** 2 * days / max(days - 1, 1))


def calibrate(log_tails: Sequence[Floats], risk: float, period_days: float = math.inf) -> KlRadius:
    """Return the smallest radius, up to 1, at which both bounds above are within `risk`.

    `log_tails` has an array for each past day, with `ln P(demand > actual demand)` for each slot
    under that day's own reference. A slot exceeded its threshold at a radius if this lies below
    that radius's `log_level`.
    """
    days = [tails for tails in log_tails if len(tails)]
    slots = np.array([len(tails) for tails in days], dtype=float)
    if not days or exceedance_bound(np.zeros(len(days)), slots) > risk:
        return KlRadius(DEFAULT_RADIUS, f"{len(days)} days of record cannot bear out a radius")
    tails = np.concatenate(days)
    day_of = np.repeat(np.arange(len(days)), slots.astype(int))
    highest, lowest = math.log(risk), log_level(risk, MAX_RADIUS)
    levels = [lowest, *np.unique(tails[(tails > lowest) & (tails < highest)]).tolist(), highest]

    def exceeds_risk(level: float) -> bool:
        exceeded = np.bincount(day_of, tails < level, len(days)).astype(float)
        bounds = exceedance_bound(exceeded, slots), period_bound(exceeded, slots, period_days)
        return max(bounds) > risk

    first_bad = bisect_left(levels, True, key=exceeds_risk)
    if first_bad == 0:
        return KlRadius(MAX_RADIUS, "even the largest radius would not have kept the risk")
    return KlRadius(0.0 if first_bad == len(levels) else radius_at(risk, levels[first_bad - 1]))
