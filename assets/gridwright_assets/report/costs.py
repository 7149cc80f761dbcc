"""The report's charts of money."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_assets.report.colours import PART_COLOURS
from gridwright_assets.report.drawing import (
    Axis,
    IntervalChart,
    LineChart,
    day_places,
    ends_of,
    stacked,
)
from gridwright_assets.runs.comparison import Comparison
from gridwright_assets.runs.comparison.columns import Column, gap_column, saving_column
from gridwright_assets.runs.comparison.figures import percent
from gridwright_assets.runs.comparison.standings import NEGLIGIBLE_MONEY
from gridwright_solvers.bootstrap import Estimate
from gridwright_solvers.devices.device import CostPart

_GAP_SHOWN = (-100.0, 200.0)
"""In per cent. A method far outside the gap must not squeeze those within it into a point."""


def interval_charts(comparison: Comparison) -> list[IntervalChart]:
    if len(comparison.standings) < 2:
        return []
    base = comparison.baselines[0]
    saving = saving_column(comparison, base)
    factor, unit = (100, "%") if saving.written is percent else (1, "")
    saved = _scaled(saving, factor) | {base.method: Estimate(0.0)}
    axis = Axis.over(ends_of(saved.values()), unit)
    labels = {name: saving.value(name) for name in saved}
    charts = [IntervalChart(f"Saving over `{base.method}`", axis, saved, labels)]
    if gap := gap_column(comparison):
        closed = _scaled(gap, 100)
        axis = Axis.over(np.clip(ends_of(closed.values()), *_GAP_SHOWN), "%")
        labels = {name: gap.value(name) for name in closed}
        charts.append(
            IntervalChart("Gap closed, from `forecast` to `hindsight`", axis, closed, labels)
        )
    return charts


def cumulative_charts(comparison: Comparison, colours: Mapping[str, str]) -> list[LineChart]:
    """The totals lie close together, so a second chart shows how they differ."""
    x, ticks = day_places(comparison.days)
    totals = {s.method: np.append(0.0, s.daily_cost.cumsum()) for s in comparison.standings}
    charts = [LineChart.of("Cost so far", x, ticks, totals, colours)]
    if len(totals) > 1:
        base = (comparison.named("forecast") or comparison.baselines[0]).method
        above = {name: total - totals[base] for name, total in totals.items()}
        charts.append(LineChart.of(f"Above or below `{base}`", x, ticks, above, colours))
    return charts


@dataclass(frozen=True)
class Parts:
    """The bill by part. Parts that no method paid are left out."""

    colours: Mapping[str, str]
    amounts: Mapping[str, Mapping[str, float]]
    """By method, then part."""
    axis: Axis

    @classmethod
    def of(cls, comparison: Comparison) -> "Parts":
        records = [each.record for each in comparison.standings]
        paid = {
            part_name(part): part
            for part in CostPart
            if any(abs(each.total(f"{part}_cost")) >= NEGLIGIBLE_MONEY for each in records)
        }
        amounts = {
            each.method: {name: each.total(f"{part}_cost") for name, part in paid.items()}
            for each in records
        }
        ends = [
            sum(side(amount, 0.0) for amount in own.values())
            for own in amounts.values()
            for side in (min, max)
        ]
        colours = {name: PART_COLOURS[part] for name, part in paid.items()}
        return cls(colours, amounts, Axis.over(ends))

    def bars(self, method: str) -> Sequence[tuple[str, float, float]]:
        return stacked(self.axis, self.amounts[method])


def part_name(part: CostPart) -> str:
    names = {CostPart.DAY_AHEAD: "day-ahead", CostPart.FEE: "fees", CostPart.START: "starts"}
    return names.get(part, part.replace("_", " "))


def _scaled(column: Column, factor: float) -> dict[str, Estimate]:
    return {name: each.times(factor) for name, each in column.estimates.items()}
