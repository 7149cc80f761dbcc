"""Every plan that was issued for a real day. Neither a re-plan nor a backtest replaces one."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gridwright_assets.store.parquet import DamageError, Part, Store, records_of
from gridwright_assets.store.results import Results, StoredDay
from gridwright_assets.store.schedules import state_of
from gridwright_assets.store.tables import (
    BIDS,
    ISSUED,
    ISSUES,
    OF_A_PLAN,
    OF_A_REPLAY,
    PLANS,
    SETTLEMENTS,
    Table,
)
from gridwright_solvers.site.state import State


class IssueStamp(NamedTuple):
    issued_at: dt.datetime
    site_keys: str
    measured: str | None = None


class Settled(NamedTuple):
    number: int
    fingerprint: str
    end: State


@dataclass(frozen=True)
class Issues:
    """Those of one site and method. Whoever writes holds the site's lock for live runs."""

    store: Store
    site: str
    method: str

    def days(self) -> list[dt.date]:
        stored = self.store.values_of(ISSUES, {"site": self.site, "method": self.method})
        return list(map(dt.date.fromisoformat, stored))

    def numbers(self, day: dt.date, table: Table = ISSUES) -> list[int]:
        partition = {"site": self.site, "method": self.method, "day": day}
        return sorted(map(int, self.store.values_of(table, partition)))

    def numbered(self, number: int | None) -> Results:
        return Results(self.store, self.site, self.method, number)

    def latest(self, day: dt.date) -> Results | None:
        return next(map(self.numbered, reversed(self.numbers(day))), None)

    def in_force(self, day: dt.date) -> Results:
        """The day's last issue; if it has none, whatever a backtest has stored for it."""
        return self.latest(day) or self.numbered(None)

    def stamp(self, issue: Results, day: dt.date) -> IssueStamp:
        return IssueStamp(**self._kept(ISSUES, issue, day).rows.to_pylist()[0])

    def start(self, issue: Results, day: dt.date) -> dt.datetime:
        time: dt.datetime = self._kept(ISSUED[BIDS.name], issue, day).rows["time"][0].as_py()
        return time

    def plan(self, issue: Results, day: dt.date) -> StoredDay:
        """Without its replay."""
        if (entry := issue.unreplayed(day)) is None:
            raise self._missing(ISSUED[PLANS.name], issue, day)
        return entry

    def settled(self, day: dt.date) -> Settled | None:
        """None also where a file of the replay is lost, since that can be made again."""
        table = ISSUED[SETTLEMENTS.name]
        for number in self.numbers(day, table)[-1:]:
            issue = self.numbered(number)
            if all(self.store.path(*at).exists() for at in issue.places(day, OF_A_REPLAY)):
                with suppress(DamageError):
                    if part := self.store.read(table, issue.partition(day), ["end_state"]):
                        return Settled(number, part.fingerprint, state_of(str(part.rows[0][0])))
        return None

    def issue(self, entry: StoredDay, stamp: IssueStamp) -> None:
        """Add a plan, and make it the day's latest result."""
        day, latest = entry.result.day, self.numbered(None)
        # An issue that has lost a file keeps its number, or what is left of it would be replaced.
        tables = [ISSUES, *(ISSUED[table.name] for table in OF_A_PLAN)]
        taken = [number for table in tables for number in self.numbers(day, table)]
        issue = self.numbered(max(taken, default=0) + 1)
        rows = records_of(ISSUES, [stamp._asdict()])
        mark = Part(ISSUES, issue.partition(day), rows, entry.plan_fingerprint)
        self.store.write([*latest.parts(entry), *issue.parts(entry), mark], latest.places(day))

    def settle(self, issue: Results, entry: StoredDay) -> None:
        """Store the replay of an issue, in place of any other issue's, so a day is billed once.

        It becomes the latest result too, unless that is another plan with a replay of its own.
        """
        day, parts, latest = entry.result.day, issue.replay_parts(entry), self.numbered(None)
        others = [n for n in self.numbers(day, ISSUED[SETTLEMENTS.name]) if n != issue.issue]
        removed = [at for n in others for at in self.numbered(n).places(day, OF_A_REPLAY)]
        # No backtest may replace the latest result between the look at it and the change.
        with self.store.commit_lock(self.site):
            shown = latest.intact(day)
            if shown is None or shown.end is None or shown.identity == entry.identity:
                parts, removed = parts + latest.parts(entry), removed + latest.places(day)
            self.store.write(parts, removed)

    def _kept(self, table: Table, issue: Results, day: dt.date) -> Part:
        if (part := self.store.read(table, issue.partition(day))) is None:
            raise self._missing(table, issue, day)
        return part

    def _missing(self, table: Table, issue: Results, day: dt.date) -> DamageError:
        path, mark = (self.store.path(each, issue.partition(day)) for each in (table, ISSUES))
        return DamageError(
            f"{path}: is missing; restore it, or remove {mark} to give that issue up"
        )
