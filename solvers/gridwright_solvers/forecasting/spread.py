"""How large forecast errors are, by the hour of the day and by the season."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats

LEAST_DAYS = 5
"""No distribution is fitted to fewer days than this."""

HALF_LIFE_DAYS = 7
"""How fast the general size of errors is taken to drift."""
_LEAST_SHARE = 0.1
"""No hour's errors are taken to be smaller than this share of the average."""


@dataclass(frozen=True)
class Record:
    """Past values of something, with each one's hour on the clock and its day, counted from 0.

    The day after the record's last is `days`: the one being planned.
    """

    values: Floats
    hour: NDArray[np.int64]
    day: NDArray[np.int64]
    days: int

    def known(self) -> "Record":
        keep = np.isfinite(self.values)
        return Record(self.values[keep], self.hour[keep], self.day[keep], self.days)

    def hourly_mean(self, values: Floats) -> Floats:
        """The mean of `values` in each of the 24 hours; that of all, in an hour without any."""
        counts = np.bincount(self.hour, minlength=24)
        means = np.bincount(self.hour, values, 24) / np.maximum(counts, 1)
        return np.where(counts > 0, means, values.mean())


@dataclass(frozen=True)
class Spread:
    """Past errors as multiples of their usual size, and that size in each hour of the next day."""

    scores: Floats
    hourly_scale: Floats


def spread_of(errors: Record) -> Spread:
    """Pool all hours: 60 samples of one hour say nothing of a 1 % tail, but 1,440 do.

    An error's usual size is its hour's mean absolute error, times the level of the days before its
    own gate. So the scores hold the surprise that a change of season brings, as tomorrow's will.
    """
    size = np.abs(errors.values)
    if not size.any():
        return Spread(np.zeros(len(size)), np.zeros(24))
    hourly = errors.hourly_mean(size)
    hourly = np.maximum(
        (np.roll(hourly, 1) + 2 * hourly + np.roll(hourly, -1)) / 4, _LEAST_SHARE * size.mean()
    )
    level = _level_by_day(errors, size, hourly[errors.hour])
    return Spread(errors.values / (hourly[errors.hour] * level[errors.day]), hourly * level[-1])


def _level_by_day(errors: Record, size: Floats, usual: Floats) -> Floats:
    """For each day and the next, recent errors over usual ones, drawn to 1 by two usual days."""
    weights = _fading(errors.days)
    seen = np.bincount(errors.day, size, errors.days)
    expected = np.bincount(errors.day, usual, errors.days)
    prior = 2 * expected.max()
    level: Floats = (weights @ seen + prior) / (weights @ expected + prior)
    return level


@lru_cache(maxsize=4)
def _fading(count: int) -> Floats:
    """For each of `count` days and the next, the weight of each day before it."""
    days = np.arange(count + 1)
    age = days[:, np.newaxis] - days[np.newaxis, :-1]
    return np.where(age > 0, 0.5 ** (age / HALF_LIFE_DAYS), 0)
