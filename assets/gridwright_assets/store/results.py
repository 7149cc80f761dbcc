"""Reads and writes a method's days in the store: plans, replays and settlements."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, final

import pandas as pd
import pyarrow as pa

from gridwright_assets.store import records, tables
from gridwright_assets.store.parquet import (
    DamageError,
    FileKey,
    Partition,
    Store,
    TableFile,
    records_of,
)
from gridwright_assets.store.replans import read_replans, replan_file, replan_partition
from gridwright_assets.store.rules import rule_rows, rules_from
from gridwright_assets.store.schedules import bid_rows, flow_rows, schedule_of, state_of, unit_rows
from gridwright_assets.store.tables import ISSUED, PLANS, RULES, SETTLEMENTS, Table
from gridwright_solvers.microgrid import Plan, StateSource
from gridwright_solvers.microgrid.plan import Margin
from gridwright_solvers.operation import DayResult
from gridwright_solvers.operation.replanning import ReplanRecord
from gridwright_solvers.site import Carrier, State
from gridwright_solvers.site.schedule import MARGIN, Shortfall, Target


@final
@dataclass(frozen=True)
class StoredDay:
    """A day's result, with the fingerprints and notes that record what it was computed from."""

    result: DayResult
    plan_fingerprint: str
    replay_fingerprint: str = ""
    site_digest: str = ""
    """A hash of the site's keys and the method's settings."""
    late_traces: tuple[str, ...] = ()
    """The traces that lacked data which was due at the gate."""
    actuals_digest: str = ""
    """A hash of the actuals on which the day was settled."""
    held_margin_kw: Mapping[Carrier, list[float]] = field(default_factory=dict)
    """The capacity that the plan keeps ready above the forecast, in each slot."""
    earlier_bids: pa.Table | None = None
    """For a re-plan, the rows of `bids` before its first slot, which keep the bid whole."""

    @property
    def identity(self) -> tuple[object, ...]:
        """A key that tells plans apart, even two from the same inputs if one timed out."""
        return self.plan_fingerprint, self.result.plan.status.value, float(self.result.plan.cost)

    @property
    def end(self) -> State | None:
        """The state at the end of the replay, or None if the day has not been replayed."""
        return self.result.settlement.end if self.result.settlement else None

    @property
    def mean_margins_kw(self) -> dict[tuple[Margin, Carrier], float]:
        """The plan's mean margin above the forecast, for each carrier that has one."""
        means = {(Margin.HELD, c): fmean(kw) for c, kw in self.held_margin_kw.items()}
        for carrier in Carrier:
            if (row_kw := self.result.plan.schedule.flow_kw(MARGIN, carrier)).any():
                means[Margin.BOUGHT, carrier] = -fmean(row_kw)
        return means

    def unreplayed(self) -> "StoredDay":
        """Return a copy without the replay and its settlement."""
        result = replace(self.result, dispatch=None, settlement=None, replans=())
        return replace(self, result=result, replay_fingerprint="", actuals_digest="")


@dataclass(frozen=True)
class Results:
    """The stored days of one site and method.

    Without `issue`, these are the latest results of each day. With it, they are the plans that were
    issued under that number, in the `issued_*` tables.
    """

    store: Store
    site: str
    method: str
    issue: int | None = None

    def days(self) -> list[dt.date]:
        """Return the days that have a plan, in order."""
        partition = {"site": self.site, "method": self.method}
        stored = self.store.values_of(self._table(PLANS), partition)
        return list(map(dt.date.fromisoformat, stored))

    def write(self, entry: StoredDay) -> None:
        """Replace a day in one transaction. The replay of an earlier plan is removed with it."""
        self.store.write(self.files(entry), self.file_keys(entry.result.day))

    def files(self, entry: StoredDay) -> list[TableFile]:
        """Return the files that hold a day's plan, and its replay if it has one."""
        result, plan = entry.result, entry.result.plan
        notes = {
            "site_digest": entry.site_digest,
            "late_traces": ",".join(entry.late_traces),
            "held_margin_kw": json.dumps(entry.held_margin_kw) if entry.held_margin_kw else None,
        }
        bids = [each for each in (entry.earlier_bids, bid_rows(plan)) if each is not None]
        planned = {
            tables.SCHEDULE: flow_rows(plan.schedule),
            tables.SCHEDULE_UNITS: unit_rows(plan.schedule),
            tables.BIDS: pa.concat_tables(bids),
            tables.SHORTFALLS: records_of(tables.SHORTFALLS, map(vars, plan.shortfalls)),
        }
        if plan.rules:
            planned[RULES] = rule_rows(plan.rules, plan.schedule.slots)
        # Written last, so that a day with a row in `plans` has all its other files.
        planned[PLANS] = records_of(PLANS, [records.plan_record(result) | notes])
        files = self._as_files(result.day, planned, entry.plan_fingerprint)
        return files + self.replay_files(entry)

    def replay_files(self, entry: StoredDay) -> list[TableFile]:
        """Return the files that hold a day's replay: none, if it has not been replayed."""
        result = entry.result
        if result.dispatch is None or result.settlement is None:
            return []
        record = records.settlement_record(result.settlement)
        record["actuals_digest"] = entry.actuals_digest
        replayed = {
            tables.DISPATCH: flow_rows(result.dispatch),
            tables.DISPATCH_UNITS: unit_rows(result.dispatch),
            SETTLEMENTS: records_of(SETTLEMENTS, [record]),
        }
        files = self._as_files(result.day, replayed, entry.replay_fingerprint)
        if result.replans and self.issue is None:
            partition = self._replans_partition(result.day)
            files.insert(0, replan_file(partition, result.replans, entry.replay_fingerprint))
        return files

    def file_keys(self, day: dt.date, of: Sequence[Table] = tables.DAY_TABLES) -> list[FileKey]:
        """Return the keys of the day's files in the tables `of`, whether or not they exist."""
        keys = [(self._table(table), self.partition(day)) for table in of]
        if SETTLEMENTS in of and self.issue is None:
            keys.append((tables.REPLANS, self._replans_partition(day)))
        return keys

    def replans(self, day: dt.date) -> list[ReplanRecord]:
        """Return the re-plans that the latest replay of the day made."""
        return read_replans(self.store, self._replans_partition(day))

    def partition(self, day: dt.date) -> Partition:
        """Return the partition that holds the day in each table."""
        issue = {} if self.issue is None else {"issue": self.issue}
        return {"site": self.site, "method": self.method, "day": day, **issue}

    def entry(self, day: dt.date) -> StoredDay | None:
        """Return the day's plan with its replay, if any, or None if no plan is stored.

        Raises `DamageError` if one of the day's files is corrupt, missing or from another plan.
        """
        # Try twice: if another run replaces the day meanwhile, the files are from two plans.
        with suppress(DamageError):
            return self._entry(day)
        return self._entry(day)

    def intact(self, day: dt.date) -> StoredDay | None:
        """Like `entry`, but return None for a damaged day, for callers that can recompute it."""
        with suppress(DamageError):
            return self.entry(day)
        return None

    def unreplayed(self, day: dt.date) -> StoredDay | None:
        """Like `entry`, but without reading the replay, which may then be damaged."""
        return self._entry(day, replayed=False)

    def end(self, day: dt.date) -> State | None:
        """Return the state at the end of the day's replay, or None if it has none."""
        rows = self.records(SETTLEMENTS, day)
        return state_of(rows[0]["end_state"]) if rows else None

    def records(self, table: Table, day: dt.date) -> list[dict[str, Any]]:
        """Return the day's rows of a table as dictionaries: none, if there is no file."""
        file = self.read(table, day)
        return [] if file is None else list(file.rows.to_pylist())

    def read(self, table: Table, day: dt.date) -> TableFile | None:
        """Return the day's file of a table, or None if there is none."""
        return self.store.read(self._table(table), self.partition(day))

    def scan(
        self, table: Table, days: Iterable[dt.date], columns: Sequence[str]
    ) -> Iterator[tuple[dt.date, pa.Table]]:
        """Yield each of the days that the table holds, with these columns of its rows."""
        for day in days:
            if file := self.store.read(self._table(table), self.partition(day), columns):
                yield day, file.rows

    def _entry(self, day: dt.date, *, replayed: bool = True) -> StoredDay | None:
        if (summary := self.read(PLANS, day)) is None:
            return None
        record = summary.rows.to_pylist()[0]
        source = StateSource(record["state_source"])
        bids = self._read_with(summary, tables.BIDS)
        plan = self._plan(summary, record, bids)
        result = DayResult(day, plan, source, planning_seconds=record["planning_seconds"])
        late_traces = tuple(filter(None, record["late_traces"].split(",")))
        entry = StoredDay(result, summary.fingerprint, "", record["site_digest"], late_traces)
        entry = replace(entry, held_margin_kw=records.held_margin_of(record["held_margin_kw"]))
        if earlier := len(bids) - len(plan.position_kw):
            entry = replace(entry, earlier_bids=bids[:earlier])
        if not replayed or (settled := self.read(SETTLEMENTS, day)) is None:
            return entry
        row = settled.rows.to_pylist()[0]
        flows = self._read_with(settled, tables.DISPATCH)
        units = self._read_with(settled, tables.DISPATCH_UNITS)
        dispatch = schedule_of(flows, units, record["step_minutes"])
        result = replace(result, dispatch=dispatch, settlement=records.settlement_of(row))
        entry = replace(entry, result=result, replay_fingerprint=settled.fingerprint)
        return replace(entry, actuals_digest=row["actuals_digest"])

    def _plan(self, summary: TableFile, record: dict[str, Any], bids: pa.Table) -> Plan:
        flows = self._read_with(summary, tables.SCHEDULE)
        units = self._read_with(summary, tables.SCHEDULE_UNITS)
        schedule = schedule_of(flows, units, record["step_minutes"])
        bids = bids[-len(schedule.slots) :]
        shortfalls = tuple(
            Shortfall(pd.Timestamp(x["time"]), x["device"], Target(x["what"]), x["amount_kwh"])
            for x in self._read_with(summary, tables.SHORTFALLS).to_pylist()
        )
        has_rules = record["rule_terms"] > 0
        rules = rules_from(self._read_with(summary, RULES), schedule.slots) if has_rules else ()
        return Plan(
            schedule=schedule,
            position_kw=bids["position_kw"].to_numpy(),
            expected_price_per_kwh=bids["expected_price_per_kwh"].to_numpy(),
            shortfalls=shortfalls,
            rules=rules,
            **records.plan_fields(record),
        )

    def _read_with(self, summary: TableFile, table: Table) -> pa.Table:
        """Read the rows of `table` that were written together with `summary`."""
        table = self._table(table)
        file = self.store.read(table, summary.partition)
        if file is None or file.fingerprint != summary.fingerprint:
            raise DamageError(
                f"{self.store.path(table, summary.partition)}: is missing or belongs to another "
                f"plan than the day's other tables; restore it, or plan {summary.partition['day']} "
                "again"
            )
        return file.rows

    def _as_files(
        self, day: dt.date, rows: dict[Table, pa.Table], fingerprint: str
    ) -> list[TableFile]:
        partition = self.partition(day)
        return [TableFile(self._table(each), partition, rows[each], fingerprint) for each in rows]

    def _replans_partition(self, day: dt.date) -> Partition:
        return replan_partition(self.site, self.method, day, "replay")

    def _table(self, table: Table) -> Table:
        return table if self.issue is None else ISSUED[table.name]
