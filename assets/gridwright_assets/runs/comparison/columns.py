"""The table columns of skill and savings, which the report and the terminal share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from gridwright_assets.runs.comparison.formatting import money, percent, span, whole_percent
from gridwright_assets.runs.comparison.ranking import Comparison, MethodSummary
from gridwright_solvers.bootstrap import Estimate


@dataclass(frozen=True)
class SavingColumn:
    """A column of the comparison table: an estimate for each method, and how to format it."""

    heading: str
    estimates: Mapping[str, Estimate]
    """By method. A baseline has no entry in its own column."""
    formatter: Callable[[float], str]

    def value(self, method: str) -> str:
        """Return a method's value as text, or "" if it has none."""
        return self.formatter(self.estimates[method].value) if method in self.estimates else ""

    def interval(self, method: str) -> str:
        """Return a method's confidence interval as text, or "" if it has none."""
        return span(self.estimates[method], self.formatter) if method in self.estimates else ""


def skill_column(comparison: Comparison) -> SavingColumn | None:
    """Return each method's skill: blank with no gap, and None without `greedy` and `hindsight`."""
    if comparison.gap is None:
        return None
    skills = {s.method: skill for s in comparison.summaries if (skill := comparison.skill(s))}
    return SavingColumn("skill", skills, whole_percent)


def saving_columns(comparison: Comparison) -> list[SavingColumn]:
    """Return a column for each baseline that has another method to compare with."""
    columns = (saving_column(comparison, base) for base in comparison.baselines)
    return [each for each in columns if each.estimates]


def saving_column(comparison: Comparison, base: MethodSummary) -> SavingColumn:
    """Return the savings over `base`: in per cent, or in money if its cost is near zero."""
    heading = f"saving over {base.method}"
    savings = {s.method: comparison.saving(s, base) for s in comparison.summaries if s is not base}
    shares = {name: saving.share for name, saving in savings.items() if saving.share}
    if len(shares) == len(savings):
        return SavingColumn(heading, shares, percent)
    amounts = {name: saving.money for name, saving in savings.items()}
    return SavingColumn(heading, amounts, partial(money, currency=comparison.site.currency))
