"""The columns of savings, which the report and the terminal share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from gridwright_assets.runs.comparison.figures import money, percent, span
from gridwright_assets.runs.comparison.standings import Comparison, Standing
from gridwright_solvers.bootstrap import Estimate


@dataclass(frozen=True)
class Column:
    heading: str
    estimates: Mapping[str, Estimate]
    """By method. A baseline has none in its own column."""
    written: Callable[[float], str]

    def value(self, method: str) -> str:
        return self.written(self.estimates[method].value) if method in self.estimates else ""

    def interval(self, method: str) -> str:
        return span(self.estimates[method], self.written) if method in self.estimates else ""


def saving_columns(comparison: Comparison) -> list[Column]:
    """Those for which the references are there."""
    columns = [saving_column(comparison, base) for base in comparison.baselines]
    return [each for each in (*columns, gap_column(comparison)) if each and each.estimates]


def saving_column(comparison: Comparison, base: Standing) -> Column:
    """In per cent, or in money where the base costs next to nothing."""
    heading = f"saving over {base.method}"
    savings = {s.method: comparison.saving(s, base) for s in comparison.standings if s is not base}
    shares = {name: saving.share for name, saving in savings.items() if saving.share}
    if len(shares) == len(savings):
        return Column(heading, shares, percent)
    amounts = {name: saving.money for name, saving in savings.items()}
    return Column(heading, amounts, partial(money, currency=comparison.site.currency))


def gap_column(comparison: Comparison) -> Column | None:
    closed = {s.method: share for s in comparison.standings if (share := comparison.gap_closed(s))}
    # The two ends of the gap close none and all of it by definition.
    ends = {name: Estimate(closed[name].value) for name in ("forecast", "hindsight") if closed}
    return Column("gap closed", closed | ends, partial(percent, decimals=0)) if closed else None
