"""A method's consecutive days, each stored as it finishes and made only if its inputs changed."""

import datetime as dt
import json
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gridwright_assets.runs.parallel.lanes import Lane
from gridwright_assets.runs.parallel.workers import Fits
from gridwright_assets.runs.previous_day import Succession
from gridwright_assets.runs.settling import replay_fingerprint, settle_before
from gridwright_assets.runs.workspace import Work, Workspace
from gridwright_assets.store.exports import write_plan_csv
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.issues import IssueStamp
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.results import Results, StoredDay
from gridwright_assets.store.schedules import state_text
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.measurement import Measurement, measurement_of
from gridwright_solvers.microgrid.plan import Status
from gridwright_solvers.microgrid.request import PreviousDay, StateSource
from gridwright_solvers.operation.auto.policy import Policy, memory_of
from gridwright_solvers.operation.auto.settings import Candidate
from gridwright_solvers.operation.day import DayResult, replay_day, run_day
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class _Day:
    """A day of a backtest, as a worker gets it."""

    method: str
    day: dt.date
    ready: dict[str, Any]
    previous: PreviousDay
    is_over: bool

    def __call__(self, fits: Fits) -> DayResult:
        method = METHODS[self.method]
        return run_day(
            fits.forecasts, method, self.day, self.previous, ready=self.ready, replay=self.is_over
        )


@dataclass(frozen=True)
class Chain:
    workspace: Workspace
    method: Method[Any]

    def backtest(
        self, days: Iterable[dt.date], is_over: Callable[[dt.date], bool]
    ) -> Lane[StoredDay]:
        """Each day, made if need be. The first goes on from the stored day before."""
        workspace, results = self.workspace, self.workspace.results(self.method.name)
        eve, began = None, None
        for count, day in enumerate(days):
            if not count:
                eve, began = results.entry(day - ONE_DAY), results.end(day - 2 * ONE_DAY)
            stored, before = results.intact(day), eve and eve.end
            mark, previous = self._opening(day, eve, began)
            if (entry := _standing(stored, mark)) is None:
                ready = workspace.outlook.stored_inputs(self.method, day)
                task = _Day(self.method.name, day, ready, previous, is_over(day))
                entry = self._entry((yield from workspace.workers.do(workspace.fits, task)), mark)
                if task.is_over:
                    entry = self._with_replay(entry, entry.result, before)
            elif is_over(day):
                entry = self._replayed(entry, before)
            if entry is not stored:
                results.write(entry)
            yield entry
            eve, began = entry, before

    def issue(self, day: dt.date, measured: Measurement | None = None) -> StoredDay:
        """Plan a real day, going on from the plans that were issued before it."""
        workspace, issues = self.workspace, self.workspace.issues(self.method.name)
        latest = workspace.results(self.method.name)
        # Only for this day: the run may be a backfill that has other methods' seasons to come.
        with workspace.turn(Work.LIVE):
            settle_before(workspace, day)
            chain, eve, began = self._going_on_to(day)
            last = issues.latest(day)
            issued = last and _salvaged(last, day)
            entry = chain._planned(day, eve, began, issued or latest.intact(day), measured)
            if entry is not issued:
                entry = entry.unreplayed()
                state = None if measured is None else measured.model_dump_json(exclude_none=True)
                issues.issue(
                    entry, IssueStamp(dt.datetime.now(dt.UTC), workspace.site_file.keys, state)
                )
            write_plan_csv(workspace.store, workspace.site, self.method.name, entry.result)
            if workspace.is_over(day):
                settle_before(workspace, day + ONE_DAY)
            entry = issues.in_force(day).intact(day) or entry
            if entry.end is None and issues.settled(day):
                # It came too late to be billed, but as the latest result it has a replay too.
                entry = self._replayed(entry, eve and eve.end)
            shown = latest.intact(day)
            if shown is None or (shown.identity, shown.end) != (entry.identity, entry.end):
                latest.write(entry)
        return entry

    def last_measured(self, day: dt.date) -> Measurement | None:
        """What the day's last issue was given, if the site as it is now can start from that."""
        issues = self.workspace.issues(self.method.name)
        with suppress(InputError):
            if (last := issues.latest(day)) and (state := issues.stamp(last, day).measured):
                return measurement_of(self.workspace.site, day, json.loads(state))
        return None

    def _going_on_to(self, day: dt.date) -> tuple["Chain", StoredDay | None, State | None]:
        """The chain that can run the eve's plan, that plan, and the replayed start of its day."""
        workspace, name, eve = self.workspace, self.method.name, day - ONE_DAY
        succession, latest = Succession(workspace), workspace.results(name)
        ran, began = succession.ran(name, eve), None
        for issue in map(ran.numbered, [*reversed(ran.numbers(eve)), None]) if ran else [latest]:
            if (entry := _salvaged(issue, eve)) is not None:
                break
        else:
            return self, None, None
        with suppress(DamageError):
            if ran and issue.issue and succession.ran(ran.method, eve - ONE_DAY):
                began = succession.end_before(ran.method, eve, ran.stamp(issue, eve).issued_at)
            elif entry.result.state_source is not StateSource.SITE_FILE:
                began = workspace.results(issue.method).end(eve - ONE_DAY)
        if issue.method == name:
            return self, entry, began
        former = METHODS[issue.method]
        if self.method.request_planner is None:
            method = replace(self.method, controller=former.controller)
            return replace(self, method=method), entry, began
        # `auto` runs any method's plan as its own, and keeps the record of a backtest up to here.
        own = latest.intact(eve)
        memory = memory_of(own and own.result.plan)
        plan = Policy.around(entry.result.plan, Candidate(former.name), "", memory)
        mark = fingerprint(entry.plan_fingerprint, own and own.identity)
        return self, StoredDay(replace(entry.result, plan=plan), mark), began

    def _planned(
        self,
        day: dt.date,
        eve: StoredDay | None,
        began: State | None,
        stored: StoredDay | None,
        measured: Measurement | None = None,
    ) -> StoredDay:
        mark, previous = self._opening(day, eve, began, measured)
        if standing := _standing(stored, mark):
            return standing
        workspace = self.workspace
        ready = workspace.outlook.stored_inputs(self.method, day)
        issued = stored.result.plan if stored else None
        result = run_day(
            workspace.forecasts,
            self.method,
            day,
            previous,
            measured=measured,
            issued=issued,
            ready=ready,
            replay=False,
        )
        return self._entry(result, mark)

    def _opening(
        self,
        day: dt.date,
        eve: StoredDay | None,
        began: State | None,
        measured: Measurement | None = None,
    ) -> tuple[str, PreviousDay]:
        """The fingerprint of the day's plan, and what that starts from.

        `began` is the replayed state at the start of the day before.
        """
        workspace, name = self.workspace, self.method.name
        forecasts, marks = workspace.forecasts, workspace.fingerprints
        if eve is not None and eve.result.state_source is StateSource.MEASURED:
            began = None
        known = PreviousDay(eve and eve.result.plan, began, eve and eve.end)
        inputs: list[object] = [marks.at_gate(day, name), name, eve and eve.identity]
        inputs.append(began and state_text(began))
        inputs.append(began and forecasts.is_final(day - 2 * ONE_DAY, forecasts.known_at_gate(day)))
        if self.method.has_foresight:
            inputs += [marks.of_truth(day), known.end and state_text(known.end)]
        if measured is not None:
            inputs.append(measured.model_dump_json())
        return fingerprint(*inputs), known

    def _entry(self, result: DayResult, mark: str) -> StoredDay:
        workspace, sees_truth = self.workspace, self.method.has_foresight
        return StoredDay(
            result,
            mark,
            site_digest=workspace.site_file.digest_for(self.method.name),
            late_traces=() if sees_truth else tuple(workspace.coverage.late_traces(result.day)),
        )

    def _replayed(self, entry: StoredDay, before: State | None) -> StoredDay:
        if entry.replay_fingerprint == replay_fingerprint(self.workspace, entry, before):
            return entry
        result = replay_day(self.workspace.forecasts, self.method, entry.result, before)
        return self._with_replay(entry, result, before)

    def _with_replay(self, entry: StoredDay, result: DayResult, before: State | None) -> StoredDay:
        mark = replay_fingerprint(self.workspace, entry, before)
        actuals = self.workspace.fingerprints.of_actuals(result.day)
        return replace(entry, result=result, replay_fingerprint=mark, actuals_digest=actuals)


def _standing(stored: StoredDay | None, mark: str) -> StoredDay | None:
    if stored is None or stored.plan_fingerprint != mark:
        return None
    # A fallback comes of the time that was left, so it gets another try.
    return None if stored.result.plan.status is Status.FALLBACK else stored


def _salvaged(results: Results, day: dt.date) -> StoredDay | None:
    """The day, or its plan alone. A plan that is damaged is told of, but holds no other up."""
    try:
        return results.intact(day) or results.unreplayed(day)
    except DamageError as error:
        logging.getLogger(__name__).warning("warning: planning without a stored plan: %s", error)
        return None
