"""A method's consecutive days, each stored as it finishes and made only if its inputs changed."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gridwright_assets.exports import write_plan_csv
from gridwright_assets.fingerprints import fingerprint
from gridwright_assets.settling import replay_fingerprint, settle_before
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.results import Entry, Results
from gridwright_assets.workspace import Work, Workspace
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.operation import Opening, planned_day, replayed_day
from gridwright_solvers.replay.carry import Eve, StateSource
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.measurement import Measurement
from gridwright_solvers.site.plan import Briefing, Status
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class Chain:
    workspace: Workspace
    method: Method[Any]
    brief: Callable[[dt.date], Briefing]

    def backtest(
        self, days: Iterable[dt.date], is_over: Callable[[dt.date], bool]
    ) -> Iterator[tuple[Entry, bool]]:
        """Each day, and whether it had to be made. The first goes on from the stored day before."""
        results = self.workspace.results(self.method.name)
        eve, began = None, None
        for count, day in enumerate(days):
            if not count:
                eve, began = results.entry(day - ONE_DAY), results.end(day - 2 * ONE_DAY)
            stored = _intact(results, day)
            entry, before = self._planned(day, eve, began, stored), eve and eve.end
            if is_over(day):
                entry = self._replayed(entry, before)
            if entry is not stored:
                results.write(entry)
            yield entry, entry is not stored
            eve, began = entry, before

    def issue(self, day: dt.date, measured: Measurement | None = None) -> tuple[Entry, bool]:
        """Plan a real day, going on from the plans that were issued before it."""
        workspace, issues = self.workspace, self.workspace.issues(self.method.name)
        workspace.take_turn(Work.LIVE)
        settle_before(workspace, self.method, day)
        eve = issues.in_force(day - ONE_DAY).entry(day - ONE_DAY)
        began = issues.in_force(day - 2 * ONE_DAY).end(day - 2 * ONE_DAY)
        last, latest = issues.latest(day), workspace.results(self.method.name)
        issued = last and _intact(last, day)
        stored = issued or _intact(latest, day)
        entry = self._planned(day, eve, began, stored, measured)
        if is_new := entry is not issued:
            issues.issue(entry.unreplayed(), workspace.site_file.keys, dt.datetime.now(dt.UTC))
        write_plan_csv(workspace.store, workspace.site, self.method.name, entry.result)
        if workspace.is_over(day):
            settle_before(workspace, self.method, day + ONE_DAY)
        entry = issues.in_force(day).entry(day) or entry
        shown = _intact(latest, day)
        if shown is None or (shown.identity, shown.end) != (entry.identity, entry.end):
            latest.write(entry)
        return entry, is_new

    def _planned(
        self,
        day: dt.date,
        eve: Entry | None,
        began: State | None,
        stored: Entry | None,
        measured: Measurement | None = None,
    ) -> Entry:
        """`began` is the replayed state at the start of the day before."""
        workspace, name = self.workspace, self.method.name
        forecaster, marks = workspace.forecaster, workspace.fingerprints
        if eve is not None and eve.result.state_source is StateSource.MEASURED:
            began = None
        known = Eve(eve and eve.result.plan, began, eve and eve.end)
        inputs: list[object] = [marks.at_gate(day, name), name, eve and eve.identity, began]
        inputs.append(
            began and forecaster.is_final(day - 2 * ONE_DAY, forecaster.known_at_gate(day))
        )
        if self.method.sight is Sight.TRUTH:
            inputs += [marks.of_truth(day), known.end]
        if measured is not None:
            inputs.append(measured.model_dump_json())
        mark = fingerprint(*inputs)
        # A fallback comes of the time that was left, so it gets another try.
        failed = stored is not None and stored.result.plan.status is Status.FALLBACK
        if stored is not None and stored.plan_fingerprint == mark and not failed:
            return stored
        opening = Opening(known, measured, stored and stored.result.plan)
        late = () if self.method.sight is Sight.TRUTH else workspace.coverage.late_traces(day)
        return Entry(
            planned_day(forecaster, self.method, day, self.brief, opening),
            mark,
            site_digest=workspace.site_file.digest_for(name),
            late_traces=tuple(late),
        )

    def _replayed(self, entry: Entry, before: State | None) -> Entry:
        mark = replay_fingerprint(self.workspace, entry, before)
        if entry.replay_fingerprint == mark:
            return entry
        result = replayed_day(self.workspace.forecaster, self.method, entry.result, before)
        actuals = self.workspace.fingerprints.of_actuals(result.day)
        return replace(entry, result=result, replay_fingerprint=mark, actuals_digest=actuals)


def _intact(results: Results, day: dt.date) -> Entry | None:
    """A day that is damaged is made again."""
    with suppress(DamageError):
        return results.entry(day)
    return None
