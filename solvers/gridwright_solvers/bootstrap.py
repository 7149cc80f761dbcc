"""How far a total over days could have fallen otherwise: a paired block bootstrap.

Days are drawn in blocks, since weather and prices persist. One draw serves every series, so what
two methods have in common on a day cancels from their difference.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats

LEVEL = 0.95
LEAST_DAYS = 14
"""Fewer days hold too few blocks to say how blocks vary."""
LEAST_DAYS_BY_MONTH = 120
"""The same where the blocks are calendar months."""
RESAMPLES = 4000

_SEED = 0
_MOST_CROSSINGS = 0.005
"""So few draws lie well inside the tails that an interval leaves out."""
_TAILS = ((1 - LEVEL) / 2, (1 + LEVEL) / 2)


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float] | None = None

    @property
    def may_be_zero(self) -> bool:
        """True as well where there is no interval to say otherwise."""
        return self.interval is None or self.interval[0] <= 0 <= self.interval[1]

    def times(self, factor: float) -> "Estimate":
        """For a positive factor."""
        ends = self.interval
        return Estimate(factor * self.value, ends and (factor * ends[0], factor * ends[1]))


def gathered_by_month(days: Sequence[dt.date], charge: Floats) -> Floats:
    """Each month's charge as one sum, on the first of its days.

    A demand charge is one event a month. Left where it fell, two methods that reach the same peak
    on different days would seem to differ. Spread evenly, one peak would count as thirty.
    """
    _, firsts, month = np.unique(_months(days), return_index=True, return_inverse=True)
    gathered = np.zeros(len(days))
    gathered[firsts] = np.bincount(month, charge)
    return gathered


class Bootstrap:
    """Seeded draws of `days`, in circular blocks as long as the square root of their number.

    Where part of the cost is `monthly` and the days suffice, whole calendar months are drawn.
    """

    def __init__(self, days: Sequence[dt.date], *, monthly: bool = False) -> None:
        count, random = len(days), np.random.default_rng(_SEED)
        self.by_month = monthly and count >= LEAST_DAYS_BY_MONTH
        self.block_days = round(math.sqrt(count))
        self.has_intervals = count >= LEAST_DAYS
        if not self.has_intervals:
            self._weights, self._stretch = np.ones((1, count)), 1.0
        elif self.by_month:
            _, month, sizes = np.unique(_months(days), return_inverse=True, return_counts=True)
            self._weights = _month_weights(month, len(sizes), random)
            blocks = count**2 / float(sizes @ sizes)
            self._stretch = _stretch(blocks, freedom=blocks - 1)
        else:
            self._weights = _block_weights(count, self.block_days, random)
            blocks = count / self.block_days
            # Blocks that may overlap estimate a variance as well as half as many again that do not.
            self._stretch = _stretch(blocks, freedom=1.5 * (blocks - 1))

    def total(self, daily: Floats) -> Estimate:
        return self._estimate(float(daily.sum()), self._weights @ daily)

    def share(self, part: Floats, whole: Floats) -> Estimate:
        """The total of `part` over the size of that of `whole`, which must not be zero.

        It has no interval if the whole changes sign among the draws, since it is then unbounded.
        """
        value = float(part.sum() / abs(whole.sum()))
        integers = np.sign(whole.sum()) * (self._weights @ whole)
        if np.mean(integers <= 0) > _MOST_CROSSINGS:
            return Estimate(value)
        return self._estimate(value, (self._weights @ part)[integers > 0] / integers[integers > 0])

    def _estimate(self, value: float, drawn: Floats) -> Estimate:
        if not self.has_intervals:
            return Estimate(value)
        low, high = value + self._stretch * (np.quantile(drawn, _TAILS) - value)
        return Estimate(value, (min(float(low), value), max(float(high), value)))


def _months(days: Sequence[dt.date]) -> list[int]:
    return [12 * day.year + day.month for day in days]


def _block_weights(count: int, length: int, random: np.random.Generator) -> Floats:
    """How often each draw holds each day."""
    starts = random.integers(count, size=(RESAMPLES, math.ceil(count / length), 1))
    drawn = (starts + np.arange(length)).reshape(RESAMPLES, -1)[:, :count] % count
    return np.array([np.bincount(each, minlength=count) for each in drawn], dtype=float)


def _month_weights(month: NDArray[np.intp], months: int, random: np.random.Generator) -> Floats:
    """The same, scaled so that each draw stands for as many days as there are."""
    times = random.multinomial(months, np.full(months, 1 / months), size=RESAMPLES)[:, month]
    return np.asarray(times / times.mean(axis=1, keepdims=True), dtype=float)


def _stretch(blocks: float, freedom: float) -> float:
    """Percentiles from few blocks lie too close: they lack Bessel's factor and Student's tails."""
    from scipy.special import ndtri, stdtrit

    student = stdtrit(freedom, _TAILS[1]) / ndtri(_TAILS[1])
    return float(student) * math.sqrt(blocks / (blocks - 1))
