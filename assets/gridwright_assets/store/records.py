"""The one row that a plan has in `plans` and a replay in `settlements`, and the way back."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from gridwright_assets.store.schedules import state_of, state_text
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.microgrid.plan import Guarantees, Status
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.exposure import Exposure
from gridwright_solvers.replay.settlement import Reliability, Settlement
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.budgets.violations import SetViolation, SetViolations

Record = Mapping[str, Any]

_OF_A_PLAN = (
    "cost",
    "risk_cost",
    "stochastic_value",
    "information_value",
    "gap",
    "solve_seconds",
    "price_budget_hours",
    "chosen",
    "reason",
)
"""What `plans` holds just as a `Plan` has it."""
_OF_A_SETTLEMENT = ("unserved_kwh", "stored_kwh", "estimated", "interventions")
_OF_A_THRESHOLD = {
    "slots": "slots",
    "exceeded_slots": "exceeded_slots",
    "mean_margin_kw": "margin_kw",
}


def plan_record(result: DayResult) -> dict[str, object]:
    plan = result.plan
    return {
        "status": plan.status,
        **{name: getattr(plan, name) for name in _OF_A_PLAN},
        "planning_seconds": result.planning_seconds,
        "rule_terms": len(plan.rules),
        "state_source": result.state_source,
        "start_state": state_text(plan.start),
        "policy": plan.policy and json.dumps(plan.policy),
        "promise": _promise_text(plan.promise),
        "step_minutes": plan.schedule.slots.step_minutes,
        "audit": "passed",
    }


def plan_fields(record: Record) -> dict[str, Any]:
    """The fields of a `Plan` that its record holds."""
    return {
        "status": Status(record["status"]),
        **{name: record[name] for name in _OF_A_PLAN},
        "start": state_of(record["start_state"]),
        "policy": record["policy"] and json.loads(record["policy"]),
        "promise": _promise_of(record["promise"]),
    }


def settlement_record(settlement: Settlement) -> dict[str, object]:
    record: dict[str, object] = {
        "cost": settlement.cost,
        **{f"{part}_cost": cost for part, cost in settlement.parts.items()},
        **{name: getattr(settlement, name) for name in _OF_A_SETTLEMENT},
        **vars(settlement.exposure),
        "peak_kw": settlement.end.peak_kw,
        "worth_per_kwh": json.dumps(settlement.worth_per_kwh),
        "start_state": state_text(settlement.start),
        "end_state": state_text(settlement.end),
        "audit": "passed",
    }
    for carrier, kept in settlement.reliability.items():
        record |= {f"{carrier}_{to}": getattr(kept, name) for name, to in _OF_A_THRESHOLD.items()}
    if (violations := settlement.violations) is not None:
        record["outside_slots"] = violations.outside_slots
        for subject, escape in violations.by_subject.items():
            record |= {f"{subject}_set_{name}": value for name, value in vars(escape).items()}
    return record


def settlement_of(record: Record) -> Settlement:
    violations = {
        subject: SetViolation(
            *(record[f"{subject}_set_{each.name}"] for each in fields(SetViolation))
        )
        for subject in Uncertain
        if record[f"{subject}_set_slots"] is not None
    }
    outside_slots = record["outside_slots"]
    return Settlement(
        parts={part: record[f"{part}_cost"] for part in CostPart},
        **{name: record[name] for name in _OF_A_SETTLEMENT},
        worth_per_kwh=json.loads(record["worth_per_kwh"]),
        start=state_of(record["start_state"]),
        end=state_of(record["end_state"]),
        exposure=Exposure(*(record[each.name] for each in fields(Exposure))),
        reliability={
            carrier: Reliability(*(record[f"{carrier}_{to}"] for to in _OF_A_THRESHOLD.values()))
            for carrier in Carrier
            if record[f"{carrier}_slots"] is not None
        },
        violations=None
        if outside_slots is None
        else SetViolations(by_subject=violations, outside_slots=outside_slots),
    )


def _promise_text(promise: Guarantees) -> str:
    plain = {"thresholds_kw": dict(promise.thresholds_kw), "sets": list(map(vars, promise.sets))}
    return json.dumps(plain, default=lambda array: array.tolist())


def _promise_of(text: str) -> Guarantees:
    plain = json.loads(text)
    return Guarantees(
        {Carrier(name): np.array(values) for name, values in plain["thresholds_kw"].items()},
        tuple(
            BudgetSet(
                **each
                | {name: np.array(each[name]) for name in ("nominal", "rise", "fall")}
                | {"subject": Uncertain(each["subject"])}
            )
            for each in plain["sets"]
        ),
    )
