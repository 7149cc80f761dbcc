"""Converts a plan to one JSON text and back, for the re-plans of live control."""

import json
from dataclasses import astuple

import numpy as np
import pandas as pd

from gridwright_assets.store.records import plan_fields, plan_record
from gridwright_solvers.microgrid import Plan, StateSource
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site import Row, Schedule, Slots
from gridwright_solvers.site.decision_rules import RuleTerm
from gridwright_solvers.site.schedule import Shortfall, Target


def plan_text(plan: Plan) -> str:
    """Return all that the tables would keep of a plan."""
    slots = plan.schedule.slots
    stored = {
        "record": plan_record(DayResult(slots.start.date(), plan, StateSource.MEASURED)),
        "start": slots.start.isoformat(),
        "rows": {name: vars(row) for name, row in plan.schedule.rows.items()},
        "position_kw": plan.position_kw,
        "expected_price_per_kwh": plan.expected_price_per_kwh,
        "shortfalls": [(each.time.isoformat(), *astuple(each)[1:]) for each in plan.shortfalls],
        "rules": plan.rules,
    }
    return json.dumps(stored, default=lambda array: array.tolist())


def plan_of(text: str) -> Plan:
    """Rebuild a plan from its `plan_text`."""
    stored = json.loads(text)
    start = pd.Timestamp(stored["start"]).tz_convert("UTC")
    slots = Slots(start, len(stored["position_kw"]), stored["record"]["step_minutes"])
    rows = {
        name: Row(**{key: np.array(x, dtype=float) for key, x in row.items() if x is not None})
        for name, row in stored["rows"].items()
    }
    return Plan(
        schedule=Schedule(slots, rows),
        position_kw=np.array(stored["position_kw"], dtype=float),
        expected_price_per_kwh=np.array(stored["expected_price_per_kwh"], dtype=float),
        shortfalls=tuple(
            Shortfall(pd.Timestamp(time), device, Target(what), kwh)
            for time, device, what, kwh in stored["shortfalls"]
        ),
        rules=tuple(RuleTerm(*term) for term in stored["rules"]),
        **plan_fields(stored["record"]),
    )
