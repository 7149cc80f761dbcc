"""The day that is under live control: answers its lines, re-plans, and stores both."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gridwright_assets.live.journal import DayJournal
from gridwright_assets.live.stored_replans import StoredReplans
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.live.day import LiveDay
from gridwright_solvers.live.measurement_log import LogEntry, Replanned
from gridwright_solvers.live.standing import as_known_at, latest_events
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Measurement, Plan
from gridwright_solvers.operation.replanning import ReplanRecord, Trigger, replan, replan_request
from gridwright_solvers.replay.simulator import SlotResult
from gridwright_solvers.site import Overrides


@dataclass(frozen=True)
class AnsweredLine:
    """A line's log entry and set-points, and the re-plan that it led to, if any."""

    entry: LogEntry
    result: SlotResult
    replan: ReplanRecord | None = None


@dataclass(frozen=True)
class ActiveDay:
    """A day with its plans loaded."""

    day: dt.date
    early: bool
    """Whether the day is being rehearsed ahead of its time."""
    version: object
    """The `PlanLoader.version` of the plans that were loaded."""
    method: Method[Any]
    live: LiveDay
    replans: StoredReplans
    inherited: tuple[Overrides, ...]
    """The events of earlier days, and those of `--state` files."""
    forecasts: Callable[[Mapping[int, LogEntry]], SiteForecasts]
    """Returns the forecasts for a re-plan, given the last entry of each slot that has ended."""
    fallback_reason: str
    """What to tell the operator about a slot that no plan covers."""

    def answer(self, time: dt.datetime, line: Measurement, journal: DayJournal) -> AnsweredLine:
        """Answer a line, after a re-plan if it calls for one, and add it to the journal."""
        log = journal.log
        dropped = log.invalidated_by(time, early=self.early)
        entries = log.by_slot(time, dropped)
        sources = (*self.inherited, log.events(without={time, *dropped}))
        standing = latest_events(*(as_known_at(each, time) for each in sources))
        answered = AnsweredLine(*self.live.answer(time, line, entries, standing))

        if dropped:
            kept = (at for at in log.entries.keys() - dropped if at < min(dropped))
            self.replans.drop_records(after=max(kept, default=None))
        if trigger := self.live.plans.trigger(self.method, answered.entry):
            answered = self._replanned(answered, trigger, line, entries, standing)
        entry = replace(answered.entry, early=self.early)
        journal.add(entry, dropped | log.superseded_by(time, dropped))
        if answered.replan is not None:
            self.replans.add_record(answered.replan)
            self.replans.keep_only({e.replanned.made for e in log.entries.values() if e.replanned})
        return answered

    def _replanned(
        self,
        first: AnsweredLine,
        trigger: Trigger,
        line: Measurement,
        entries: Mapping[int, LogEntry],
        standing: Overrides,
    ) -> AnsweredLine:
        """Return the answer by a new plan or, if none can be had, `first` with a record of that."""
        live, entry, time = self.live, first.entry, first.entry.time
        slot = (time - live.slots.start) // live.slots.step
        # A line that comes seconds into its slot is to give the same plan as a backtest.
        as_of = live.slots.times[slot] if trigger is Trigger.SCHEDULE else pd.Timestamp(time)
        overrides = entry.overrides.in_force(time)
        attempt = Replanned(live.plans.digest(slot), time, overrides)
        try:
            plan, record = self._replan(entry, slot, as_of, trigger, entries)
            if plan is not None:
                self.replans.add_plan(time, plan)
                made = replace(attempt, made=time, trigger=trigger.value)
                return AnsweredLine(*live.answer(time, line, entries, standing, made), record)
        except Exception as error:  # The line is answered, whatever goes wrong with a new plan.
            note = str(error) if isinstance(error, InputError) else repr(error)
            record = ReplanRecord(as_of, trigger, "failed", None, 0.0, note)
        if (last := entry.replanned) is not None:
            attempt = replace(attempt, made=last.made, trigger=last.trigger)
        return AnsweredLine(replace(entry, replanned=attempt), first.result, record)

    def _replan(
        self,
        entry: LogEntry,
        slot: int,
        as_of: pd.Timestamp,
        trigger: Trigger,
        entries: Mapping[int, LogEntry],
    ) -> tuple[Plan | None, ReplanRecord]:
        overrides = entry.overrides.in_force(entry.time)
        expected = self.live.plans.in_force(slot, entry.replanned, overrides)
        assert expected.plan is not None
        forecasts = self.forecasts({each: x for each, x in entries.items() if each < slot})
        request = replan_request(expected.site, expected.plan, as_of, entry.start)
        return replan(forecasts, self.method, replace(request, overrides=overrides), trigger)
