"""Cost against unserved energy on the campus with outages added, with and without the risk term.

The arguments are chances of an outage.
"""

import datetime as dt

from benchmarks.real_sites import real_site
from benchmarks.results import print_heading, print_row
from gridwright_solvers import Site, backtest

CHANCES = (0.02,)
SPRING = dt.date(2017, 3, 1), dt.date(2017, 5, 31)
RUNS = {
    "`forecast`": ("forecast", {}),
    **{
        f"`lyapunov`, `{term}`": ("lyapunov", {"risk_term": term})
        for term in ("none", "reserve", "paper")
    },
}
COLUMNS = (
    "Chance",
    "Method",
    "Bill, USD",
    "Unserved, kWh",
    "Equation 7, kWh",
    "Hours down",
    "Islandable hours",
)


def with_outages(site: Site, chance: float, settings: dict) -> Site:
    grid = site.connection.model_copy(update={"outage_probability": chance})
    return site.model_copy(update={"grid": grid, "methods": {"lyapunov": settings}})


def run(*chances: str) -> None:
    campus, history = real_site("campus")
    print_heading(*COLUMNS)
    for chance in map(float, chances or CHANCES):
        for label, (method, settings) in RUNS.items():
            site = with_outages(campus, chance, settings)
            days = [day.settlement for day in backtest(site, history, *SPRING, method)]
            figures = [
                sum(day.cost - day.parts["unserved"] for day in days),
                sum(day.unserved_kwh for day in days),
                sum(day.exposure.expected_unserved_kwh for day in days),
                sum(day.exposure.outage_hours for day in days),
                sum(day.exposure.islandable_hours for day in days),
            ]
            print_row(chance, label, *(f"{figure:,.0f}" for figure in figures))
