"""The archive of plans that were issued for real days. No re-plan or backtest replaces one.

An issue is one such plan, numbered from 1 within its day. It is stored in the `issued_*` tables,
and a copy goes to the ordinary tables as the day's latest result.
"""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gridwright_assets.store.parquet import DamageError, Store, TableFile, records_of
from gridwright_assets.store.results import Results, StoredDay
from gridwright_assets.store.schedules import state_of
from gridwright_assets.store.tables import ISSUED, ISSUES, PLAN_TABLES, REPLAY_TABLES, Table
from gridwright_solvers.site import Slots, State


class IssueStamp(NamedTuple):
    """An issue's row in the `issues` table, which documents the fields."""

    issued_at: dt.datetime
    site_keys: str
    measured: str | None = None
    replanned_at: dt.datetime | None = None


class SettledIssue(NamedTuple):
    """Which issue of a day was settled, the fingerprint of its replay, and its end state."""

    number: int
    fingerprint: str
    end: State


@dataclass(frozen=True)
class IssuedPlans:
    """The issued plans of one site and method. A writer must hold the site's `live` lock."""

    store: Store
    site: str
    method: str

    def days(self) -> list[dt.date]:
        """Return the days that have an issue, in order."""
        stored = self.store.values_of(ISSUES, {"site": self.site, "method": self.method})
        return list(map(dt.date.fromisoformat, stored))

    def numbers(self, day: dt.date, table: Table = ISSUES) -> list[int]:
        """Return the numbers of the day's issues that have a file in `table`, in order."""
        partition = {"site": self.site, "method": self.method, "day": day}
        return sorted(map(int, self.store.values_of(table, partition)))

    def numbered(self, number: int | None) -> Results:
        """Return the results of this issue number, or the latest results for None."""
        return Results(self.store, self.site, self.method, number)

    def latest(self, day: dt.date) -> Results | None:
        """Return the day's last issue, or None if it has none."""
        numbers = self.numbers(day)
        return self.numbered(numbers[-1]) if numbers else None

    def in_force(self, day: dt.date) -> Results:
        """Return the day's last issue or, without one, whatever a backtest has stored."""
        return self.latest(day) or self.numbered(None)

    def stamp(self, issue: Results, day: dt.date) -> IssueStamp:
        """Return when, and from which inputs, the plan was issued."""
        return IssueStamp(**self._read_required(ISSUES, issue, day).rows.to_pylist()[0])

    def replans(self, day: dt.date) -> list[Results]:
        """Return the issues that re-planned part of the day against its bid, in order."""
        issues = map(self.numbered, self.numbers(day))
        return [issue for issue in issues if self.stamp(issue, day).replanned_at]

    def bidding(self, day: dt.date, slots: Slots) -> list[tuple[Results, IssueStamp]]:
        """Return the issues that can hold the bid of the day with these slots, the likeliest first.

        That is the last one made before the day began; failing that, before it ended; failing that,
        the last. A re-plan has no bid of its own.
        """
        ranked = []
        for number in self.numbers(day):
            stamp = self.stamp(issue := self.numbered(number), day)
            if stamp.replanned_at is None:
                rank = stamp.issued_at < slots.start, stamp.issued_at < slots.end, number
                ranked.append((rank, issue, stamp))
        return [each[1:] for each in sorted(ranked, key=lambda each: each[0], reverse=True)]

    def bid(self, day: dt.date, slots: Slots) -> Results | None:
        """Return the issue that holds the day's bid: if possible, one that covers the whole day."""
        issues = [issue for issue, _ in self.bidding(day, slots)]
        whole = (issue for issue in issues if self.start(issue, day) <= slots.start)
        return next(whole, issues[0] if issues else None)

    def start(self, issue: Results, day: dt.date) -> dt.datetime:
        """Return the start of the first slot that the issue has a bid for."""
        time: dt.datetime = self._read_required(ISSUED["bids"], issue, day).rows["time"][0].as_py()
        return time

    def plan(self, issue: Results, day: dt.date) -> StoredDay:
        """Return the issue's plan without its replay. Raises `DamageError` if it is missing."""
        if (entry := issue.unreplayed(day)) is None:
            raise self._missing_error(ISSUED["plans"], issue, day)
        return entry

    def settled(self, day: dt.date) -> SettledIssue | None:
        """Return the day's settled issue, or None if the day has yet to be settled.

        A replay with a lost or damaged file counts as not settled, since it can be recomputed.
        """
        table = ISSUED["settlements"]
        if not (numbers := self.numbers(day, table)):
            return None
        issue = self.numbered(number := numbers[-1])
        if all(self.store.has(*key) for key in issue.file_keys(day, REPLAY_TABLES)):
            with suppress(DamageError):
                if file := self.store.read(table, issue.partition(day), ["end_state"]):
                    return SettledIssue(number, file.fingerprint, state_of(str(file.rows[0][0])))
        return None

    def issue(self, entry: StoredDay, stamp: IssueStamp, *others: TableFile) -> None:
        """Archive a plan under the day's next number, and make it the day's latest result.

        `others` are written in the same transaction.
        """
        day, latest = entry.result.day, self.numbered(None)
        # Look in every table: an issue that has lost a file must keep its number and other files.
        tables = [ISSUES, *(ISSUED[table.name] for table in PLAN_TABLES)]
        taken = [number for table in tables for number in self.numbers(day, table)]
        issue = self.numbered(max(taken, default=0) + 1)
        rows = records_of(ISSUES, [stamp._asdict()])
        marker = TableFile(ISSUES, issue.partition(day), rows, entry.plan_fingerprint)
        files = [*latest.files(entry), *issue.files(entry), marker, *others]
        self.store.write(files, latest.file_keys(day))

    def settle(self, issue: Results, entry: StoredDay) -> None:
        """Store an issue's replay and remove any other issue's, so that a day is billed once.

        It also becomes the latest result, unless that is another plan with a replay of its own. A
        re-plan stays the latest plan, and gets the replay of its day.
        """
        day, latest = entry.result.day, self.numbered(None)
        files = issue.replay_files(entry)
        others = [n for n in self.numbers(day, ISSUED["settlements"]) if n != issue.issue]
        removed = [key for n in others for key in self.numbered(n).file_keys(day, REPLAY_TABLES)]
        # No backtest may replace the latest result between this read and the write.
        with self.store.commit_lock(self.site):
            current = latest.intact(day)
            if current is not None and self._is_last_replan(current):
                files += latest.replay_files(entry)
            elif current is None or current.end is None or current.identity == entry.identity:
                files += latest.files(entry)
                removed += latest.file_keys(day)
            self.store.write(files, removed)

    def _is_last_replan(self, entry: StoredDay) -> bool:
        day = entry.result.day
        marker = self._read_required(ISSUES, last := self.in_force(day), day)
        return (
            bool(self.stamp(last, day).replanned_at)
            and marker.fingerprint == entry.plan_fingerprint
        )

    def _read_required(self, table: Table, issue: Results, day: dt.date) -> TableFile:
        if (file := self.store.read(table, issue.partition(day))) is None:
            raise self._missing_error(table, issue, day)
        return file

    def _missing_error(self, table: Table, issue: Results, day: dt.date) -> DamageError:
        path, marker = (self.store.path(each, issue.partition(day)) for each in (table, ISSUES))
        return DamageError(
            f"{path}: is missing; restore it, or remove {marker} to give that issue up"
        )
