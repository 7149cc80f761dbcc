"""How wide fitted budget sets are on the real sites, and how often real days leave them.

The arguments are sites.
"""

from collections import defaultdict
from functools import partial

import numpy as np

from benchmarks.real_sites import RANGES, real_site
from benchmarks.results import print_heading, print_row
from benchmarks.timing import timed
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.uncertainty.budgets import SetSettings, budget_sets_of, violations_of

COLUMNS = ("Site", "Subject", "Rise", "Fall", "Budget, h", "Slots outside", "Days over budget")


def measure(name: str) -> str:
    """Prints the site's rows, and returns a line on all its subjects together."""
    forecasts = SiteForecasts(*real_site(name))
    records, seconds, left = defaultdict(list), [], []
    for day in days_between(*RANGES[name]):
        forecasts.forecast(day)
        taken, sets = timed(partial(budget_sets_of, forecasts, day, SetSettings()))
        seconds.append(taken)
        measured = forecasts.outturn(day).measured
        sets = [each.part(slice(len(measured.slots))) for each in sets]
        violations = violations_of(forecasts.site, sets, measured)
        left.append(violations is not None and violations.outside_slots / len(measured.slots))
        for each in sets:
            if violations is not None and (escape := violations.by_subject.get(each.subject)):
                widths = each.nominal.mean(), each.rise.mean(), each.fall.mean()
                hours = each.budget_slots * measured.slots.hours
                records[each.subject].append([*widths, hours, *vars(escape).values()])
    for subject, days in records.items():
        nominal, rise, fall, hours, slots, outside, over = np.mean(days, axis=0)
        shares = [f"{100 * x:.0f} %" for x in (rise / nominal, fall / nominal)]
        shares += [f"{hours:.1f}", *(f"{100 * x:.1f} %" for x in (outside / slots, over))]
        print_row(name, f"`{subject}`", *shares)
    return (
        f"{name}: something lay outside in {100 * np.mean(left):.0f} % of slots and on "
        f"{100 * np.mean(np.array(left) > 0):.0f} % of days; "
        f"median {np.median(seconds):.3f} s a day"
    )


def run(*names: str) -> None:
    print_heading(*COLUMNS)
    print("", *map(measure, names or RANGES), sep="\n")
