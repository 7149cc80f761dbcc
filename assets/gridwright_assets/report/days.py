"""The days that stand out: the worst, and those on which `auto` changed its choice."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gridwright_assets.report.costs import part_name
from gridwright_assets.runs.comparison import Comparison, Record, Standing
from gridwright_assets.runs.comparison.standings import NEGLIGIBLE_MONEY
from gridwright_solvers.devices.device import CostPart

_DEAREST_DAYS = 5


@dataclass(frozen=True)
class Loss:
    """The day on which a method fell furthest behind the reference."""

    method: str
    day: dt.date
    excess: float
    cause: str
    """The part of the cost in which it lost most."""


@dataclass(frozen=True)
class Spell:
    """Settled days in a row with one choice."""

    days: Sequence[dt.date]
    chosen: str
    reason: str
    """That of its first day."""


def dearest_days(standing: Standing) -> list[int]:
    """As places among its days."""
    return [int(at) for at in np.argsort(-standing.daily_cost, kind="stable")[:_DEAREST_DAYS]]


def worst_losses(comparison: Comparison, reference: Standing) -> list[Loss]:
    losses = []
    for each in comparison.standings:
        excess = each.daily_cost - reference.daily_cost
        if excess[at := int(excess.argmax())] < NEGLIGIBLE_MONEY:
            continue
        own, other = each.record, reference.record
        by_part = {
            part_name(part): own.daily(f"{part}_cost")[at] - other.daily(f"{part}_cost")[at]
            for part in CostPart
        }
        # A larger bid is offset by its deviation, so neither is a cause by itself.
        markets = (part_name(CostPart.DAY_AHEAD), part_name(CostPart.DEVIATION))
        by_part["energy from the grid"] = sum(map(by_part.pop, markets))
        by_part["less left in stores"] = excess[at] - sum(by_part.values())
        cause = max(by_part, key=by_part.__getitem__)
        losses.append(Loss(each.method, comparison.days[at], float(excess[at]), cause))
    return losses


def spells_of(record: Record) -> list[Spell]:
    """Empty for a method that makes no choices."""
    rows = record.rows.dropna(subset="chosen")
    reasons, spells = rows["reason"].fillna(""), []
    for chosen, group in groupby(rows.index, key=lambda day: rows["chosen"][day]):
        days = list(group)
        spells.append(Spell(days, str(chosen), str(reasons[days[0]])))
    return spells
