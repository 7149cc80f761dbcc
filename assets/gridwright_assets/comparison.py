"""What the stored settlements say about each method over a range of days."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import PLANS, SETTLEMENTS
from gridwright_solvers.replay.settlement import Reliability
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.schedule import Carrier


@dataclass(frozen=True)
class SetRecord:
    """How a subject kept to its budget sets, over the days on which it had one."""

    slots: int
    outside_slots: int
    days: int
    over_budget_days: int


@dataclass(frozen=True)
class Standing:
    method: str
    cost: float
    unserved_kwh: float
    stored_kwh: float
    """What the stores hold after the last day."""
    estimated_days: int
    statuses: Mapping[str, int]
    reliability: Mapping[Carrier, Reliability]
    sets: Mapping[Uncertain, SetRecord]
    days_outside: int
    """The days on which anything left its set, by a bound or by the budget."""
    planning_seconds: float
    """The mean for a day."""


def standing_of(results: Results, days: Sequence[dt.date]) -> Standing:
    settled = [record for day in days for record in results.records(SETTLEMENTS, day)]
    plans = [record for day in days for record in results.records(PLANS, day)]
    reliability = {}
    for carrier in Carrier:
        if judged := [day for day in settled if day[f"{carrier}_slots"]]:
            slots = sum(day[f"{carrier}_slots"] for day in judged)
            margin = sum(day[f"{carrier}_slots"] * day[f"{carrier}_margin_kw"] for day in judged)
            exceeded = sum(day[f"{carrier}_exceeded_slots"] for day in judged)
            reliability[carrier] = Reliability(slots, exceeded, margin / slots)
    return Standing(
        method=results.method,
        cost=sum(day["cost"] for day in settled),
        unserved_kwh=sum(day["unserved_kwh"] for day in settled),
        stored_kwh=settled[-1]["stored_kwh"],
        estimated_days=sum(day["estimated"] for day in settled),
        statuses=Counter(plan["status"] for plan in plans),
        reliability=reliability,
        sets={each: record for each in Uncertain if (record := _set_record(settled, each)).days},
        days_outside=sum(
            bool(day["outside_slots"]) or any(day[f"{each}_set_over_budget"] for each in Uncertain)
            for day in settled
        ),
        planning_seconds=sum(plan["planning_seconds"] for plan in plans) / len(plans),
    )


def _set_record(settled: Sequence[Mapping[str, Any]], subject: Uncertain) -> SetRecord:
    judged = [day for day in settled if day[f"{subject}_set_slots"]]
    slots, outside_slots, over_budget_days = (
        sum(day[f"{subject}_set_{name}"] for day in judged)
        for name in ("slots", "outside_slots", "over_budget")
    )
    return SetRecord(slots, outside_slots, len(judged), over_budget_days)
