"""Traces laid out with a row for each day and a column for each time of day."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.past import Indices, Past
from gridwright_solvers.site.calendar import Calendar, Slots
from gridwright_solvers.site.history import Publication, Series

_DAY_MINUTES = 1440
_BLOCK_DAYS = 128


@dataclass(frozen=True)
class Sheet:
    """The days up to the one that is forecast, which is the last row."""

    span: Slots
    cells: Indices
    """For each day and time of day, the index of its slot in `span`."""
    columns: Indices
    """For each slot of the last day, its column."""

    @classmethod
    def by_clock(cls, calendar: Calendar, day: dt.date, days: int) -> "Sheet":
        """Columns follow the site's clock, as people and markets do."""
        step, last = calendar.step_minutes, day.toordinal()
        blocks = range((last - days + 1) // _BLOCK_DAYS, last // _BLOCK_DAYS + 1)
        minutes = np.concatenate([_clocks(calendar.zone, step, block) for block in blocks])
        minutes = minutes[(last - days + 1) % _BLOCK_DAYS :][:days]
        slots = calendar.slots(day)
        before = int(minutes[-1, 0] - minutes[0, 0]) // step
        span = Slots(slots.start - dt.timedelta(minutes=step * before), before + len(slots), step)
        columns = np.arange(len(slots))
        if len(slots) != minutes.shape[1]:
            local = slots.times.tz_convert(calendar.zone)
            columns = np.asarray(local.hour * 60 + local.minute) // step
        cells = np.minimum((minutes - minutes[0, 0]) // step, len(span) - 1)
        return cls(span, cells, columns)

    @classmethod
    def by_sun(cls, calendar: Calendar, day: dt.date, days: int) -> "Sheet":
        """Rows are 24 hours apart, so a clock change does not move noon."""
        slots, width = calendar.slots(day), _DAY_MINUTES // calendar.step_minutes
        span = Slots(slots.start - dt.timedelta(days=days - 1), days * width, slots.step_minutes)
        cells = np.arange(len(span)).reshape(days, width)
        return cls(span, cells, np.minimum(np.arange(len(slots)), width - 1))

    def lay(self, series: Series) -> Floats:
        return series.over(self.span).take(self.cells)

    def ahead(self, series: Series) -> Floats:
        """A series that is published a day ahead or more, less what came only after its day."""
        values = self.lay(series)
        if series.publication is not Publication.AHEAD:
            ends = (self.cells[:, -1:] + 1) * self._step_us
            values[self._known_at_us(series) > self.span.start_seconds * 1_000_000 + ends] = np.nan
        return values

    def past(self, series: Series, values: Floats) -> Past | None:
        """`values`, laid out from `series`, before the last row. None if there are none."""
        values = values.copy()
        values[-1] = np.nan
        settled = np.isfinite(values)
        if not settled.any():
            return None
        row, newest = divmod(
            settled.size - 1 - int(settled.ravel()[::-1].argmax()), values.shape[1]
        )
        fresh = settled.copy()
        fresh[:, newest + 1 :] = False
        if series.publication is not Publication.AHEAD:
            known_at = self._known_at_us(series)
            # The moment at which the newest value came in, at the same time of day on every row.
            apart = self.cells[:, newest, None] - self.cells[row, newest]
            cuts = known_at[row, newest] + apart * self._step_us
            fresh &= known_at <= cuts
            settled[:-1] &= known_at[:-1] <= cuts[1:]
        return Past(values, fresh, settled, len(values) - 1 - row, newest)

    @property
    def _step_us(self) -> int:
        return self.span.step_minutes * 60_000_000

    def _known_at_us(self, series: Series) -> Indices:
        """As whole numbers, which compare several times faster than instants."""
        known_at = series.known_at.astype("datetime64[us]", copy=False).view(np.int64)
        return known_at.take(self.cells + self.span.offset_in(series.slots), mode="clip")


@lru_cache(maxsize=32)
def _clocks(zone: str, step_minutes: int, block: int) -> Indices:
    ordinals = range(block * _BLOCK_DAYS, (block + 1) * _BLOCK_DAYS)
    return np.array([_clock(zone, step_minutes, ordinal) for ordinal in ordinals])


def _clock(zone: str, step_minutes: int, ordinal: int) -> Indices:
    """Minutes since the epoch at each time of one day.

    A repeated time is taken at its first pass, and a skipped one borrows the hour after it.
    """
    midnight = dt.datetime.combine(dt.date.fromordinal(ordinal), dt.time(), ZoneInfo(zone))
    minutes = np.arange(0, _DAY_MINUTES, step_minutes)
    if midnight.utcoffset() == (midnight + dt.timedelta(days=1)).utcoffset():
        return int(midnight.timestamp()) // 60 + minutes
    times = (midnight + dt.timedelta(minutes=int(minute)) for minute in minutes)
    return np.array([int(time.timestamp()) // 60 for time in times])
