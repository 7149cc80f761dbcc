"""Confidence intervals for totals over days, by a paired block bootstrap.

Days are resampled in blocks, because weather and prices are autocorrelated. Every series uses the
same resamples, so whatever two methods have in common on a day cancels from their difference.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats

LEVEL = 0.95
"""The confidence level of every interval."""
LEAST_DAYS = 14
"""The fewest days that get an interval. Fewer hold too few blocks to estimate their variance."""
LEAST_DAYS_BY_MONTH = 120
"""The fewest days for which calendar months can be the blocks."""
RESAMPLES = 4000

_SEED = 0
_MAX_SIGN_CHANGES = 0.005
"""The share of resamples in which a denominator may change sign: well within the tails."""
_TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)


@dataclass(frozen=True)
class Estimate:
    """A value and its confidence interval, which is None if there is too little data."""

    value: float
    interval: tuple[float, float] | None = None

    @property
    def may_be_zero(self) -> bool:
        """Whether the interval contains zero, or there is no interval."""
        return self.interval is None or self.interval[0] <= 0 <= self.interval[1]

    def times(self, factor: float) -> "Estimate":
        """Return the estimate multiplied by a positive factor."""
        ends = self.interval
        return Estimate(factor * self.value, (factor * ends[0], factor * ends[1]) if ends else None)


def gathered_by_month(days: Sequence[dt.date], charge: Floats) -> Floats:
    """Return a daily series with each month's total `charge` on the first of that month's `days`.

    A demand charge is one event a month. If it stayed on the days when it accrued, two methods that
    reach the same peak on different days would seem to differ. If it were spread evenly, one peak
    would count as thirty observations.
    """
    _, firsts, month = np.unique(_months(days), return_index=True, return_inverse=True)
    gathered = np.zeros(len(days))
    gathered[firsts] = np.bincount(month, charge)
    return gathered


class Bootstrap:
    """Seeded resamples of n `days`, in circular blocks of about sqrt(n) days.

    Set `monthly` if part of the cost is billed by the month. Whole calendar months are then
    resampled, provided that there are enough days.
    """

    def __init__(self, days: Sequence[dt.date], *, monthly: bool = False) -> None:
        count, random = len(days), np.random.default_rng(_SEED)
        self.by_month = monthly and count >= LEAST_DAYS_BY_MONTH
        self.block_days = round(math.sqrt(count))
        self.has_intervals = count >= LEAST_DAYS
        if not self.has_intervals:
            self._weights, self._widening = np.ones((1, count)), 1.0
        elif self.by_month:
            _, month, sizes = np.unique(_months(days), return_inverse=True, return_counts=True)
            self._weights = _month_weights(month, len(sizes), random)
            blocks = count**2 / float(sizes @ sizes)
            self._widening = _widening(blocks, freedom=blocks - 1)
        else:
            self._weights = _block_weights(count, self.block_days, random)
            blocks = count / self.block_days
            # Overlapping blocks estimate a variance as well as 1.5 times as many disjoint ones.
            self._widening = _widening(blocks, freedom=1.5 * (blocks - 1))

    def total(self, daily: Floats) -> Estimate:
        """Return the sum of a daily series, with its interval."""
        return self._estimate(float(daily.sum()), self._weights @ daily)

    def share(self, part: Floats, whole: Floats) -> Estimate:
        """Return sum(`part`) / |sum(`whole`)|, with its interval. The denominator must not be zero.

        There is no interval if the denominator changes sign among the resamples, because the ratio
        is then unbounded.
        """
        value = float(part.sum() / abs(whole.sum()))
        totals = np.sign(whole.sum()) * (self._weights @ whole)
        if np.mean(totals <= 0) > _MAX_SIGN_CHANGES:
            return Estimate(value)
        return self._estimate(value, (self._weights @ part)[totals > 0] / totals[totals > 0])

    def _estimate(self, value: float, resampled: Floats) -> Estimate:
        if not self.has_intervals:
            return Estimate(value)
        low, high = value + self._widening * (np.quantile(resampled, _TAILS) - value)
        return Estimate(value, (min(float(low), value), max(float(high), value)))


def _months(days: Sequence[dt.date]) -> list[int]:
    return [12 * day.year + day.month for day in days]


def _block_weights(count: int, length: int, random: np.random.Generator) -> Floats:
    """Return how often each day occurs in each resample, as (resample, day)."""
    starts = random.integers(count, size=(RESAMPLES, math.ceil(count / length), 1))
    resampled = (starts + np.arange(length)).reshape(RESAMPLES, -1)[:, :count] % count
    return np.array([np.bincount(each, minlength=count) for each in resampled], dtype=float)


def _month_weights(month: NDArray[np.intp], months: int, random: np.random.Generator) -> Floats:
    """Return each day's weight in resamples of months, scaled to sum to the number of days."""
    times = random.multinomial(months, np.full(months, 1 / months), size=RESAMPLES)[:, month]
    return np.asarray(times / times.mean(axis=1, keepdims=True), dtype=float)


def _widening(blocks: float, freedom: float) -> float:
    """Return the factor that widens a percentile interval from few blocks.

    It applies Bessel's correction, and replaces the normal quantile by Student's.
    """
    from scipy.special import ndtri, stdtrit

    student = stdtrit(freedom, _TAILS[1]) / ndtri(_TAILS[1])
    return float(student) * math.sqrt(blocks / (blocks - 1))
