"""What the stored settlements say about each method over a range of days."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import PLANS, SETTLEMENTS
from gridwright_solvers.replay.settlement import Reliability
from gridwright_solvers.site.schedule import Carrier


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


def standing_of(results: Results, days: Sequence[dt.date]) -> Standing:
    settled = [record for day in days for record in results.records(SETTLEMENTS, day)]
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
        statuses=Counter(plan["status"] for day in days for plan in results.records(PLANS, day)),
        reliability=reliability,
    )
