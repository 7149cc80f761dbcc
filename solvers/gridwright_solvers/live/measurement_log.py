"""The log of a day's live control: an entry for each line of measurements that was answered.

The control journal stores entries as JSON, so the field names here must not change.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from gridwright_solvers.live.commands import Command
from gridwright_solvers.live.samples import SlotReadings, SlotSamples
from gridwright_solvers.live.standing import latest_events
from gridwright_solvers.site import Overrides, Slots, State


@dataclass(frozen=True)
class SlotEnergy:
    """The energy that a store has gained, or the meter counted, in a slot so far, and its rate."""

    so_far_kwh: float
    rate_kw: float

    def after(self, hours: float) -> float:
        """Return the energy (kWh) after a further `hours` at that rate."""
        return self.so_far_kwh + self.rate_kw * hours


@dataclass(frozen=True)
class Replanned:
    """The last attempt to re-plan, and which re-plan is in force after it."""

    issue: str
    """A hash of the issued plan that was revised. A newly issued plan sets re-plans aside."""
    attempted: dt.datetime
    overrides: Overrides
    """Those that the attempt allowed for."""
    made: dt.datetime | None = None
    """The time of the line for which the last successful re-plan was made, if there is one."""
    trigger: str = ""
    """Why that one was made."""


@dataclass(frozen=True)
class LogEntry:
    """A slot as it stands after one line of measurements and the set-points that answered it."""

    time: dt.datetime
    observed: SlotReadings
    start: State
    """The state at the slot's start, inferred from what has been measured since."""
    end: State
    """The state at the slot's end, if the set-points hold until then."""
    courses: Mapping[str, SlotEnergy]
    """The energy so far of each store and of the grid, by name."""
    plan_from: int = 0
    """The slot of the day in which the issued plan that covers this slot begins."""
    early: bool = False
    """Whether the line came long before its time stamp, and so was a rehearsal."""
    samples: SlotSamples | None = None
    commands: tuple[Command, ...] = ()
    """This line's set-points, after any earlier ones that a device may still be following."""
    overrides: Overrides = field(default_factory=Overrides)
    """The last event of each kind for each device, even if it has ended."""
    replanned: Replanned | None = None

    def slot_samples(self, slot_start: dt.datetime) -> SlotSamples:
        """Return `samples`. An entry of release 0.1 has none, and only what it `observed`."""
        return self.samples or SlotSamples().adding(self.observed, self.time, slot_start)


class MeasurementLog:
    """A day's entries. Each builds on the last one before its time, so a late line undoes none."""

    def __init__(self, slots: Slots) -> None:
        self._start, self._step = slots.start.to_pydatetime(), slots.step.to_pytimedelta()
        self.entries: dict[dt.datetime, LogEntry] = {}
        """By time stamp, in the order of arrival."""

    @property
    def last(self) -> LogEntry | None:
        """The entry that arrived last."""
        return next(reversed(self.entries.values()), None)

    def slot_of(self, time: dt.datetime) -> int:
        """Return the index of the slot that holds `time`."""
        return (time - self._start) // self._step

    def by_slot(
        self, before: dt.datetime, without: Iterable[dt.datetime] = ()
    ) -> dict[int, LogEntry]:
        """Return each slot's latest entry before `before`, ignoring the times in `without`."""
        times = sorted(self.entries.keys() - without)
        return {self.slot_of(time): self.entries[time] for time in times if time < before}

    def rehearsals(self) -> set[dt.datetime]:
        """Return the times of the entries that were made long before their time."""
        return {at for at, entry in self.entries.items() if entry.early}

    def events(self, without: Collection[dt.datetime]) -> Overrides:
        """Return the events of all lines, late ones too, ignoring the times in `without`."""
        entries = (entry for at, entry in self.entries.items() if at not in without)
        return latest_events(*dict.fromkeys(entry.overrides for entry in entries))

    def invalidated_by(self, time: dt.datetime, *, early: bool) -> set[dt.datetime]:
        """Return the times of the entries that a line at `time` shows to be from another run.

        A real line ends all rehearsals, and a restart from the day's beginning ends the run before
        it.
        """
        gone = set() if early else self.rehearsals()
        if (last := self.last) is not None:
            went_back = self.slot_of(last.time) == self.slot_of(min(self.entries))
            # One line from the day's beginning may be late. A second after it is a new run.
            if went_back and last.time < time <= max(self.entries):
                gone |= {at for at in self.entries if at > last.time}
        return gone

    def superseded_by(self, time: dt.datetime, gone: set[dt.datetime]) -> set[dt.datetime]:
        """Return the times of the entries that a line at `time` supersedes, apart from `gone`.

        These are its slot's earlier entries but the last, which is needed if the line is sent
        again.
        """
        start = self._start + self._step * self.slot_of(time)
        return set(sorted(at for at in self.entries.keys() - gone if start <= at < time)[:-1])

    def add(self, entry: LogEntry, dropping: Iterable[dt.datetime] = ()) -> None:
        """Add an entry, replacing any at its time, and remove those at the times in `dropping`."""
        for time in (*dropping, entry.time):
            self.entries.pop(time, None)
        self.entries[entry.time] = entry
