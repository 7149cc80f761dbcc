"""A trace as it looked from the gate of each day, and the summaries that forecasts lean on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats

Indices = NDArray[np.int64]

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
        return replace(
            self, values=values, fresh=self.fresh & present, settled=self.settled & present
        )

    def profile(self, half_life_days: float) -> Floats:
        """The mean at each time of day, with older days fading. NaN before the first value."""
        fresh, settled = self._weighted(half_life_days)
        fresh[1:] += np.cumsum(settled[:-1], axis=0, out=settled[:-1])
        return _later(ratio(fresh[:, 0], fresh[:, 1]), self.lead_days)

    def profile_by_kind(self, half_life_days: float, kinds: Indices) -> Floats:
        """The profile of days of each row's own kind. NaN before the first of them."""
        fresh, settled = self._weighted(half_life_days)
        sums = np.zeros_like(settled)
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            older = np.searchsorted(rows, rows - self.lead_days)
            sums[rows[older > 0]] = np.cumsum(settled[rows], axis=0)[older[older > 0] - 1]
        alike = np.flatnonzero(kinds[self.lead_days :] == kinds[: -self.lead_days])
        sums[alike + self.lead_days] += fresh[alike]
        return ratio(sums[:, 0], sums[:, 1])

    def latest(self) -> Floats:
        """The newest value at each time of day: together, the last 24 hours before the gate."""
        cut = self.newest + 1
        morning = np.where(self.fresh[:, :cut], self.values[:, :cut], np.nan)
        evening = np.where(self.settled[:, cut:], self.values[:, cut:], np.nan)
        return np.hstack([_later(morning, self.lead_days), _later(evening, self.lead_days + 1)])

    def last_hours(self, latest: Floats, hours: float) -> Floats:
        """The mean over the newest `hours` of an array shaped like `latest()`, as a column."""
        columns = np.arange(self.newest + 1 - self.slots_in(hours), self.newest + 1)
        return day_mean(latest[:, columns])

    def _weighted(self, half_life_days: float) -> tuple[Floats, Floats]:
        """Weighted values beside their weights, for the fresh cells and the settled ones."""
        # Weights that grow with time turn every fading mean into a ratio of two running sums.
        growth = np.exp2(np.arange(1 - len(self.values), 1) / half_life_days)[:, None]
        settled = np.empty((len(self.values), 2, self.width))
        np.multiply(self.settled, growth, out=settled[:, 1])
        np.multiply(np.where(self.settled, self.values, 0.0), growth, out=settled[:, 0])
        return settled * self.fresh[:, None], settled


def day_mean(values: Floats) -> Floats:
    """The mean of what is present in each row, as a column."""
    present = np.isfinite(values)
    return ratio(np.where(present, values, 0.0).sum(axis=1), present.sum(axis=1) * 1.0)[:, None]


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _later(values: Floats, days: int) -> Floats:
    moved = np.empty_like(values)
    moved[:days] = np.nan
    moved[days:] = values[: max(len(values) - days, 0)]
    return moved
