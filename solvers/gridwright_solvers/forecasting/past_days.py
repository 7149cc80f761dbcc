"""A trace as it was known at the gate of each past day, and its moving averages."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats

Indices = NDArray[np.int64]
Pairs = NDArray[np.complex128]
"""A weighted value (real part) and its weight (imaginary part), so that one pass sums both."""


class HalfLife(IntEnum):
    """The half-lives of the standard moving averages, in days."""

    RECENT = 2
    USUAL = 14
    SEASON = 60


@dataclass(frozen=True)
class PastDays:
    """A trace with a row for each day and a column for each time of day.

    The last row is the day to forecast. Its newest known value lies `lead_days` rows up, in column
    `newest_column`, and every other row is given the same delay. A fit therefore learns from data
    exactly as stale as today's, whether the cause is the gate, a market's timetable or a meter that
    reports late. Row d of every result uses only what was known at the gate for day d.
    """

    values: Floats
    known_first: Flags
    """The cells that were known at the first gate that saw any of their day."""
    known_next: Flags
    """The cells that were known at the gate after that."""
    lead_days: int
    newest_column: int

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def slots_in(self, hours: float) -> int:
        """Return the number of slots in `hours`, at least 1."""
        return max(round(hours * self.width / 24), 1)

    def with_values(self, values: Floats) -> "PastDays":
        """Return other `values`, treated as known only where and when this trace is."""
        present = np.isfinite(values)
        first, following = self.known_first & present, self.known_next & present
        return PastDays(values, first, following, self.lead_days, self.newest_column)

    def profile(self, half_life_days: float) -> Floats:
        """Return the exponentially weighted mean at each time of day; NaN before any value."""
        sums, days = self._weighted(half_life_days), len(self.values)
        means = _means(np.add.accumulate(sums, out=sums), self.lead_days + 1)
        return np.where(self._sees_newest_day, means[1 : days + 1], means[:days])

    def profile_by_kind(self, half_life_days: float, kinds: Indices) -> Floats:
        """Return the profile over days of each row's own kind, such as its weekday.

        `kinds` numbers the kind of each row from 0. The result is NaN before the first such day.
        """
        order, runs, newer, older = _group_by_kind(kinds.tobytes(), self.lead_days)
        sums = self._weighted(half_life_days).take(order, axis=0)
        for run in runs:
            np.add.accumulate(sums[run], out=sums[run])
        means = _means(sums, 1)
        return np.where(self._sees_newest_day, means.take(newer, axis=0), means.take(older, axis=0))

    def latest(self) -> Floats:
        """Return the newest value at each time of day, that is, the last 24 hours known."""
        cut, lead, values = self.newest_column + 1, self.lead_days, self.values
        latest = np.full(values.shape, np.nan)
        latest[lead:, :cut] = np.where(self.known_first, values, np.nan)[:-lead, :cut]
        latest[lead + 1 :, cut:] = np.where(self.known_next, values, np.nan)[: -lead - 1, cut:]
        return latest

    def last_hours(self, latest: Floats, spans_hours: tuple[int, ...]) -> list[Floats]:
        """Return, for each span, a column with each row's mean over its newest hours.

        `latest` is laid out like the result of `latest()`.
        """
        counts = [self.slots_in(hours) for hours in spans_hours]
        values = latest.T[np.arange(self.newest_column + 1 - max(counts), self.newest_column + 1)]
        present = np.isfinite(values)
        values[~present] = 0.0
        ones = present.astype(float)
        return [ratio(values[-n:].sum(axis=0), ones[-n:].sum(axis=0))[:, None] for n in counts]

    def _weighted(self, half_life_days: float) -> Pairs:
        # With weights that grow over time, each exponential mean is a ratio of two running sums.
        growth = _growth(half_life_days, len(self.values))
        return (self._pairs.view(np.float64) * growth).view(np.complex128)

    @cached_property
    def _pairs(self) -> Pairs:
        pairs = np.empty(self.values.shape, dtype=np.complex128)
        pairs.real, pairs.imag = self.values, 1.0
        pairs[~self.known_next] = 0.0
        return pairs

    @cached_property
    def _sees_newest_day(self) -> Flags:
        """The cells whose gate knew the value `lead_days` rows up. Others end a day earlier."""
        known = self.known_first
        return np.concatenate([known[-self.lead_days :], known[: -self.lead_days]])


def day_mean(values: Floats) -> Floats:
    """Return the mean of each row as a column, skipping NaN."""
    present = np.isfinite(values)
    return ratio(np.where(present, values, 0.0).sum(axis=1), present.sum(axis=1) * 1.0)[:, None]


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def or_zero(values: Floats) -> Floats:
    """Replace NaN by zero."""
    return np.where(np.isnan(values), 0.0, values)


def _means(sums: Pairs, blank_rows: int) -> Floats:
    """Return the weighted means, after `blank_rows` rows of NaN for the time before any value."""
    means = np.empty((blank_rows + len(sums), sums.shape[1]))
    means[:blank_rows] = np.nan
    with np.errstate(invalid="ignore"):
        np.divide(sums.real, sums.imag, out=means[blank_rows:])
    return means


@lru_cache(maxsize=32)
def _growth(half_life_days: float, days: int) -> Floats:
    return np.exp2(np.arange(1 - days, 1) / half_life_days)[:, None]


@lru_cache(maxsize=8)
def _group_by_kind(packed: bytes, lead_days: int) -> tuple[Indices, list[slice], Indices, Indices]:
    """Sort rows by kind. The kinds come as bytes, so that they can be a cache key.

    Returns the order, each kind's slice of it, and two positions in it for each row: that of the
    last row of its kind at least `lead_days` before it, and the same for one day more. Positions
    count from 1, and 0 means that there is no such row.
    """
    kinds = np.frombuffer(packed, dtype=np.int64)
    order, edges = kinds.argsort(kind="stable"), np.append(0, np.bincount(kinds).cumsum())
    keys = kinds * len(kinds) + np.arange(len(kinds))
    positions = keys[order].searchsorted([keys - lead_days + 1, keys - lead_days])
    newer, older = np.where(positions > edges[kinds], positions, 0)
    return order, list(map(slice, edges.tolist(), edges[1:].tolist())), newer, older
