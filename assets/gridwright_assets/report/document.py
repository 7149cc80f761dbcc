"""Writes the report: reads the settled days, compares the methods and fills in the page."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.report import costs, days, quality
from gridwright_assets.report.colours import distinct, method_colours
from gridwright_assets.report.dispatch import packed_days
from gridwright_assets.report.page import write_page
from gridwright_assets.runs.comparison.columns import saving_columns, skill_column
from gridwright_assets.runs.comparison.ranking import Comparison, Saving, compare, has_demand_charge
from gridwright_assets.runs.comparison.recommendation import Recommendation, recommend
from gridwright_assets.runs.comparison.record import MethodRecord, read_record
from gridwright_assets.runs.comparison.shared_days import shared_days
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import SETTLEMENTS
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import METHODS


@dataclass(frozen=True)
class Report:
    """The path of a written report, and its conclusion."""

    page: Path
    recommendation: Recommendation


@dataclass(frozen=True)
class UnrankedMethod:
    """A method left out of the ranking, with its saving over the top one on any shared days."""

    record: MethodRecord
    shared_days: int
    saving: Saving | None


def write_report(site_file: SiteFile, store: Store, first: dt.date, last: dt.date) -> Report:
    """Write the report on the settled days from `first` to `last`. No table is changed.

    Raises `InputError` if no settled day lies in that range.
    """
    site = site_file.site
    records = [read_record(site_file, store, name, first, last) for name in METHODS]
    if not (records := [each for each in records if each.days]):
        raise _nothing_stored(site_file, store)
    comparison = compare(site, records)
    recommendation = recommend(comparison)
    top = comparison.summaries[0]
    colours = method_colours(each.method for each in records)
    reference = comparison.named("hindsight") or comparison.named("forecast") or top
    periods = [period for each in records for period in days.choice_periods(each)]
    choices = Counter(period.chosen for period in periods for _ in period.days)
    page = store.root / "report" / f"{site.name}.html"
    write_page(
        page,
        "report.html",
        site=site,
        comparison=comparison,
        summaries=comparison.summaries,
        recommendation=recommendation,
        records=records,
        descriptions={each.method: METHODS[each.method].description for each in records},
        colours=colours,
        skill=skill_column(comparison),
        columns=saving_columns(comparison),
        interval_charts=costs.interval_charts(comparison),
        has_demand_charge=has_demand_charge(comparison.summaries),
        unranked=_unranked(comparison, records),
        parts=costs.CostBreakdown.of(comparison),
        cumulative_charts=costs.cumulative_charts(comparison, colours),
        costliest_days=days.costliest_days(top),
        reference=reference,
        losses=days.worst_losses(comparison, reference),
        dispatch=packed_days(site, store, records),
        periods=periods,
        choices=choices.most_common(),
        choice_colours=distinct(choices, method_colours(METHODS)),
        traces=quality.trace_qualities(site, store, comparison.days[0], comparison.days[-1]),
        late_days={each.method: quality.late_days(each) for each in records},
        warnings=quality.data_warnings(site_file, store),
    )
    return Report(page, recommendation)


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


def _nothing_stored(site_file: SiteFile, store: Store) -> InputError:
    name = site_file.site.name
    partitions = ({"site": name, "method": method} for method in METHODS)
    if stored := sorted(day for each in partitions for day in store.values_of(SETTLEMENTS, each)):
        return InputError(
            f"--from, --to: no settled day of {name} lies in this range; those in {store.root} "
            f"run from {stored[0]} to {stored[-1]}"
        )
    return InputError(
        f"{store.root}: holds no settled day of {name}; run `gridwright backtest {site_file.path} "
        "--from D --to D` first, or name the folder of an earlier run with --out"
    )
