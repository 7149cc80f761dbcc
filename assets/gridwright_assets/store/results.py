"""A method's days in the store: plans, replays and settlements."""

import datetime as dt
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridwright_assets.store.parquet import Part, Partition, Store, records_of, rows_of
from gridwright_assets.store.tables import (
    BIDS,
    DISPATCH,
    PLANS,
    SCHEDULE,
    SETTLEMENTS,
    SHORTFALLS,
    Table,
)
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.carry import Eve
from gridwright_solvers.replay.settlement import Settlement
from gridwright_solvers.site.calendar import ONE_DAY, Slots
from gridwright_solvers.site.plan import Plan, Status
from gridwright_solvers.site.schedule import Row, Schedule, Shortfall, Target
from gridwright_solvers.site.state import DeviceState, State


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
            SCHEDULE: _schedule_rows(SCHEDULE, plan.schedule),
            BIDS: _bid_rows(plan),
            SHORTFALLS: records_of(SHORTFALLS, map(vars, plan.shortfalls)),
            PLANS: records_of(PLANS, [_plan_record(result)]),
        }
        parts = [Part(table, partition, rows, plan_fingerprint) for table, rows in planned.items()]
        if result.dispatch is not None and result.settlement is not None:
            record = _settlement_record(result.settlement, result.dispatch)
            replayed = {
                DISPATCH: _schedule_rows(DISPATCH, result.dispatch),
                SETTLEMENTS: records_of(SETTLEMENTS, [record]),
            }
            parts += [
                Part(table, partition, rows, replay_fingerprint) for table, rows in replayed.items()
            ]
        self.store.write(parts)
        if result.dispatch is None:
            self.store.remove(SETTLEMENTS, partition)
            self.store.remove(DISPATCH, partition)

    def plan(self, day: dt.date) -> Plan | None:
        if (summary := self.store.read(PLANS, self._partition(day))) is None:
            return None
        schedule, bids, shortfalls = (
            self._beside(summary, table) for table in (SCHEDULE, BIDS, SHORTFALLS)
        )
        record = summary.rows.to_pylist()[0]
        start = {
            name: DeviceState(**state)
            for name, state in json.loads(record["start_state"])["devices"].items()
        }
        return Plan(
            schedule=_schedule_of(schedule),
            position_kw=bids["position_kw"].to_numpy(),
            expected_price_per_kwh=bids["expected_price_per_kwh"].to_numpy(),
            start=State(start),
            status=Status(record["status"]),
            cost=record["cost"],
            shortfalls=tuple(
                Shortfall(
                    pd.Timestamp(row["time"]), row["device"], Target(row["what"]), row["amount_kwh"]
                )
                for row in shortfalls.to_pylist()
            ),
            price_budget_hours=record["price_budget_hours"],
            gap=record["gap"],
            solve_seconds=record["solve_seconds"],
        )

    def eve(self, day: dt.date) -> Eve:
        """What is stored about the day before `day`."""
        before = day - ONE_DAY
        return Eve(
            self.plan(before), self._replayed_end(before - ONE_DAY), self._replayed_end(before)
        )

    def records(self, table: Table, day: dt.date) -> list[dict[str, Any]]:
        part = self.store.read(table, self._partition(day))
        return [] if part is None else list(part.rows.to_pylist())

    def _replayed_end(self, day: dt.date) -> State | None:
        dispatch = self.store.read(DISPATCH, self._partition(day))
        return None if dispatch is None else _schedule_of(dispatch.rows).end_state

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


def _schedule_rows(table: Table, schedule: Schedule) -> pa.Table:
    """Slot by slot, with the devices in the site file's order."""
    rows, absent = schedule.rows, np.full(len(schedule.slots), np.nan)

    def column(name: str) -> Floats:
        values = [
            absent if getattr(row, name) is None else getattr(row, name) for row in rows.values()
        ]
        return np.column_stack(values).ravel()

    keys = {"time": schedule.slots.times.repeat(len(rows)), "device": list(rows) * len(absent)}
    return rows_of(table, keys | {name: column(name) for name in table.schema.names[2:]})


def _schedule_of(rows: pa.Table) -> Schedule:
    times = pd.DatetimeIndex(rows["time"].unique().to_pandas())
    slots = Slots(times[0], len(times), (times[1] - times[0]) // pd.Timedelta(minutes=1))
    devices = rows["device"].to_numpy()
    columns = {name: rows[name].to_numpy().astype(float) for name in rows.column_names[2:]}

    def row_of(device: str) -> Row:
        own = {name: values[devices == device] for name, values in columns.items()}
        return Row(**{name: values for name, values in own.items() if not np.isnan(values).all()})

    return Schedule(slots, {device: row_of(device) for device in dict.fromkeys(devices)})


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
        "cost": plan.cost,
        "gap": plan.gap,
        "solve_seconds": plan.solve_seconds,
        "price_budget_hours": plan.price_budget_hours,
        "state_source": result.state_source,
        "start_state": json.dumps(asdict(plan.start)),
        "audit": "passed",
    }


def _settlement_record(settlement: Settlement, dispatch: Schedule) -> dict[str, object]:
    record: dict[str, object] = {
        "cost": settlement.cost,
        **{f"{part}_cost": cost for part, cost in settlement.parts.items()},
        "unserved_kwh": settlement.unserved_kwh,
        "stored_kwh": sum(state.energy_kwh or 0.0 for state in dispatch.end_state.devices.values()),
        "estimated": settlement.estimated,
        "interventions": settlement.interventions,
        "audit": "passed",
    }
    for carrier, reliability in settlement.reliability.items():
        record[f"{carrier}_slots"] = reliability.slots
        record[f"{carrier}_exceeded_slots"] = reliability.exceeded_slots
        record[f"{carrier}_margin_kw"] = reliability.mean_margin_kw
    return record
