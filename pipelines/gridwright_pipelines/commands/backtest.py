"""The `backtest` command: runs methods over past days, and prints how they compare."""

import datetime as dt
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridwright_assets.config.site_file import SiteFile, load_site
from gridwright_assets.runs.comparison.columns import saving_columns
from gridwright_assets.runs.comparison.ranking import Comparison, MethodSummary, compare
from gridwright_assets.runs.comparison.recommendation import recommend
from gridwright_assets.runs.comparison.record import MethodRecord, read_record
from gridwright_assets.runs.comparison.risk import days_outside
from gridwright_assets.runs.parallel.cluster_config import ClusterConfig
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.commands import terminal
from gridwright_pipelines.commands.options import methods_of, require_order
from gridwright_pipelines.commands.run_cache import RunCache
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Status


def run_backtest(
    path: Path, first: dt.date, last: dt.date, listed: str | None, out: Path, cluster: ClusterConfig
) -> None:
    """Backtest and compare, and print the command that writes the report."""
    backtest_and_compare(path, first, last, listed, out, cluster)
    command = terminal.command_line("report", path, "--from", first, "--to", last, "--out", out)
    print(f"For intervals, risk and each day's dispatch: {command}")


def backtest_and_compare(
    path: Path,
    first: dt.date,
    last: dt.date,
    listed: str | None,
    out: Path,
    cluster: ClusterConfig | None = None,
) -> SiteFile:
    """Backtest the site file at `path`, print the comparison, and return the loaded file.

    `listed` holds method names with commas between them. By default they are the baselines and the
    site's own method.
    """
    site_file = load_site(path)
    site = site_file.site
    require_order(first, last)
    if listed is None:
        own = method_named(site.method, f"{path}: method")
        listed = f"passive,greedy,forecast,{own.name},hindsight"
    records = _records(site_file, first, last, methods_of(listed), out, cluster)
    comparison = compare(site, records)
    print(f"\n{site.name}, {first} to {last}: {len(comparison.days)} days, all audited\n")
    _print_comparison(comparison)
    terminal.print_recommendation(recommend(comparison))
    for summary in comparison.summaries:
        _print_caveats(summary)
    if estimated := max(int(each.total("estimated")) for each in records):
        print(f"On {estimated} days, forecasts stood in for missing actuals.")
    command = terminal.command_line("ui", path, "--out", out)
    print(f"The tables are in {out}. To see the run: {command}")
    return site_file


def _records(
    site_file: SiteFile,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]],
    out: Path,
    cluster: ClusterConfig | None,
) -> list[MethodRecord]:
    """Run the backtest, unless nothing has changed since it last ran, and read its results."""

    def read() -> list[MethodRecord]:
        return [read_record(site_file, Store(out), each.name, first, last) for each in methods]

    cache = RunCache(site_file, out, first, last, [each.name for each in methods])
    if (warnings := cache.cached_warnings()) is not None:
        terminal.warn(warnings)
        print("Nothing has changed since this backtest last ran.", file=sys.stderr)
        return read()

    from gridwright_pipelines.definitions.execution import run_job
    from gridwright_pipelines.definitions.jobs import BACKTEST

    with terminal.progress_bars() as progress:
        warnings = run_job(
            BACKTEST, site_file, cache.store, first, last, methods, progress, cluster=cluster
        )
    terminal.warn(warnings)
    records = read()
    # The next run must try a fallback plan again, so such a run is not cached.
    if not any((each.rows["status"] == Status.FALLBACK).any() for each in records):
        cache.write(warnings)
    return records


def _print_comparison(comparison: Comparison) -> None:
    savings = saving_columns(comparison)
    cost = f"cost {comparison.site.currency or ''}".strip()
    headings = ["method", cost, "with stores valued", *(column.heading for column in savings)]
    rows = []
    for each in comparison.summaries:
        costs = [f"{each.bill:z,.2f}", f"{each.cost:z,.2f}"]
        saved = [column.value(each.method) for column in savings]
        seconds = each.record.daily("planning_seconds").mean()
        rows.append([each.method, *costs, *saved, f"{each.unserved_kwh:z,.1f}", f"{seconds:,.2f}"])
    terminal.print_table([*headings, "unserved kWh", "planning s/day"], rows)


def _print_caveats(summary: MethodSummary) -> None:
    """Print how often a method exceeded its thresholds, left its sets or missed its targets."""
    name = summary.method
    for each in summary.thresholds:
        print(
            f"{name}: {each.carrier} demand exceeded its threshold in "
            f"{100 * each.exceeded.value:.2f} % of slots (risk {100 * each.risk:g} %); "
            f"mean margin {each.mean_margin_kw:,.1f} kW."
        )
    if summary.sets:
        print(f"{name}: something left its set on {days_outside(summary.record)} of the days.")
    for held in summary.sets:
        print(
            f"{name}: {held.subject} left its bounds in "
            f"{100 * held.outside_slots / held.slots:.1f} % of slots, and its budget on "
            f"{held.over_budget_days} of {held.days} days."
        )
    for status in (Status.SHORTFALL, Status.FALLBACK):
        if count := int((summary.record.rows["status"] == status).sum()):
            print(f"{name}: {count} of the plans have the status {status}.")
