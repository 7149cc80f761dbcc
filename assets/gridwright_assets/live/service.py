"""The live control service: answers each line of measurements with set-points."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.live.journal import DayJournal, prune
from gridwright_assets.live.plan_loader import PlanLoader
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.day import LiveDay
from gridwright_solvers.live.setpoint_rows import dispatch_rows
from gridwright_solvers.live.stamps import stamped_time, unstamped_time
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Measurement, Site
from gridwright_solvers.site import ONE_DAY, State

_REHEARSAL_LEAD = dt.timedelta(minutes=90)
"""A line further ahead of the clock than this is a rehearsal.

It exceeds an hour, so that a sender whose clock missed a daylight saving change is still live.
"""
_OPEN_JOURNALS = 4


@dataclass(frozen=True)
class _ActiveDay:
    """The day that is being controlled, with its plans loaded."""

    day: dt.date
    early: bool
    """Whether the day is being rehearsed ahead of its time."""
    version: object
    """The `PlanLoader.version` of the plans that were loaded."""
    live: LiveDay
    fallback_reason: str
    """What to tell the operator about a slot that no plan covers."""


class ControlService:
    """Controls one site by one method's stored plans, across midnights and newly issued plans.

    With `day`, lines of other days are refused. Raises `InputError` if no plan is stored for that
    day or, without `day`, for any day. The caller must hold the site's `control` lock.
    """

    def __init__(
        self,
        site_file: SiteFile,
        store: Store,
        method: Method[Any],
        day: dt.date | None,
        warn: Callable[[str], None],
    ) -> None:
        self._method, self._day, self._warn = method, day, warn
        self._loader = PlanLoader(site_file, store, method, warn)
        self._folder = store.root / "control" / f"site={self.site.name}"
        self._journals: dict[dt.date, DayJournal] = {}
        self._active: _ActiveDay | None = None
        self._warned_of: str | None = None
        if day is not None:
            self._active = self._load_day(day, early=False, needs_plan=True)
        elif not self._loader.has_plans():
            raise InputError(self._loader.no_plan_message(None))

    @property
    def site(self) -> Site:
        return self._loader.site

    def answer(self, line: Measurement, now: dt.datetime) -> dict[str, object]:
        """Return the set-points for a line of measurements, as an object to send as JSON.

        It has `time` and `devices`, and a `fallback` reason if no plan covers the slot. The line is
        in the journal before this returns. After an `InputError`, nothing has changed.
        """
        time = self._time_of(line, now)
        day, early = self.site.calendar.day_of(time), time > now + _REHEARSAL_LEAD
        active, journal = self._activate(day, now, early=early), self._journal(day)
        log = journal.log
        dropped = log.invalidated_by(time, early=early)
        entry, result = active.live.answer(time, line, log.by_slot(time, dropped))
        journal.add(replace(entry, early=early), dropped | log.superseded_by(time, dropped))

        zone = line.time.tzinfo if line.time and line.time.tzinfo else ZoneInfo(self.site.timezone)
        answer = {
            "time": time.astimezone(zone).isoformat(),
            "devices": dispatch_rows(result, entry.end),
        }
        if active.live.expected_day(log.slot_of(time)).plan is not None:
            return dict(answer)
        if self._warned_of != active.fallback_reason:
            self._warn(f"the site runs by the rule of greedy, as {active.fallback_reason}")
            self._warned_of = active.fallback_reason
        return {**answer, "fallback": active.fallback_reason}

    def _time_of(self, line: Measurement, now: dt.datetime) -> dt.datetime:
        """Return the instant that a line describes, whether or not it has a timestamp."""
        site = self.site
        day = site.calendar.day_of(line.instants(site)[0]) if line.time else self._day
        if self._day not in (None, day):
            raise InputError(
                f"time: is on {day} at the site, but --day is {self._day}; "
                "without --day, control goes on from day to day"
            )
        last = self._journal(day).log.last if day else None
        last_time = last.time if last else None
        if line.time is None:
            return unstamped_time(site, day, last_time, now)
        return stamped_time(site, line, last_time, now)

    def _activate(self, day: dt.date, now: dt.datetime, *, early: bool) -> _ActiveDay:
        """Make `day` the active day, and load it again if its plans have changed."""
        active = self._active
        if active is None or active.day != day:
            # A day that is neither today nor next to any line is probably a wrong timestamp.
            lines = (self._journal(each).log.entries for each in (day - ONE_DAY, day))
            is_running = any(lines) or day == self.site.calendar.day_of(now)
            try:
                self._active = self._load_day(day, early=early, needs_plan=not is_running)
            except InputError as error:
                raise InputError(f"time: {error}") from None
        elif (active.early, active.version) != (early, self._loader.version(day)):
            self._active = self._load_day(day, early=early, needs_plan=False)
        if self._active is not active:
            prune(self._folder, now)
        assert self._active is not None
        return self._active

    def _load_day(self, day: dt.date, *, early: bool, needs_plan: bool) -> _ActiveDay:
        """Load a day's plans, forecast and start state. `needs_plan` forbids the fallback."""
        if self._active is not None:
            self._loader.reread_site()
        version = self._loader.version(day)
        plans, errors = self._loader.plans(day)
        fallback_reason = errors[0] if errors else self._loader.no_plan_message(day)
        if needs_plan and not plans:
            raise InputError(fallback_reason)
        if plans:
            for error in errors:
                self._warn(f"an issue is passed over, as {error}")
            first = self.site.calendar.clock(plans[0].schedule.slots.start)
            fallback_reason = f"the day's plan begins only at {first}"
        self._journal(day)  # Opened now, so that a journal of a newer format is refused at once.
        forecast = self._loader.forecast(day)
        start = self._end_state(day - ONE_DAY, early=early)
        live = LiveDay(self.site, forecast, plans, self._method.controller, start)
        return _ActiveDay(day, early, version, live, fallback_reason)

    def _end_state(self, day: dt.date, *, early: bool) -> State | None:
        """Return the state at the end of a day by its journal, or None if it had no lines."""
        log, slots = self._journal(day).log, self.site.calendar.slots(day)
        # A day that was rehearsed in advance says nothing of how it really ended.
        rehearsed = [at for at, entry in log.entries.items() if entry.early and not early]
        if not (entries := log.by_slot(slots.end, rehearsed)):
            return None
        if len(slots) - 1 in entries:
            return entries[len(slots) - 1].end
        plans, forecast = self._loader.plans(day)[0], self._loader.forecast(day)
        return LiveDay(self.site, forecast, plans, self._method.controller).end_state(entries)

    def _journal(self, day: dt.date) -> DayJournal:
        """Return a day's journal, opening it if need be.

        The last few stay in memory, because while the disk is full there is no other copy.
        """
        journal = self._journals.pop(day, None)
        self._journals[day] = journal or DayJournal(self._folder, self.site, day, self._warn)
        if journal is None:
            used = [each for each, other in self._journals.items() if other.log.entries]
            self._journals = {each: self._journals[each] for each in (*used[-_OPEN_JOURNALS:], day)}
        return self._journals[day]
