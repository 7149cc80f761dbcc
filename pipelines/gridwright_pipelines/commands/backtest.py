"""`backtest`."""

import datetime as dt
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridwright_assets.config.site_file import SiteFile, load_site
from gridwright_assets.runs.comparison import Comparison, Standing, compare, read_record, verdict_on
from gridwright_assets.runs.comparison.columns import saving_columns
from gridwright_assets.runs.comparison.promises import days_outside
from gridwright_assets.runs.comparison.record import Record
from gridwright_assets.runs.parallel.cluster_config import ALONE, ClusterConfig
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.commands.options import methods_of, require_order
from gridwright_pipelines.commands.run_cache import RunCache
from gridwright_pipelines.commands.terminal import (
    command_line,
    print_table,
    print_verdict,
    progress_bars,
    warn,
)
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.plan import Status


def run_backtest(
    path: Path,
    first: dt.date,
    last: dt.date,
    listed: str | None,
    out: Path,
    cluster_config: ClusterConfig,
) -> None:
    backtest_and_compare(path, first, last, listed, out, cluster_config)
    command = command_line("report", path, "--from", first, "--to", last, "--out", out)
    print(f"For intervals, risk and each day's dispatch: {command}")


def backtest_and_compare(
    path: Path,
    first: dt.date,
    last: dt.date,
    listed: str | None,
    out: Path,
    cluster_config: ClusterConfig = ALONE,
) -> SiteFile:
    site_file = load_site(path)
    site = site_file.site
    require_order(first, last)
    if listed is None:
        own = method_named(site.method, f"{path}: method")
        listed = f"passive,greedy,forecast,{own.name},hindsight"
    records = _records(site_file, first, last, methods_of(listed), out, cluster_config)
    comparison = compare(site, records)
    print(f"\n{site.name}, {first} to {last}: {len(comparison.days)} days, all audited\n")
    _print_comparison(comparison)
    print_verdict(verdict_on(comparison))
    for standing in comparison.standings:
        _print_caveats(standing)
    if estimated := max(int(each.total("estimated")) for each in records):
        print(f"On {estimated} days, forecasts stood in for missing actuals.")
    print(f"The tables are in {out}. To see the run: {command_line('ui', path, '--out', out)}")
    return site_file


def _records(
    site_file: SiteFile,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]],
    out: Path,
    cluster_config: ClusterConfig,
) -> list[Record]:
    def read() -> list[Record]:
        return [read_record(site_file, Store(out), each.name, first, last) for each in methods]

    receipt = RunCache(site_file, out, first, last, [each.name for each in methods])
    if (warnings := receipt.standing_warnings()) is not None:
        warn(warnings)
        print("Nothing has changed since this backtest last ran.", file=sys.stderr)
        return read()

    from gridwright_pipelines.definitions.execution import run_job
    from gridwright_pipelines.definitions.jobs import BACKTEST

    with cluster_config.opened() as workers, progress_bars() as progress:
        warnings = run_job(
            BACKTEST, site_file, receipt.store, first, last, methods, progress, workers=workers
        )
    warn(warnings)
    records = read()
    # A fallback gets another try.
    if not any((each.rows["status"] == Status.FALLBACK).any() for each in records):
        receipt.write(warnings)
    return records


def _print_comparison(comparison: Comparison) -> None:
    savings = saving_columns(comparison)
    print_table(
        [
            "method",
            f"cost {comparison.site.currency or ''}".strip(),
            "with stores valued",
            *(column.heading for column in savings),
            "unserved kWh",
            "planning s/day",
        ],
        [
            [
                each.method,
                f"{each.bill:z,.2f}",
                f"{each.cost:z,.2f}",
                *(column.value(each.method) for column in savings),
                f"{each.unserved_kwh:z,.1f}",
                f"{each.record.daily('planning_seconds').mean():,.2f}",
            ]
            for each in comparison.standings
        ],
    )


def _print_caveats(standing: Standing) -> None:
    name = standing.method
    for each in standing.thresholds:
        print(
            f"{name}: {each.carrier} demand exceeded its threshold in "
            f"{100 * each.exceeded.value:.2f} % of slots (risk {100 * each.risk:g} %); "
            f"mean margin {each.mean_margin_kw:,.1f} kW."
        )
    if standing.sets:
        print(f"{name}: something left its set on {days_outside(standing.record)} of the days.")
    for kept in standing.sets:
        print(
            f"{name}: {kept.subject} left its bounds in "
            f"{100 * kept.outside_slots / kept.slots:.1f} % of slots, and its budget on "
            f"{kept.over_budget_days} of {kept.days} days."
        )
    for status in (Status.SHORTFALL, Status.FALLBACK):
        if count := int((standing.record.rows["status"] == status).sum()):
            print(f"{name}: {count} of the plans have the status {status}.")
