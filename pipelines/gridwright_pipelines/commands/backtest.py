"""`backtest` and `demo`."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

from gridwright_assets.comparison import Standing, standing_of
from gridwright_assets.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results
from gridwright_pipelines.commands.terminal import print_table, progress_bars, warn
from gridwright_pipelines.definitions import BACKTEST
from gridwright_pipelines.runs import run_job
from gridwright_pipelines.sample import DEMO_FIRST, DEMO_LAST, write_demo
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.site.plan import Status
from gridwright_solvers.site.site import Site


def run_demo(out: Path) -> None:
    print("The demo site has real weather; its loads and prices are generated.")
    run_backtest(write_demo(out), DEMO_FIRST, DEMO_LAST, None, out)


def run_backtest(path: Path, first: dt.date, last: dt.date, listed: str | None, out: Path) -> None:
    site_file = load_site(path)
    site = site_file.site
    if last < first:
        raise InputError(f"--to: {last} comes before --from {first}; swap them")
    names = (
        ["passive", "greedy", "forecast", site.method, "hindsight"]
        if listed is None
        else listed.split(",")
    )
    place = f"{path}: method" if listed is None else "--methods"
    methods = [method_named(name, place) for name in dict.fromkeys(name.strip() for name in names)]
    with progress_bars() as progress:
        warnings = run_job(BACKTEST, site_file, out, first, last, methods, progress)
    warn(warnings)

    days = days_between(first, last)
    standings = [standing_of(Results(Store(out), site.name, m.name), days) for m in methods]
    print(f"\n{site.name}, {first} to {last}: {len(days)} days, all audited\n")
    _print_comparison(site, standings)
    print()
    for standing in standings:
        _print_caveats(site, standing)
    if estimated := standings[0].estimated_days:
        print(f"On {estimated} days, forecasts stood in for missing actuals.")
    print(f"The tables are in {out}. To see the run: gridwright ui {path} --out {out}")


def _print_comparison(site: Site, standings: Sequence[Standing]) -> None:
    base = next((each for each in standings if each.method == "passive"), standings[0])
    print_table(
        [
            "method",
            f"cost {site.currency or ''}".strip(),
            f"saving on {base.method}",
            "unserved kWh",
            "left stored kWh",
            "planning s/day",
        ],
        [
            [
                each.method,
                f"{each.cost:,.2f}",
                f"{100 * (base.cost - each.cost) / abs(base.cost):.1f} %"
                if base.cost and each is not base
                else "",
                f"{each.unserved_kwh:,.1f}",
                f"{each.stored_kwh:,.0f}",
                f"{each.planning_seconds:,.2f}",
            ]
            for each in standings
        ],
    )


def _print_caveats(site: Site, standing: Standing) -> None:
    for carrier, record in standing.reliability.items():
        print(
            f"{standing.method}: {carrier} demand exceeded its threshold in "
            f"{100 * record.exceeded_slots / record.slots:.2f} % of slots (risk "
            f"{100 * ROBUST.settings(site).risk_of(carrier):g} %); "
            f"mean margin {record.mean_margin_kw:,.1f} kW."
        )
    if standing.sets:
        print(f"{standing.method}: something left its set on {standing.days_outside} of the days.")
    for subject, kept in standing.sets.items():
        print(
            f"{standing.method}: {subject} left its bounds in "
            f"{100 * kept.outside_slots / kept.slots:.1f} % of slots, and its budget on "
            f"{kept.over_budget_days} of {kept.days} days."
        )
    for status in (Status.SHORTFALL, Status.FALLBACK):
        if count := standing.statuses.get(status):
            print(f"{standing.method}: {count} of the plans have the status {status}.")
