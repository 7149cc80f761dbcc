"""Issues the plan of a real day, continuing from the plans that were issued before it."""

import datetime as dt
import json
import logging
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gridwright_assets.runs.day_step import DayStep
from gridwright_assets.runs.issued_days import IssuedDays
from gridwright_assets.runs.settling import settle_before
from gridwright_assets.runs.workspace import RunLock, Workspace
from gridwright_assets.store.exports import write_plan_csv
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.issues import IssueStamp
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.results import Results, StoredDay
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Measurement, StateSource
from gridwright_solvers.microgrid.measurement import measurement_of
from gridwright_solvers.operation.auto.policy import AutoPolicy, memory_of
from gridwright_solvers.operation.auto.settings import Candidate
from gridwright_solvers.operation.day import run_day
from gridwright_solvers.site import ONE_DAY


class PlanIssuer:
    """Plans real days by one method, and keeps each new plan as a numbered issue of its day."""

    def __init__(self, workspace: Workspace, method: Method[Any]) -> None:
        self._workspace, self._method = workspace, method
        self._issues, self._latest = workspace.issues(method.name), workspace.results(method.name)

    def issue(self, day: dt.date, measured: Measurement | None = None) -> StoredDay:
        """Plan `day`, write its CSV files, and return what is now the day's latest result.

        Earlier issued days are settled first, and so is `day` if it is over. Planning again from
        the same inputs adds no issue.
        """
        workspace, issues = self._workspace, self._issues
        # Locked for this day only: the run may be a long backfill with other methods still to do.
        with workspace.locked(RunLock.LIVE):
            settle_before(workspace, day)
            step = replace(self._continuation(day), measured=measured)
            last = issues.latest(day)
            issued = _readable_day(last, day) if last else None
            entry = self._planned(step, issued or self._latest.intact(day))
            if entry is not issued:
                entry = entry.unreplayed()
                state = None if measured is None else measured.model_dump_json(exclude_none=True)
                now = dt.datetime.now(dt.UTC)
                issues.issue(entry, IssueStamp(now, workspace.site_file.keys, state))
            write_plan_csv(workspace.store, workspace.site, self._method.name, entry.result)
            if workspace.is_over(day):
                settle_before(workspace, day + ONE_DAY)
            entry = issues.in_force(day).intact(day) or entry
            if entry.end is None and issues.settled(day):
                # This issue came too late to be billed, but as the latest result it gets a replay.
                entry = replace(step, method=self._method).replayed(entry)
            latest = self._latest.intact(day)
            if latest is None or (latest.identity, latest.end) != (entry.identity, entry.end):
                self._latest.write(entry)
        return entry

    def last_measured(self, day: dt.date) -> Measurement | None:
        """Return the measured state of the day's last issue, if it still fits the site file."""
        with suppress(InputError):
            last = self._issues.latest(day)
            if last and (state := self._issues.stamp(last, day).measured):
                return measurement_of(self._workspace.site, day, json.loads(state))
        return None

    def _planned(self, step: DayStep, stored: StoredDay | None) -> StoredDay:
        """Return `stored` if its inputs are unchanged, or else a new plan."""
        if stored is not None and step.is_current(stored):
            return stored
        workspace, method, day = self._workspace, step.method, step.day
        ready = workspace.input_tables.stored_inputs(method, day)
        result = run_day(
            workspace.forecasts,
            method,
            day,
            step.previous,
            measured=step.measured,
            issued=stored.result.plan if stored else None,
            ready=ready,
            replay=False,
        )
        return step.to_store(result)

    def _continuation(self, day: dt.date) -> DayStep:
        """Return the step that continues from the plan by which the site runs the day before.

        That is the last readable issue of that day, by this method or another. If there is none,
        it is the day's latest result, which may come from a backtest.
        """
        workspace, method, before = self._workspace, self._method, day - ONE_DAY
        issued_days, start = IssuedDays(workspace), None
        issues, candidates = issued_days.issues_for(method.name, before), [self._latest]
        if issues is not None:
            candidates = [issues.numbered(n) for n in [*reversed(issues.numbers(before)), None]]
        for results in candidates:
            if (entry := _readable_day(results, before)) is not None:
                break
        else:
            return DayStep(workspace, method, day, None, None)
        with suppress(DamageError):
            if issues and results.issue and issued_days.issues_for(issues.method, before - ONE_DAY):
                issued_at = issues.stamp(results, before).issued_at
                start = issued_days.previous_end(issues.method, before, issued_at)
            elif entry.result.state_source is not StateSource.SITE_FILE:
                start = workspace.results(results.method).end(before - ONE_DAY)
        if results.method != method.name and method.request_planner is None:
            # After a change of method, the day before still runs under its own controller.
            method = replace(method, controller=METHODS[results.method].controller)
        elif results.method != method.name:
            entry = self._as_auto_plan(entry, results.method)
        return DayStep(workspace, method, day, entry, start)

    def _as_auto_plan(self, entry: StoredDay, planned_by: str) -> StoredDay:
        """Wrap another method's plan for `auto`, with what `auto`'s own backtest has learned."""
        own = self._latest.intact(entry.result.day)
        memory = memory_of(own.result.plan if own else None)
        plan = AutoPolicy.around(entry.result.plan, Candidate(planned_by), "", memory)
        inputs = fingerprint(entry.plan_fingerprint, own.identity if own else None)
        return StoredDay(replace(entry.result, plan=plan), inputs)


def _readable_day(results: Results, day: dt.date) -> StoredDay | None:
    """Return a stored day, or its plan alone if its replay is damaged.

    A damaged plan gives a warning and None, so that it cannot hold up the next plan.
    """
    try:
        return results.intact(day) or results.unreplayed(day)
    except DamageError as error:
        logging.getLogger(__name__).warning("warning: planning without a stored plan: %s", error)
        return None
