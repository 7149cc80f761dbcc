"""What a real day goes on from: across a re-plan, a missed day and a change of method."""

import datetime as dt
import json
from contextlib import suppress
from functools import cache

from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.issues import Issues, Settled
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.tables import PLANS
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid.request import StateSource
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY, days_between
from gridwright_solvers.site.state import State


class Succession:
    """Remembers what it has read, so it serves for one turn at the site's lock for live runs."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._settled: dict[tuple[str, dt.date], Settled | None] = {}
        self.ran = cache(self._ran)

    def settled(self, issues: Issues, day: dt.date) -> Settled | None:
        if (key := (issues.method, day)) not in self._settled:
            self._settled[key] = issues.settled(day)
        return self._settled[key]

    def forget(self, issues: Issues, day: dt.date) -> None:
        self._settled.pop((issues.method, day), None)

    def end_before(self, method: str, day: dt.date, issued_at: dt.datetime) -> State | None:
        """The settled end of the eve, unless a plan issued then knew better from a measurement."""
        eve = day - ONE_DAY
        if (issues := self.ran(method, eve)) is None or not (settled := self.settled(issues, eve)):
            return None
        for later in (issues.numbered(n) for n in issues.numbers(eve) if n > settled.number):
            with suppress(DamageError):
                if issues.stamp(later, eve).issued_at < issued_at and any(
                    plan["state_source"] == StateSource.MEASURED
                    for plan in later.records(PLANS, eve)
                ):
                    return None
        return settled.end

    def billed_peak_kw(self, method: str, day: dt.date) -> float:
        """That of the month's last settled day before `day`."""
        for earlier in reversed(days_between(day.replace(day=1), day)[:-1]):
            if (issues := self.ran(method, earlier)) and (settled := self.settled(issues, earlier)):
                return settled.end.peak_kw
        return 0.0

    def _ran(self, method: str, day: dt.date) -> Issues | None:
        """The method's own issues if it has any for `day`; else those by which the site ran."""
        if (own := self._workspace.issues(method)).numbers(day):
            return own
        ranks = {}
        for name in (each.name for each in METHODS.values() if not each.has_foresight):
            issues = self._workspace.issues(name)
            with suppress(DamageError):
                if last := issues.latest(day):
                    issued_at, keys, _ = issues.stamp(last, day)
                    named = json.loads(keys).get("method", Site.model_fields["method"].default)
                    ranks[issues] = named == name, issued_at
        return max(ranks, key=ranks.__getitem__, default=None)
