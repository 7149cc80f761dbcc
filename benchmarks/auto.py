"""`auto` against `greedy`, `forecast` and `hindsight` on the real sites, each run started cold.

The arguments are sites, or `SITE/SPAN`. A span is `whole`, or a meteorological season that lies
wholly within the site's range.
"""

import datetime as dt
from collections import Counter
from functools import partial

from benchmarks.real_sites import RANGES, real_site, valued_cost
from benchmarks.results import print_heading, print_row
from benchmarks.timing import timed
from gridwright_solvers import backtest
from gridwright_solvers.replay.skill import skill

SEASONS = {"spring": 3, "summer": 6, "autumn": 9, "winter": 12}
METHODS = ("greedy", "forecast", "auto", "hindsight")
HEADER = ("Site", "Span", *METHODS, "Skill", "Unserved, kWh", "s a day", "Days by choice")


def spans(site: str) -> dict[str, tuple[dt.date, dt.date]]:
    first, last = RANGES[site]
    found = {"whole": (first, last)}
    for name, month in SEASONS.items():
        start = dt.date(first.year, month, 1)
        end = (start + dt.timedelta(95)).replace(day=1) - dt.timedelta(1)
        if first <= start and end <= last:
            found[name] = start, end
    return found


def row(name: str, span: str) -> list[str]:
    (site, history), runs, seconds = real_site(name), {}, {}
    for method in METHODS:
        days = backtest(site, history, *spans(name)[span], method)
        seconds[method], runs[method] = timed(partial(list, days))
    cost = {method: valued_cost(days) for method, days in runs.items()}
    share = skill(cost["auto"], greedy=cost["greedy"], hindsight=cost["hindsight"])
    unserved = (sum(day.settlement.unserved_kwh for day in runs[m]) for m in ("auto", "forecast"))
    choices = Counter(day.plan.chosen for day in runs["auto"]).most_common()
    return [
        name,
        span,
        *(f"{cost[method]:,.0f}" for method in METHODS),
        "no gap" if share is None else f"{100 * share:.0f} %",
        " against ".join(f"{kwh:.3g}" for kwh in unserved),
        f"{seconds['auto'] / len(runs['auto']):.1f}",
        ", ".join(f"{chosen} {count}" for chosen, count in choices),
    ]


def run(*arguments: str) -> None:
    print_heading(*HEADER)
    for argument in arguments or RANGES:
        site, _, wanted = argument.partition("/")
        for span in [wanted] if wanted else spans(site):
            print_row(*row(site, span))
