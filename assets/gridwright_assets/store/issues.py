"""Every plan that was issued for a real day. Neither a re-plan nor a backtest replaces one."""

import datetime as dt
from dataclasses import dataclass

from gridwright_assets.store.parquet import Part, Store, records_of
from gridwright_assets.store.results import Entry, Results
from gridwright_assets.store.tables import ISSUES, OF_A_REPLAY


@dataclass(frozen=True)
class Issues:
    """Those of one site and method. Whoever writes holds the site's lock for live runs."""

    store: Store
    site: str
    method: str

    def days(self) -> list[dt.date]:
        stored = self.store.values_of(ISSUES, {"site": self.site, "method": self.method})
        return list(map(dt.date.fromisoformat, stored))

    def numbers(self, day: dt.date) -> list[int]:
        partition = {"site": self.site, "method": self.method, "day": day}
        return sorted(map(int, self.store.values_of(ISSUES, partition)))

    def numbered(self, number: int | None) -> Results:
        return Results(self.store, self.site, self.method, number)

    def latest(self, day: dt.date) -> Results | None:
        return next(map(self.numbered, reversed(self.numbers(day))), None)

    def in_force(self, day: dt.date) -> Results:
        """The day's last issue; if it has none, whatever a backtest has stored for it."""
        return self.latest(day) or self.numbered(None)

    def site_keys(self, issue: Results, day: dt.date) -> str:
        part = self.store.read(ISSUES, issue.partition(day))
        return "" if part is None else str(part.rows["site_keys"][0])

    def issue(self, entry: Entry, site_keys: str, now: dt.datetime) -> None:
        """Add a plan, and make it the day's latest result."""
        day, latest = entry.result.day, self.numbered(None)
        issue = self.numbered(max(self.numbers(day), default=0) + 1)
        rows = records_of(ISSUES, [{"issued_at": now, "site_keys": site_keys}])
        mark = Part(ISSUES, issue.partition(day), rows, entry.plan_fingerprint)
        self.store.write([*latest.parts(entry), *issue.parts(entry), mark], latest.places(day))

    def settle(self, issue: Results, entry: Entry, as_latest: Entry | None) -> None:
        """Store the replay of an issue, in place of any other issue's, so a day is billed once.

        `as_latest` is the same for the day's latest result, if that is this very plan.
        """
        day, parts = entry.result.day, issue.replay_parts(entry)
        if as_latest is not None:
            parts += self.numbered(None).replay_parts(as_latest)
        others = [self.numbered(number) for number in self.numbers(day) if number != issue.issue]
        self.store.write(parts, [at for each in others for at in each.places(day, OF_A_REPLAY)])
