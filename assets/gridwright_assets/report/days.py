"""Finds the days that stand out: the worst, and those on which `auto` changed its choice."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gridwright_assets.report.costs import part_name
from gridwright_assets.runs.comparison.ranking import NEGLIGIBLE_MONEY, Comparison, MethodSummary
from gridwright_assets.runs.comparison.record import MethodRecord
from gridwright_solvers.devices.device import CostPart

_COSTLIEST_DAYS = 5


@dataclass(frozen=True)
class WorstLoss:
    """The day on which a method fell furthest behind the reference."""

    method: str
    day: dt.date
    excess: float
    cause: str
    """The part of the cost that contributed most to `excess`."""


@dataclass(frozen=True)
class ChoicePeriod:
    """Consecutive settled days on which `auto` chose the same method."""

    days: Sequence[dt.date]
    chosen: str
    reason: str
    """The reason that it gave on the first day."""


def costliest_days(summary: MethodSummary) -> list[int]:
    """Return the indices of a method's most expensive days, the most expensive first."""
    return [int(at) for at in np.argsort(-summary.daily_cost, kind="stable")[:_COSTLIEST_DAYS]]


def worst_losses(comparison: Comparison, reference: MethodSummary) -> list[WorstLoss]:
    """Return the worst day of each method that cost more than `reference` on any day."""
    losses = []
    for each in comparison.summaries:
        excess = each.daily_cost - reference.daily_cost
        at = int(excess.argmax())
        if excess[at] < NEGLIGIBLE_MONEY:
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
        losses.append(WorstLoss(each.method, comparison.days[at], float(excess[at]), cause))
    return losses


def choice_periods(record: MethodRecord) -> list[ChoicePeriod]:
    """Split a record's days by the method chosen. The list is empty if it makes no choices."""
    rows = record.rows.dropna(subset="chosen")
    reasons = rows["reason"].fillna("")
    periods = []
    for chosen, group in groupby(rows.index, key=lambda day: rows["chosen"][day]):
        days = list(group)
        periods.append(ChoicePeriod(days, str(chosen), str(reasons[days[0]])))
    return periods
