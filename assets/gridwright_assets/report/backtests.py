"""The report's comparison of methods, on simulated days."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gridwright_assets.report import costs, days
from gridwright_assets.report.colours import distinct, method_colours
from gridwright_assets.runs.comparison.columns import saving_columns, skill_column
from gridwright_assets.runs.comparison.ranking import Comparison, Saving, compare, has_demand_charge
from gridwright_assets.runs.comparison.record import MethodRecord
from gridwright_assets.runs.comparison.shared_days import shared_days
from gridwright_solvers.methods import METHODS


@dataclass(frozen=True)
class UnrankedMethod:
    """A method left out of the ranking, with its saving over the top one on any shared days."""

    record: MethodRecord
    shared_days: int
    saving: Saving | None


def backtest_context(comparison: Comparison, records: Sequence[MethodRecord]) -> dict[str, Any]:
    """Return the variables of the template `backtests.html`."""
    top = comparison.summaries[0]
    reference = comparison.named("hindsight") or comparison.named("forecast") or top
    periods = [period for each in records for period in days.choice_periods(each)]
    choices = Counter(period.chosen for period in periods for _ in period.days)
    return {
        "summaries": comparison.summaries,
        "descriptions": {each.method: METHODS[each.method].description for each in records},
        "skill": skill_column(comparison),
        "columns": saving_columns(comparison),
        "interval_charts": costs.interval_charts(comparison),
        "has_demand_charge": has_demand_charge(comparison.summaries),
        "unranked": _unranked(comparison, records),
        "parts": costs.CostBreakdown.of(comparison),
        "cumulative_charts": costs.cumulative_charts(comparison, method_colours(METHODS)),
        "costliest_days": days.costliest_days(top),
        "reference": reference,
        "losses": days.worst_losses(comparison, reference),
        "periods": periods,
        "choices": choices.most_common(),
        "choice_colours": distinct(choices, method_colours(METHODS)),
    }


def _unranked(comparison: Comparison, records: Sequence[MethodRecord]) -> list[UnrankedMethod]:
    top = next(each for each in records if each.method == comparison.summaries[0].method)
    unranked = []
    for record in comparison.left_out:
        saving = None
        if shared := shared_days([record, top]):
            pair = compare(comparison.site, [record, top])
            by_name = {each.method: each for each in pair.summaries}
            saving = pair.saving(by_name[record.method], by_name[top.method])
        unranked.append(UnrankedMethod(record, len(shared), saving))
    return unranked
