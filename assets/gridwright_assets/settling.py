"""Settles the plans that were issued, as their actuals arrive and as those are corrected."""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from gridwright_assets.fingerprints import fingerprint
from gridwright_assets.site_file import parse_site
from gridwright_assets.store.issues import Issues
from gridwright_assets.store.results import Entry, Results
from gridwright_assets.store.schedules import state_text
from gridwright_assets.workspace import Work, Workspace
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.operation import DayResult, replayed_day
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.history import History
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.forecaster import Forecaster

_LOG = logging.getLogger(__name__)


def replay_fingerprint(workspace: Workspace, entry: Entry, before: State | None) -> str:
    actuals = workspace.fingerprints.of_actuals(entry.result.day)
    return fingerprint(entry.identity, actuals, before and state_text(before))


def settle_issued(workspace: Workspace) -> Iterator[tuple[str, DayResult]]:
    """Each day that was settled anew, with its method. Days that fail are raised after the rest."""
    errors: list[InputError | AuditError] = []
    with workspace.store.lock(workspace.site.name, Work.LIVE):
        for method in METHODS.values():
            settler = _Settler(workspace, method)
            yield from ((method.name, result) for result in settler.settle(dt.date.max))
            errors += settler.errors
    if errors:
        raise type(errors[0])("\n".join(map(str, errors)))


def settle_before(workspace: Workspace, method: Method[Any], day: dt.date) -> None:
    """For a plan's sake: a day that cannot be settled is told of, but holds no plan up."""
    settler = _Settler(workspace, method)
    workspace.settled += [(method.name, result) for result in settler.settle(day)]
    for error in settler.errors:
        _LOG.warning("warning: %s", error)


class _Settler:
    """A day is replayed on the site as it was when its plan was issued, with the data of now."""

    def __init__(self, workspace: Workspace, method: Method[Any]) -> None:
        self._workspace, self._method = workspace, method
        self._issues = workspace.issues(method.name)
        self._forecaster = lru_cache(1)(self._forecaster_then)
        self.errors: list[InputError | AuditError] = []

    def settle(self, until: dt.date) -> Iterator[DayResult]:
        for day in self._issues.days():
            try:
                if day < until and self._workspace.is_over(day) and (result := self._settled(day)):
                    yield result
            except (InputError, AuditError) as error:
                cause = f"the {self._method.name} plan of {day} is not settled: {error}"
                self.errors.append(type(error)(cause))

    def _settled(self, day: dt.date) -> DayResult | None:
        workspace, issues, eve = self._workspace, self._issues, day - ONE_DAY
        if (found := _last_whole(issues, day, workspace)) is None:
            return None
        issue, entry = found
        before = issues.in_force(eve).end(eve)
        # A first issue goes on from a backtest, but no later backtest unsettles it.
        mark = replay_fingerprint(workspace, entry, before if issues.numbers(eve) else None)
        if entry.replay_fingerprint == mark:
            return None
        if (forecaster := self._forecaster(issues.site_keys(issue, day))) is None:
            if entry.result.settlement is None:
                _LOG.warning(
                    "warning: the %s plan of %s is not settled, as the site's traces or clock have "
                    "changed since it was issued",
                    self._method.name,
                    day,
                )
            return None
        result = replayed_day(forecaster, self._method, entry.result, before)
        actuals = workspace.fingerprints.of_actuals(day)
        settled = replace(entry, result=result, replay_fingerprint=mark, actuals_digest=actuals)
        latest, as_latest = workspace.results(self._method.name).entry(day), None
        if latest is not None and latest.identity == entry.identity:
            as_latest = replace(
                settled, replay_fingerprint=replay_fingerprint(workspace, entry, before)
            )
        issues.settle(issue, settled, as_latest)
        return result

    def _forecaster_then(self, keys: str) -> Forecaster | None:
        workspace = self._workspace
        if keys == workspace.site_file.keys:
            return workspace.forecaster
        then, now = json.loads(keys), json.loads(workspace.site_file.keys)
        # A car's sessions are data, and are read from where they lie now.
        for name, device in then.get("devices", {}).items():
            if device.get("sessions") and (
                found := now.get("devices", {}).get(name, {}).get("sessions")
            ):
                device["sessions"] = found
        site, series = parse_site(then, workspace.site_file.path).site, workspace.history.series
        clocks = [(each.timezone, each.step_minutes) for each in (site, workspace.site)]
        if clocks[0] != clocks[1] or not set(site.traces) <= set(series):
            return None
        return Forecaster(site, History(site.calendar, series))


def _last_whole(issues: Issues, day: dt.date, workspace: Workspace) -> tuple[Results, Entry] | None:
    """The last issue that covers all of its day."""
    for issue in map(issues.numbered, reversed(issues.numbers(day))):
        entry = issue.entry(day)
        if entry and entry.result.plan.schedule.slots.start <= workspace.site.calendar.midnight(
            day
        ):
            return issue, entry
    return None
