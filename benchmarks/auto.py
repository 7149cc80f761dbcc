"""`auto` against `greedy`, `forecast` and `hindsight` on the real sites, each run started cold.

python benchmarks/auto.py [SITE[:SPAN,...]]...

A span is `whole`, or a meteorological season that lies wholly within the site's range. The sites
are read from GRIDWRIGHT_REAL_DATA, by default ../shared.
"""

import datetime as dt
import os
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import fmean

from gridwright_assets.site_file import load_site
from gridwright_assets.traces import read_history
from gridwright_solvers import backtest
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.valuation import stored_gain

RANGES = {
    "campus": (dt.date(2017, 2, 1), dt.date(2017, 12, 30)),
    "hamelin": (dt.date(2019, 3, 1), dt.date(2019, 12, 30)),
    "rye": (dt.date(2020, 3, 1), dt.date(2021, 3, 6)),
}
SEASONS = {"spring": 3, "summer": 6, "autumn": 9, "winter": 12}
METHODS = ("greedy", "forecast", "auto", "hindsight")
HEADER = ("Site", "Span", *METHODS, "Gap closed", "Unserved, kWh", "s a day", "Days by choice")


def spans(site: str) -> dict[str, tuple[dt.date, dt.date]]:
    first, last = RANGES[site]
    found = {"whole": (first, last)}
    for name, month in SEASONS.items():
        start = dt.date(first.year, month, 1)
        end = (start + dt.timedelta(95)).replace(day=1) - dt.timedelta(1)
        if first <= start and end <= last:
            found[name] = start, end
    return found


def valued_cost(days: list[DayResult]) -> float:
    """The settled cost, less what the stores gained at their mean worth over the days."""
    settled = [day.settlement for day in days]
    worth = {
        store: fmean(each.worth_per_kwh[store] for each in settled)
        for store in settled[0].worth_per_kwh
    }
    return sum(each.cost - stored_gain(worth, each.start, each.end) for each in settled)


def row(site: str, span: str) -> list[str]:
    root = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", "../shared"))
    site_file = load_site(root / "sites" / site)
    history, runs, seconds = read_history(site_file), {}, {}
    for method in METHODS:
        began = time.process_time()
        runs[method] = list(backtest(site_file.site, history, *spans(site)[span], method))
        seconds[method] = (time.process_time() - began) / len(runs[method])
    cost = {method: valued_cost(days) for method, days in runs.items()}
    gap = cost["forecast"] - cost["hindsight"]
    unserved = (sum(day.settlement.unserved_kwh for day in runs[m]) for m in ("auto", "forecast"))
    choices = Counter(day.plan.chosen for day in runs["auto"]).most_common()
    return [
        site,
        span,
        *(f"{cost[method]:,.0f}" for method in METHODS),
        f"{100 * (cost['forecast'] - cost['auto']) / gap:.0f} %" if gap >= 0.5 else "no gap",
        " against ".join(f"{kwh:.3g}" for kwh in unserved),
        f"{seconds['auto']:.1f}",
        ", ".join(f"{name} {count}" for name, count in choices),
    ]


def main(arguments: list[str]) -> None:
    print("|", " | ".join(HEADER), "|\n" + "|---" * len(HEADER) + "|")
    for argument in arguments or RANGES:
        site, _, wanted = argument.partition(":")
        for span in wanted.split(",") if wanted else spans(site):
            print("|", " | ".join(row(site, span)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
