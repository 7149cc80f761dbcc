"""A method's days in the store: plans, replays and settlements."""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from gridwright_assets.store.parquet import Part, Partition, Store, records_of, rows_of
from gridwright_assets.store.rules import rule_rows, rules_from
from gridwright_assets.store.schedules import (
    flow_rows,
    schedule_of,
    state_of,
    state_text,
    unit_rows,
)
from gridwright_assets.store.tables import (
    BIDS,
    DISPATCH,
    DISPATCH_UNITS,
    PLANS,
    RULES,
    SCHEDULE,
    SCHEDULE_UNITS,
    SETTLEMENTS,
    SHORTFALLS,
    Table,
)
from gridwright_solvers.errors import InputError
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.carry import Eve, StateSource
from gridwright_solvers.replay.settlement import Settlement
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.plan import Plan, Status
from gridwright_solvers.site.schedule import Shortfall, Target
from gridwright_solvers.site.state import State

_FIGURES = (
    "cost",
    "risk_cost",
    "stochastic_value",
    "information_value",
    "gap",
    "solve_seconds",
    "price_budget_hours",
)
"""What `plans` holds just as a `Plan` has it."""


@dataclass(frozen=True)
class Results:
    """The stored days of one site and method."""

    store: Store
    site: str
    method: str

    def write(self, result: DayResult, plan_fingerprint: str, replay_fingerprint: str) -> None:
        """Replace a day. A replay of an earlier plan for it does not outlive that plan."""
        plan, partition = result.plan, self._partition(result.day)
        planned = {
            SCHEDULE: flow_rows(plan.schedule),
            SCHEDULE_UNITS: unit_rows(plan.schedule),
            BIDS: _bid_rows(plan),
            SHORTFALLS: records_of(SHORTFALLS, map(vars, plan.shortfalls)),
            **({RULES: rule_rows(plan.rules, plan.schedule.slots)} if plan.rules else {}),
            PLANS: records_of(PLANS, [_plan_record(result)]),
        }
        parts = [Part(table, partition, rows, plan_fingerprint) for table, rows in planned.items()]
        if result.dispatch is not None and result.settlement is not None:
            record = _settlement_record(result.settlement)
            replayed = {
                DISPATCH: flow_rows(result.dispatch),
                DISPATCH_UNITS: unit_rows(result.dispatch),
                SETTLEMENTS: records_of(SETTLEMENTS, [record]),
            }
            parts += [
                Part(table, partition, rows, replay_fingerprint) for table, rows in replayed.items()
            ]
        self.store.write(parts)
        if not plan.rules:
            self.store.remove(RULES, partition)
        if result.dispatch is None:
            for table in (SETTLEMENTS, DISPATCH, DISPATCH_UNITS):
                self.store.remove(table, partition)

    def plan(self, day: dt.date) -> Plan | None:
        if (summary := self.store.read(PLANS, self._partition(day))) is None:
            return None
        flows, units, bids, shortfalls = (
            self._beside(summary, table) for table in (SCHEDULE, SCHEDULE_UNITS, BIDS, SHORTFALLS)
        )
        record = summary.rows.to_pylist()[0]
        schedule = schedule_of(flows, units, record["step_minutes"])
        rules = self._beside(summary, RULES) if record["rule_terms"] else rows_of(RULES)
        return Plan(
            schedule=schedule,
            position_kw=bids["position_kw"].to_numpy(),
            expected_price_per_kwh=bids["expected_price_per_kwh"].to_numpy(),
            start=state_of(record["start_state"]),
            status=Status(record["status"]),
            shortfalls=tuple(
                Shortfall(
                    pd.Timestamp(row["time"]), row["device"], Target(row["what"]), row["amount_kwh"]
                )
                for row in shortfalls.to_pylist()
            ),
            **{name: record[name] for name in _FIGURES},
            rules=rules_from(rules, schedule.slots),
            policy=record["policy"] and json.loads(record["policy"]),
        )

    def eve(self, day: dt.date) -> Eve:
        """What is stored about the day before `day`."""
        before = day - ONE_DAY
        sources = [record["state_source"] for record in self.records(PLANS, before)]
        start = None if StateSource.MEASURED in sources else self._replayed_end(before - ONE_DAY)
        return Eve(self.plan(before), start, self._replayed_end(before))

    def records(self, table: Table, day: dt.date) -> list[dict[str, Any]]:
        part = self.store.read(table, self._partition(day))
        return [] if part is None else list(part.rows.to_pylist())

    def _replayed_end(self, day: dt.date) -> State | None:
        return next((state_of(each["end_state"]) for each in self.records(SETTLEMENTS, day)), None)

    def _beside(self, summary: Part, table: Table) -> pa.Table:
        part = self.store.read(table, summary.partition)
        if part is None or part.fingerprint != summary.fingerprint:
            raise InputError(
                f"{self.store.path(table, summary.partition)}: is missing or belongs to another "
                f"plan than the day's other tables; plan {summary.partition['day']} again"
            )
        return part.rows

    def _partition(self, day: dt.date) -> Partition:
        return {"site": self.site, "method": self.method, "day": day}


def _bid_rows(plan: Plan) -> pa.Table:
    return rows_of(
        BIDS,
        {
            "time": plan.schedule.slots.times,
            "position_kw": plan.position_kw,
            "expected_price_per_kwh": plan.expected_price_per_kwh,
        },
    )


def _plan_record(result: DayResult) -> dict[str, object]:
    plan = result.plan
    return {
        "status": plan.status,
        **{name: getattr(plan, name) for name in _FIGURES},
        "planning_seconds": result.planning_seconds,
        "rule_terms": len(plan.rules),
        "state_source": result.state_source,
        "start_state": state_text(plan.start),
        "policy": plan.policy and json.dumps(plan.policy),
        "step_minutes": plan.schedule.slots.step_minutes,
        "audit": "passed",
    }


def _settlement_record(settlement: Settlement) -> dict[str, object]:
    record: dict[str, object] = {
        "cost": settlement.cost,
        **{f"{part}_cost": cost for part, cost in settlement.parts.items()},
        "unserved_kwh": settlement.unserved_kwh,
        **vars(settlement.exposure),
        "stored_kwh": settlement.stored_kwh,
        "peak_kw": settlement.end.peak_kw,
        "end_state": state_text(settlement.end),
        "estimated": settlement.estimated,
        "interventions": settlement.interventions,
        "audit": "passed",
    }
    for carrier, reliability in settlement.reliability.items():
        record[f"{carrier}_slots"] = reliability.slots
        record[f"{carrier}_exceeded_slots"] = reliability.exceeded_slots
        record[f"{carrier}_margin_kw"] = reliability.mean_margin_kw
    if (escapes := settlement.escapes) is not None:
        record["outside_slots"] = escapes.outside_slots
        for subject, escape in escapes.by_subject.items():
            record |= {f"{subject}_set_{name}": value for name, value in vars(escape).items()}
    return record
