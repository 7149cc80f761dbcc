"""The values that a slot's lines have reported: which are still fresh, and their means so far.

The control journal stores these as JSON, so the field names here must not change.
"""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

_HOUR = dt.timedelta(hours=1)
_SHORTEST_LIFE = dt.timedelta(minutes=5)
_MISSED_REPORTS = 3


@dataclass(frozen=True)
class SlotReadings:
    """A slot's conditions as far as they were measured. The rest is as the plan expects."""

    given_kw: Mapping[str, float] = field(default_factory=dict)
    """Loads and renewables by device, with supply positive."""
    price_per_kwh: float | None = None
    grid_up: bool | None = None


@dataclass(frozen=True)
class Sample:
    """The latest value of one quantity in a slot, with the time-weighted mean of those before."""

    value: float
    time: dt.datetime
    past_mean: float
    past_hours: float
    expires: dt.datetime | None = None
    """None for a slot's only value, which lasts to the slot's end."""
    inferred: bool = False
    """Whether the value was worked out from the grid meter."""

    def is_fresh(self, time: dt.datetime) -> bool:
        """Return whether the value still counts at `time`, in the same slot."""
        return self.expires is None or time < self.expires

    def mean(self, time: dt.datetime) -> float:
        """Return the mean up to `time`, leaving out any time for which the value was stale."""
        if not (hours := self._held_hours(time)):
            return self.past_mean
        return self.past_mean + (self.value - self.past_mean) * hours / (self.past_hours + hours)

    def then(self, value: float, time: dt.datetime, *, inferred: bool = False) -> "Sample":
        """Return the next sample. It expires once its sender has missed a few reports."""
        life = max(_MISSED_REPORTS * (time - self.time), _SHORTEST_LIFE)
        hours = self.past_hours + self._held_hours(time)
        return Sample(value, time, self.mean(time), hours, time + life, inferred)

    def _held_hours(self, time: dt.datetime) -> float:
        return (min(time, self.expires or time) - self.time) / _HOUR


@dataclass(frozen=True)
class SlotSamples:
    """The latest sample of each quantity of `SlotReadings` that has been reported in a slot."""

    given_kw: Mapping[str, Sample] = field(default_factory=dict)
    price_per_kwh: Sample | None = None
    grid_up: Sample | None = None

    def adding(
        self,
        readings: SlotReadings,
        time: dt.datetime,
        slot_start: dt.datetime,
        inferred: Collection[str] = (),
    ) -> "SlotSamples":
        """Return the samples after a line at `time`. A first value counts from `slot_start`."""

        def after(last: Sample | None, value: float, *, inferred: bool = False) -> Sample:
            if last is None:
                return Sample(value, time, value, (time - slot_start) / _HOUR, None, inferred)
            return last.then(value, time, inferred=inferred)

        given_kw = {
            name: after(self.given_kw.get(name), kw, inferred=name in inferred)
            for name, kw in readings.given_kw.items()
        }
        price, grid_up = readings.price_per_kwh, readings.grid_up
        return SlotSamples(
            {**self.given_kw, **given_kw},
            self.price_per_kwh if price is None else after(self.price_per_kwh, price),
            self.grid_up if grid_up is None else after(self.grid_up, float(grid_up)),
        )

    def fresh(self, time: dt.datetime) -> SlotReadings:
        """Return the values that have not expired by `time`."""
        price, grid_up = self.price_per_kwh, self.grid_up
        return SlotReadings(
            {name: each.value for name, each in self.given_kw.items() if each.is_fresh(time)},
            price.value if price and price.is_fresh(time) else None,
            bool(grid_up.value) if grid_up and grid_up.is_fresh(time) else None,
        )

    def means(self, slot_end: dt.datetime) -> SlotReadings:
        """Return the time-weighted means of the flows and the price over the whole slot."""
        return SlotReadings(
            {name: each.mean(slot_end) for name, each in self.given_kw.items()},
            self.price_per_kwh.mean(slot_end) if self.price_per_kwh else None,
        )
