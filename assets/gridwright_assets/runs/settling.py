"""Settles the plans that were issued, as their actuals arrive and as those are corrected."""

import datetime as dt
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from gridwright_assets.runs.as_issued import AsIssued, OutlivedError
from gridwright_assets.runs.previous_day import Succession
from gridwright_assets.runs.workspace import Work, Workspace
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.issues import Issues
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.results import Results, StoredDay
from gridwright_assets.store.schedules import state_text
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid.request import StateSource
from gridwright_solvers.operation.day import DayResult, replay_day
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.state import State

_LOG = logging.getLogger(__name__)


def replay_fingerprint(workspace: Workspace, entry: StoredDay, before: State | None) -> str:
    actuals = workspace.fingerprints.of_actuals(entry.result.day)
    return fingerprint(entry.identity, actuals, before and state_text(before))


def settle_issued(workspace: Workspace) -> Iterator[tuple[str, DayResult]]:
    """Each day that was settled anew, with its method. Days that fail are raised after the rest."""
    with workspace.turn(Work.LIVE):
        settler = _Settler(workspace)
        yield from settler.settle(dt.date.min, dt.date.max)
    if errors := settler.errors:
        raise type(errors[0])("\n".join(map(str, errors)))


def settle_before(workspace: Workspace, day: dt.date) -> None:
    """For a plan's sake: a day that cannot be settled is told of, but holds no plan up."""
    settler = _Settler(workspace)
    workspace.settled += settler.settle(workspace.settled_before, day)
    workspace.settled_before = day
    for error in settler.errors:
        _LOG.warning("warning: %s", error)


class _Settler:
    """Of a day whose settlement stands, it reads only the issues' stamps and the end state."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._succession = workspace, Succession(workspace)
        self._site_then = lru_cache(len(METHODS))(self._as_issued)
        self.errors: list[InputError | AuditError] = []

    def settle(self, first: dt.date, until: dt.date) -> Iterator[tuple[str, DayResult]]:
        # Day by day, since a day may go on from one that another method ran.
        issued = ((day, name) for name in METHODS for day in self._workspace.issues(name).days())
        for day, name in sorted(each for each in issued if first <= each[0] < until):
            issues, unsettled = self._workspace.issues(name), f"the {name} plan of {day}"
            try:
                if self._workspace.is_over(day) and (result := self._settled(issues, day)):
                    yield name, result
            except OutlivedError as error:
                # Nothing can mend this, so it fails no run. A settlement that there is stands.
                if self._succession.settled(issues, day) is None:
                    _LOG.warning("warning: %s is not settled, as %s", unsettled, error)
            except (InputError, AuditError) as error:
                self.errors.append(type(error)(f"{unsettled} is not settled: {error}"))

    def _settled(self, issues: Issues, day: dt.date) -> DayResult | None:
        succession, method = self._succession, issues.method
        standing = succession.settled(issues, day)
        if (found := self._to_bill(issues, day, standing and standing.number)) is None:
            return None
        issue, issued_at, then = found
        if isinstance(then, AsIssued):
            then.require_data(day, from_its_start=standing is not None)
        before = succession.end_before(method, day, issued_at)
        billed_kw = succession.billed_peak_kw(method, day)
        actuals = then.fingerprints.of_actuals(day)
        mark = fingerprint(issue.issue, actuals, before and state_text(before), billed_kw)
        if standing and standing.fingerprint == mark:
            return None
        entry = issues.plan(issue, day)
        if succession.ran(method, day - ONE_DAY) is None:
            # It went on from a backtest. That is not in the mark, so no later one unsettles it.
            with suppress(DamageError):
                if entry.result.state_source is not StateSource.SITE_FILE:
                    before = self._workspace.results(method).end(day - ONE_DAY)
        result = _replayed(then, method, entry.result, before, billed_kw)
        settled = replace(entry, result=result, replay_fingerprint=mark, actuals_digest=actuals)
        issues.settle(issue, settled)
        succession.forget(issues, day)
        return result

    def _to_bill(
        self, issues: Issues, day: dt.date, known_whole: int | None
    ) -> tuple[Results, dt.datetime, Workspace] | None:
        """Of the issues that cover the day, the last before it began, or ended, or at all."""
        slots, ranked = self._workspace.site.calendar.slots(day), []
        for number in issues.numbers(day):
            at, keys, _ = issues.stamp(issues.numbered(number), day)
            ranked.append((at < slots.start, at < slots.end, number, at, keys))
        for *_, number, at, keys in sorted(ranked, reverse=True):
            issue, then = issues.numbered(number), self._site_then(keys)
            if number == known_whole or issues.start(issue, day) <= slots.start:
                return issue, at, then
        return None

    def _as_issued(self, keys: str) -> Workspace:
        now = self._workspace
        return now if keys == now.site_file.keys else AsIssued(now, keys)


def _replayed(
    then: Workspace, method: str, planned: DayResult, before: State | None, billed_kw: float
) -> DayResult:
    """Whatever the replay starts from, a peak that the month has paid for is not paid again."""

    def raised(state: State) -> State:
        return replace(state, peak_kw=max(state.peak_kw, billed_kw))

    plan = planned.plan
    start = replace(planned, plan=replace(plan, start=raised(plan.start)))
    replayed = replay_day(then.forecasts, METHODS[method], start, before and raised(before))
    return replace(replayed, plan=plan)
