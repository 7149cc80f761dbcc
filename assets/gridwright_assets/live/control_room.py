"""Answers one site's lines, from day to day and from plan to plan."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.live.journal import DayJournal, prune
from gridwright_assets.live.orders import Orders
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.answer import rows_of
from gridwright_solvers.live.day import LiveDay
from gridwright_solvers.live.stamps import stamped, unstamped
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.state import State

_EARLY = dt.timedelta(minutes=90)
"""A line further ahead of the clock is a rehearsal. A clock that missed a change is not."""
_OPEN_JOURNALS = 4


@dataclass(frozen=True)
class _Shift:
    day: dt.date
    early: bool
    version: object
    live: LiveDay
    no_plan: str
    """Why a slot that no plan covers has none."""


class ControlRoom:
    """With `day`, lines of other days are refused. The caller holds the site's lock for control."""

    def __init__(
        self,
        site_file: SiteFile,
        store: Store,
        method: Method[Any],
        day: dt.date | None,
        warn: Callable[[str], None],
    ) -> None:
        self._method, self._day, self._warn = method, day, warn
        self._orders = Orders(site_file, store, method, warn)
        self._folder = store.root / "control" / f"site={self.site.name}"
        self._journals: dict[dt.date, DayJournal] = {}
        self._shift: _Shift | None = None
        self._warned_of: str | None = None
        if day is not None:
            self._shift = self._shift_of(day, early=False, needs_plan=True)
        elif not self._orders.exist():
            raise InputError(self._orders.no_plan(None))

    @property
    def site(self) -> Site:
        return self._orders.site

    def answer(self, line: Measurement, now: dt.datetime) -> dict[str, object]:
        """The journal has the line before this returns. An `InputError` has changed nothing."""
        time = self._time_of(line, now)
        day, early = self.site.calendar.day_of(time), time > now + _EARLY
        shift, journal = self._shift_at(day, now, early=early), self._journal(day)
        logbook = journal.logbook
        gone = logbook.given_up_by(time, early=early)
        entry, outcome = shift.live.answer(time, line, logbook.by_slot(time, gone))
        journal.add(replace(entry, early=early), gone | logbook.outdated_by(time, gone))

        zone = (line.time and line.time.tzinfo) or ZoneInfo(self.site.timezone)
        answer = {"time": time.astimezone(zone).isoformat(), "devices": rows_of(outcome, entry.end)}
        if shift.live.scene(logbook.slot_of(time)).plan is not None:
            return dict(answer)
        if self._warned_of != shift.no_plan:
            self._warn(f"the site runs by the rule of greedy, as {shift.no_plan}")
            self._warned_of = shift.no_plan
        return {**answer, "fallback": shift.no_plan}

    def _time_of(self, line: Measurement, now: dt.datetime) -> dt.datetime:
        site = self.site
        day = site.calendar.day_of(line.instants(site)[0]) if line.time else self._day
        if self._day not in (None, day):
            raise InputError(
                f"time: is on {day} at the site, but --day is {self._day}; "
                "without --day, control goes on from day to day"
            )
        last = day and self._journal(day).logbook.last
        if line.time is None:
            return unstamped(site, day, last.time if last else None, now)
        return stamped(site, line, last.time if last else None, now)

    def _shift_at(self, day: dt.date, now: dt.datetime, *, early: bool) -> _Shift:
        shift = self._shift
        if shift is None or shift.day != day:
            # A day that is neither today nor next to any line is more likely a wrong stamp.
            lines = (self._journal(each).logbook.entries for each in (day - ONE_DAY, day))
            is_running = any(lines) or day == self.site.calendar.day_of(now)
            try:
                self._shift = self._shift_of(day, early=early, needs_plan=not is_running)
            except InputError as error:
                raise InputError(f"time: {error}") from None
        elif (shift.early, shift.version) != (early, self._orders.version(day)):
            self._shift = self._shift_of(day, early=early, needs_plan=False)
        if self._shift is not shift:
            prune(self._folder, now)
        assert self._shift is not None
        return self._shift

    def _shift_of(self, day: dt.date, *, early: bool, needs_plan: bool) -> _Shift:
        if self._shift is not None:
            self._orders.reread_site()
        version, (plans, faults) = self._orders.version(day), self._orders.plans(day)
        no_plan = faults[0] if faults else self._orders.no_plan(day)
        if needs_plan and not plans:
            raise InputError(no_plan)
        if plans:
            for fault in faults:
                self._warn(f"an issue is passed over, as {fault}")
            first = self.site.calendar.clock(plans[0].schedule.slots.start)
            no_plan = f"the day's plan begins only at {first}"
        self._journal(day)
        forecast, opening = self._orders.forecast(day), self._end_of(day - ONE_DAY, early=early)
        live = LiveDay(self.site, forecast, plans, self._method.controller, opening)
        return _Shift(day, early, version, live, no_plan)

    def _end_of(self, day: dt.date, *, early: bool) -> State | None:
        logbook, slots = self._journal(day).logbook, self.site.calendar.slots(day)
        # A day that was rehearsed in advance says nothing of how it really ended.
        rehearsed = [at for at, entry in logbook.entries.items() if entry.early and not early]
        if not (entries := logbook.by_slot(slots.end, rehearsed)):
            return None
        if len(slots) - 1 in entries:
            return entries[len(slots) - 1].end
        plans, forecast = self._orders.plans(day)[0], self._orders.forecast(day)
        return LiveDay(self.site, forecast, plans, self._method.controller).end_state(entries)

    def _journal(self, day: dt.date) -> DayJournal:
        """The last few stay in memory, which is all there is of them while the disk is full."""
        journal = self._journals.pop(day, None)
        self._journals[day] = journal or DayJournal(self._folder, self.site, day, self._warn)
        if journal is None:
            kept = [each for each, other in self._journals.items() if other.logbook.entries]
            self._journals = {each: self._journals[each] for each in (*kept[-_OPEN_JOURNALS:], day)}
        return self._journals[day]
