"""What live control remembers of a day."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class Observed:
    """What lines have told of a slot's conditions. The rest is as the plan expects."""

    given_kw: Mapping[str, float] = field(default_factory=dict)
    """Loads and renewables, in the signs of the tables."""
    price_per_kwh: float | None = None
    grid_up: bool | None = None

    def over(self, earlier: "Observed") -> "Observed":
        return Observed(
            {**earlier.given_kw, **self.given_kw},
            earlier.price_per_kwh if self.price_per_kwh is None else self.price_per_kwh,
            earlier.grid_up if self.grid_up is None else self.grid_up,
        )


@dataclass(frozen=True)
class Course:
    """How a store's energy, or the energy through the meter, moves within a slot."""

    so_far_kwh: float
    rate_kw: float

    def after(self, hours: float) -> float:
        return self.so_far_kwh + self.rate_kw * hours


@dataclass(frozen=True)
class Entry:
    """A slot as it stands after a line and its answer. Journals store these fields by name."""

    time: dt.datetime
    observed: Observed
    start: State
    """The slot's start, as worked back from what has been measured since."""
    end: State
    """The slot's end, if the answer holds until then."""
    courses: Mapping[str, Course]
    plan_from: int = 0
    """The slot of the day in which the plan that was followed begins."""
    early: bool = False
    """The line came long before its time, so it was a rehearsal."""


class Logbook:
    """A line follows on from the entry before its own time, so a late one undoes nothing."""

    def __init__(self, slots: Slots) -> None:
        self._start, self._step = slots.start.to_pydatetime(), slots.step.to_pytimedelta()
        self.entries: dict[dt.datetime, Entry] = {}
        """In the order of arrival."""

    @property
    def last(self) -> Entry | None:
        return next(reversed(self.entries.values()), None)

    def slot_of(self, time: dt.datetime) -> int:
        return (time - self._start) // self._step

    def by_slot(self, before: dt.datetime, without: Iterable[dt.datetime] = ()) -> dict[int, Entry]:
        """The latest entry of each slot that has one."""
        times = sorted(self.entries.keys() - without)
        return {self.slot_of(time): self.entries[time] for time in times if time < before}

    def given_up_by(self, time: dt.datetime, *, early: bool) -> set[dt.datetime]:
        """The entries that a line shows to be of another run through the day."""
        gone = {at for at, entry in self.entries.items() if entry.early and not early}
        if (last := self.last) is not None:
            went_back = self.slot_of(last.time) == self.slot_of(min(self.entries))
            # One line from the day's beginning may be late. A second after it is a new run.
            if went_back and last.time < time <= max(self.entries):
                gone |= {at for at in self.entries if at > last.time}
        return gone

    def outdated_by(self, time: dt.datetime, gone: set[dt.datetime]) -> set[dt.datetime]:
        """Its slot's earlier entries but the last, which is needed if the line is sent again."""
        start = self._start + self._step * self.slot_of(time)
        return set(sorted(at for at in self.entries.keys() - gone if start <= at < time)[:-1])

    def add(self, entry: Entry, dropping: Iterable[dt.datetime] = ()) -> None:
        for time in (*dropping, entry.time):
            self.entries.pop(time, None)
        self.entries[entry.time] = entry
