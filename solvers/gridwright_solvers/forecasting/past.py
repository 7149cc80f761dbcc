"""A trace as it looked from the gate of each day, and the summaries that forecasts lean on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats

Indices = NDArray[np.int64]
Pairs = NDArray[np.complex128]
"""A weighted value and its weight as one number, since NumPy sums that as fast as either."""

USUAL_HALF_LIFE_DAYS = 14.0
RECENT_HALF_LIFE_DAYS = 2.0
SEASON_HALF_LIFE_DAYS = 60.0


@dataclass(frozen=True)
class Past:
    """Values by day and time of day. The last row is the day to forecast.

    Each row is given the view that the last row has: its newest value lies `lead_days` rows up,
    in column `newest`. So a fit learns from data exactly as stale as today's, whether the cause
    is the gate, a market's timetable or a meter that reports late. Row d of every summary uses
    only what was known at the gate for day d.
    """

    values: Floats
    fresh: Flags
    """Known at the first gate that saw any of its day."""
    settled: Flags
    """Known at the gate after that."""
    lead_days: int
    newest: int

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def slots_in(self, hours: float) -> int:
        return max(round(hours * self.width / 24), 1)

    def with_values(self, values: Floats) -> "Past":
        """Other values, seen when and where this trace is."""
        present = np.isfinite(values)
        return Past(
            values, self.fresh & present, self.settled & present, self.lead_days, self.newest
        )

    def profile(self, half_life_days: float) -> Floats:
        """The mean at each time of day, with older days fading. NaN before the first value."""
        sums, days = self._weighted(half_life_days), len(self.values)
        means = _means(np.add.accumulate(sums, out=sums), self.lead_days + 1)
        return np.where(self._sees_newest_day, means[1 : days + 1], means[:days])

    def profile_by_kind(self, half_life_days: float, kinds: Indices) -> Floats:
        """The profile of days of each row's own kind. NaN before the first of them."""
        order, runs, newer, older = _by_kind(kinds.tobytes(), self.lead_days)
        sums = self._weighted(half_life_days).take(order, axis=0)
        for run in runs:
            np.add.accumulate(sums[run], out=sums[run])
        means = _means(sums, 1)
        return np.where(self._sees_newest_day, means.take(newer, axis=0), means.take(older, axis=0))

    def latest(self) -> Floats:
        """The newest value at each time of day: together, the last 24 hours before the gate."""
        cut, lead = self.newest + 1, self.lead_days
        latest = np.full(self.values.shape, np.nan)
        latest[lead:, :cut] = np.where(self.fresh, self.values, np.nan)[:-lead, :cut]
        latest[lead + 1 :, cut:] = np.where(self.settled, self.values, np.nan)[: -lead - 1, cut:]
        return latest

    def last_hours(self, latest: Floats, spans_hours: tuple[int, ...]) -> list[Floats]:
        """The mean over each newest span of an array shaped like `latest()`, as a column."""
        counts = [self.slots_in(hours) for hours in spans_hours]
        values = latest.T[np.arange(self.newest + 1 - max(counts), self.newest + 1)]
        present = np.isfinite(values)
        values[~present], ones = 0.0, present * 1.0
        return [ratio(values[-n:].sum(axis=0), ones[-n:].sum(axis=0))[:, None] for n in counts]

    def _weighted(self, half_life_days: float) -> Pairs:
        # Weights that grow with time turn every fading mean into a ratio of two running sums.
        growth = _growth(half_life_days, len(self.values))
        return (self._pairs.view(np.float64) * growth).view(np.complex128)

    @cached_property
    def _pairs(self) -> Pairs:
        pairs = np.empty(self.values.shape, dtype=np.complex128)
        pairs.real, pairs.imag = self.values, 1.0
        pairs[~self.settled] = 0.0
        return pairs

    @cached_property
    def _sees_newest_day(self) -> Flags:
        """Elsewhere a row's view ends a day earlier."""
        return np.concatenate([self.fresh[-self.lead_days :], self.fresh[: -self.lead_days]])


def day_mean(values: Floats) -> Floats:
    """The mean of what is present in each row, as a column."""
    present = np.isfinite(values)
    return ratio(np.where(present, values, 0.0).sum(axis=1), present.sum(axis=1) * 1.0)[:, None]


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _means(sums: Pairs, blank_rows: int) -> Floats:
    """The means, below rows of NaN that stand for the time before the first value."""
    means = np.empty((blank_rows + len(sums), sums.shape[1]))
    means[:blank_rows] = np.nan
    with np.errstate(invalid="ignore"):
        np.divide(sums.real, sums.imag, out=means[blank_rows:])
    return means


@lru_cache(maxsize=32)
def _growth(half_life_days: float, days: int) -> Floats:
    return np.exp2(np.arange(1 - days, 1) / half_life_days)[:, None]


@lru_cache(maxsize=8)
def _by_kind(packed: bytes, lead_days: int) -> tuple[Indices, list[slice], Indices, Indices]:
    """The rows in order of kind, each kind's run in that order, and two places for each row.

    Those are of the last row of its kind up to its newest day, and up to the day before that.
    They count from 1, and 0 says that there is none.
    """
    kinds = np.frombuffer(packed, dtype=np.int64)
    order, edges = kinds.argsort(kind="stable"), np.append(0, np.bincount(kinds).cumsum())
    keys = kinds * len(kinds) + np.arange(len(kinds))
    places = keys[order].searchsorted([keys - lead_days + 1, keys - lead_days])
    newer, older = np.where(places > edges[kinds], places, 0)
    return order, list(map(slice, edges.tolist(), edges[1:].tolist())), newer, older
