"""The cost of cold starts in a plan. Every start is paid as cold, less the warmth that it finds."""

import math
from collections import Counter

import numpy as np

from gridwright_solvers.devices.generator.fleet import Fleet, Units
from gridwright_solvers.devices.generator.keys import SLACK_HOURS
from gridwright_solvers.site.formulation import Formulation, Vector, before

MOST_PAIRS = 12_000
_NO_WARMTH = 1e-9


def can_pair(fleet: Fleet) -> bool:
    """The pairs of a stop and a later warm start are few enough to have a variable each."""
    return len(_warm_lags(fleet)) * len(fleet.available) <= MOST_PAIRS


def pay_for_cold_starts(
    model: Formulation, fleet: Fleet, units: Units, starts: Vector, stops: Vector
) -> None:
    """Exact for one unit, and for several if `can_pair`."""
    if fleet.keys.cooling_hours is not None and len(units) == 1:
        saved = _saved_by_decay(model, fleet, units[0].hours, starts, stops)
    else:
        saved = _saved_by_pairs(model, fleet, units, starts, stops)
    model.pay(fleet.keys.cold_extra * (starts - saved))


def _saved_by_pairs(
    model: Formulation, fleet: Fleet, units: Units, starts: Vector, stops: Vector
) -> Vector:
    """Match starts to earlier stops, as Knueven, Ostrowski and Watson do."""
    keys, slots = fleet.keys, np.arange(len(starts))
    paired, restarted, saved = (np.zeros(len(starts), dtype=object) for _ in range(3))
    for lag in _warm_lags(fleet):
        pairs = model.variable(0, np.where(slots >= lag, len(units), 0.0))[lag:]
        paired[lag:] += pairs
        restarted[:-lag] += pairs
        saved[lag:] += keys.warmth(lag * fleet.hours) * pairs
    for off_hours, count in Counter(-unit.hours for unit in units if not unit.is_on).items():
        rested_hours = off_hours + slots * fleet.hours
        warmth = np.array([keys.warmth(hours) for hours in rested_hours])
        usable = (warmth > _NO_WARMTH) & (rested_hours >= keys.min_down_hours - SLACK_HOURS)
        if usable.any():
            pairs = model.variable(0, np.where(usable, count, 0.0))
            model.at_most(pairs.sum(keepdims=True), count)
            paired, saved = paired + pairs, saved + warmth * pairs
    model.at_most(paired, starts)
    model.at_most(restarted, stops)
    return saved


def _saved_by_decay(
    model: Formulation, fleet: Fleet, unit_hours: float, starts: Vector, stops: Vector
) -> Vector:
    """A stop leaves a warmth of one, which decays until a start uses it up."""
    saved, warmth = model.variable(0, 1), model.variable(0, 1)
    had = before(warmth, 0.0 if unit_hours > 0 else fleet.keys.warmth(-unit_hours))
    model.at_most(saved, starts)
    model.at_most(saved, had)
    model.at_most(warmth, fleet.keys.warmth(fleet.hours) * (had - saved + stops))
    return saved


def _warm_lags(fleet: Fleet) -> list[int]:
    """After how many slots off a unit may start, and is still warm."""
    first = max(math.ceil((fleet.keys.min_down_hours - SLACK_HOURS) / fleet.hours), 1)
    lags = range(first, len(fleet.available))
    return [lag for lag in lags if fleet.keys.warmth(lag * fleet.hours) > _NO_WARMTH]
