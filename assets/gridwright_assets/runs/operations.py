"""Reads the days that were really issued, from the archive that no backtest writes to."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import pandas as pd
from pydantic import ValidationError

from gridwright_assets.runs.as_issued import WorkspaceAsIssued
from gridwright_assets.runs.comparison.ranking import MethodSummary
from gridwright_assets.runs.comparison.record import MethodRecord, settled_rows
from gridwright_assets.runs.issued_days import IssuedDays
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.overrides import read_overrides
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.replans import read_real_replans
from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import PLANS
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid import Site
from gridwright_solvers.operation.replanning import ReplanRecord
from gridwright_solvers.site import Overrides

AS_ISSUED = "as issued"
"""Stands for a method's name in the record of real days, which several methods may have run."""


@dataclass(frozen=True)
class RealDay:
    """A day for which a plan was issued."""

    day: dt.date
    issues: IssuedPlans
    """Those of the method that ran the day."""
    bid: Results
    """The issue that was settled or, until one is, the one that holds the bid."""
    site_keys: str
    """The site file's keys when that was issued."""
    planned_cost: float
    status: str
    is_whole: bool
    """Whether the bid covers the whole day. If not, the day is never settled."""
    replans: Sequence[ReplanRecord]
    overrides: Overrides


@dataclass(frozen=True)
class Operations:
    """A site's real days in a period, in order."""

    days: Sequence[RealDay]
    record: MethodRecord
    """Those that are settled."""
    warnings: Sequence[str]
    site_then: Callable[[str], Site]
    """Returns the site for a day's `site_keys`. Raises `InputError` if they no longer load."""
    workspace_then: Callable[[str], Workspace]
    """The same, with the stored traces."""

    @cached_property
    def settled(self) -> list[RealDay]:
        """The days of `record`."""
        return [each for each in self.days if each.day in self.record.rows.index]

    def promises(self) -> Iterator[MethodSummary]:
        """Yield the realised risks of each method, apart for each risk that it promised.

        A plan is held to the risk that the site file stated when it was issued. Days whose settings
        no longer load are left out.
        """
        by_keys: dict[tuple[str, str], list[dt.date]] = defaultdict(list)
        for each in self.settled:
            by_keys[each.issues.method, each.site_keys].append(each.day)
        by_promise: dict[tuple[str, object], tuple[Site, list[dt.date]]] = {}
        for (method, keys), days in by_keys.items():
            with suppress(ValidationError):
                # Unlike `site_then`, this has the methods' settings of the time.
                site = Site.model_validate(json.loads(keys))
                promised = _promised(self._summary(site, method, days))
                by_promise.setdefault((method, promised), (site, []))[1].extend(days)
        for (method, _), (site, days) in by_promise.items():
            yield self._summary(site, method, sorted(days))

    def _summary(self, site: Site, method: str, days: Sequence[dt.date]) -> MethodSummary:
        return MethodSummary.of(site, MethodRecord(method, self.record.on(days).rows), {})


def _promised(summary: MethodSummary) -> tuple[float | None, ...]:
    limits = [each.exceeded for each in summary.thresholds]
    limits += [limit for each in summary.sets for limit in (each.outside_bounds, each.over_budget)]
    return tuple(each.promised for each in limits)


def read_operations(workspace: Workspace, first: dt.date, last: dt.date) -> Operations:
    """Read the issued days from `first` to `last`. A damaged one is left out, with a warning."""
    site, site_file, warnings = workspace.site, workspace.site_file, []
    try:
        overrides = read_overrides(workspace.store, site.name)
    except DamageError as error:
        overrides = Overrides()
        warnings.append(f"Overrides are left out: {error}")
    issued_days, days = IssuedDays(workspace), []
    rows: dict[Hashable, dict[Hashable, Any]] = {}
    for day in sorted({day for name in METHODS for day in workspace.issues(name).days()}):
        if first <= day <= last and (issues := issued_days.issues_for(site.method, day)):
            try:
                real = _real_day(site, issues, day, overrides)
                rows |= settled_rows(real.bid, [day]).to_dict("index")
                days.append(real)
            except DamageError as error:
                warnings.append(f"{day} is left out: {error}")

    @cache
    def site_then(keys: str) -> Site:
        return site if keys == site_file.keys else site_file.with_earlier_keys(keys).site

    @cache
    def workspace_then(keys: str) -> Workspace:
        return workspace if keys == site_file.keys else WorkspaceAsIssued(workspace, keys)

    columns = settled_rows(workspace.results(site.method), []).columns
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
    record = MethodRecord(AS_ISSUED, frame.assign(is_current=True))
    return Operations(days, record, warnings, site_then, workspace_then)


def _real_day(site: Site, issues: IssuedPlans, day: dt.date, overrides: Overrides) -> RealDay:
    slots, settled = site.calendar.slots(day), issues.settled(day)
    bid = issues.numbered(settled.number) if settled else issues.bid(day, slots)
    bid = bid or issues.in_force(day)  # Only re-plans, against the bid of another method.
    if not (plans := bid.records(PLANS, day)):
        issues.plan(bid, day)  # Raises the error that names the missing file.
    stamp = issues.stamp(bid, day)
    return RealDay(
        day=day,
        issues=issues,
        bid=bid,
        site_keys=stamp.site_keys,
        planned_cost=plans[0]["cost"],
        status=plans[0]["status"],
        is_whole=stamp.replanned_at is None and issues.start(bid, day) <= slots.start,
        replans=read_real_replans(issues.store, issues.site, issues.method, day),
        overrides=overrides.between(slots.start, slots.end),
    )
