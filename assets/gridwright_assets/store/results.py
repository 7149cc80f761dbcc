"""A method's days in the store: plans, replays and settlements."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, final

import pandas as pd
import pyarrow as pa

from gridwright_assets.store.parquet import (
    DamageError,
    Part,
    Partition,
    Place,
    Store,
    records_of,
    rows_of,
)
from gridwright_assets.store.records import (
    plan_fields,
    plan_record,
    settlement_of,
    settlement_record,
)
from gridwright_assets.store.rules import rule_rows, rules_from
from gridwright_assets.store.schedules import flow_rows, schedule_of, state_of, unit_rows
from gridwright_assets.store.tables import (
    BIDS,
    DISPATCH,
    DISPATCH_UNITS,
    ISSUED,
    OF_A_PLAN,
    OF_A_REPLAY,
    PLANS,
    RULES,
    SCHEDULE,
    SCHEDULE_UNITS,
    SETTLEMENTS,
    SHORTFALLS,
    Table,
)
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.request import StateSource
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site.schedule import Shortfall, Target
from gridwright_solvers.site.state import State


@final
@dataclass(frozen=True)
class StoredDay:
    """A day's result, with what the store notes about where it came from."""

    result: DayResult
    plan_fingerprint: str
    replay_fingerprint: str = ""
    site_digest: str = ""
    late_traces: tuple[str, ...] = ()
    actuals_digest: str = ""

    @property
    def identity(self) -> tuple[object, ...]:
        """Tells plans apart, even two from the same inputs of which one ran out of time."""
        return self.plan_fingerprint, self.result.plan.status.value, float(self.result.plan.cost)

    @property
    def end(self) -> State | None:
        return self.result.settlement and self.result.settlement.end

    def unreplayed(self) -> "StoredDay":
        result = replace(self.result, dispatch=None, settlement=None)
        return replace(self, result=result, replay_fingerprint="", actuals_digest="")


@dataclass(frozen=True)
class Results:
    """The stored days of one site and method: the latest of each, or those of a given `issue`."""

    store: Store
    site: str
    method: str
    issue: int | None = None

    def days(self) -> list[dt.date]:
        """Those that have a plan."""
        stored = self.store.values_of(
            self._table(PLANS), {"site": self.site, "method": self.method}
        )
        return list(map(dt.date.fromisoformat, stored))

    def write(self, entry: StoredDay) -> None:
        """Replace a day. A replay of an earlier plan for it does not outlive that plan."""
        self.store.write(self.parts(entry), self.places(entry.result.day))

    def parts(self, entry: StoredDay) -> list[Part]:
        result, plan = entry.result, entry.result.plan
        notes = {"site_digest": entry.site_digest, "late_traces": ",".join(entry.late_traces)}
        planned = {
            SCHEDULE: flow_rows(plan.schedule),
            SCHEDULE_UNITS: unit_rows(plan.schedule),
            BIDS: _bid_rows(plan),
            SHORTFALLS: records_of(SHORTFALLS, map(vars, plan.shortfalls)),
            **({RULES: rule_rows(plan.rules, plan.schedule.slots)} if plan.rules else {}),
            PLANS: records_of(PLANS, [plan_record(result) | notes]),
        }
        return self._parts(result.day, planned, entry.plan_fingerprint) + self.replay_parts(entry)

    def replay_parts(self, entry: StoredDay) -> list[Part]:
        result = entry.result
        if result.dispatch is None or result.settlement is None:
            return []
        record = settlement_record(result.settlement) | {"actuals_digest": entry.actuals_digest}
        replayed = {
            DISPATCH: flow_rows(result.dispatch),
            DISPATCH_UNITS: unit_rows(result.dispatch),
            SETTLEMENTS: records_of(SETTLEMENTS, [record]),
        }
        return self._parts(result.day, replayed, entry.replay_fingerprint)

    def places(
        self, day: dt.date, tables: Sequence[Table] = OF_A_PLAN + OF_A_REPLAY
    ) -> list[Place]:
        return [(self._table(table), self.partition(day)) for table in tables]

    def partition(self, day: dt.date) -> Partition:
        issue = {} if self.issue is None else {"issue": self.issue}
        return {"site": self.site, "method": self.method, "day": day, **issue}

    def entry(self, day: dt.date) -> StoredDay | None:
        # Files of two plans are met if another run replaces the day between two reads.
        with suppress(DamageError):
            return self._entry(day)
        return self._entry(day)

    def intact(self, day: dt.date) -> StoredDay | None:
        """None also for a day that is damaged, for those who can make it again."""
        with suppress(DamageError):
            return self.entry(day)
        return None

    def unreplayed(self, day: dt.date) -> StoredDay | None:
        """The plan, whatever has become of its replay."""
        return self._entry(day, replayed=False)

    def plan(self, day: dt.date) -> Plan | None:
        entry = self.entry(day)
        return entry and entry.result.plan

    def end(self, day: dt.date) -> State | None:
        """Where the replay of `day` ended."""
        return next((state_of(each["end_state"]) for each in self.records(SETTLEMENTS, day)), None)

    def records(self, table: Table, day: dt.date) -> list[dict[str, Any]]:
        part = self.read(table, day)
        return [] if part is None else list(part.rows.to_pylist())

    def read(self, table: Table, day: dt.date) -> Part | None:
        return self.store.read(self._table(table), self.partition(day))

    def scan(
        self, table: Table, days: Iterable[dt.date], columns: Sequence[str]
    ) -> Iterator[tuple[dt.date, pa.Table]]:
        """These columns of each of the days that is stored."""
        for day in days:
            if part := self.store.read(self._table(table), self.partition(day), columns):
                yield day, part.rows

    def _entry(self, day: dt.date, *, replayed: bool = True) -> StoredDay | None:
        if (summary := self.read(PLANS, day)) is None:
            return None
        record = summary.rows.to_pylist()[0]
        source = StateSource(record["state_source"])
        result = DayResult(day, self._plan(summary, record), source)
        result = replace(result, planning_seconds=record["planning_seconds"])
        if (settled := self.read(SETTLEMENTS, day) if replayed else None) is not None:
            flows, units = (self._beside(settled, table) for table in (DISPATCH, DISPATCH_UNITS))
            result = replace(
                result,
                dispatch=schedule_of(flows, units, record["step_minutes"]),
                settlement=settlement_of(settled.rows.to_pylist()[0]),
            )
        return StoredDay(
            result,
            summary.fingerprint,
            settled.fingerprint if settled else "",
            record["site_digest"],
            tuple(filter(None, record["late_traces"].split(","))),
            str(settled.rows["actuals_digest"][0]) if settled else "",
        )

    def _plan(self, summary: Part, record: dict[str, Any]) -> Plan:
        flows, units, bids, shortfalls = (
            self._beside(summary, table) for table in (SCHEDULE, SCHEDULE_UNITS, BIDS, SHORTFALLS)
        )
        schedule = schedule_of(flows, units, record["step_minutes"])
        rules = self._beside(summary, RULES) if record["rule_terms"] else rows_of(RULES)
        return Plan(
            schedule=schedule,
            position_kw=bids["position_kw"].to_numpy(),
            expected_price_per_kwh=bids["expected_price_per_kwh"].to_numpy(),
            shortfalls=tuple(
                Shortfall(
                    pd.Timestamp(row["time"]), row["device"], Target(row["what"]), row["amount_kwh"]
                )
                for row in shortfalls.to_pylist()
            ),
            rules=rules_from(rules, schedule.slots),
            **plan_fields(record),
        )

    def _beside(self, summary: Part, table: Table) -> pa.Table:
        part = self.store.read(table := self._table(table), summary.partition)
        if part is None or part.fingerprint != summary.fingerprint:
            raise DamageError(
                f"{self.store.path(table, summary.partition)}: is missing or belongs to another "
                f"plan than the day's other tables; restore it, or plan {summary.partition['day']} "
                "again"
            )
        return part.rows

    def _parts(self, day: dt.date, rows: dict[Table, pa.Table], fingerprint: str) -> list[Part]:
        partition = self.partition(day)
        return [Part(self._table(table), partition, rows[table], fingerprint) for table in rows]

    def _table(self, table: Table) -> Table:
        return table if self.issue is None else ISSUED[table.name]


def _bid_rows(plan: Plan) -> pa.Table:
    return rows_of(
        BIDS,
        {
            "time": plan.schedule.slots.times,
            "position_kw": plan.position_kw,
            "expected_price_per_kwh": plan.expected_price_per_kwh,
        },
    )
