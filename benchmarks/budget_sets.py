"""How wide fitted budget sets are on the real sites, and how often real days leave them.

python benchmarks/budget_sets.py [SITE ...]
"""

import datetime as dt
import os
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from gridwright_assets.site_file import load_site
from gridwright_assets.traces import read_history
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.uncertainty.budgets import SetSettings, budget_sets_of, escapes_of
from gridwright_solvers.uncertainty.forecaster import Forecaster

DATA = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", Path(__file__).parents[2] / "shared"))
RANGES = {
    "campus": (dt.date(2017, 2, 1), dt.date(2017, 12, 30)),
    "hamelin": (dt.date(2019, 3, 1), dt.date(2019, 12, 30)),
    "rye": (dt.date(2020, 3, 1), dt.date(2021, 3, 6)),
}
COLUMNS = ("Site", "Subject", "Rise", "Fall", "Budget, h", "Slots outside", "Days over budget")


def measure(name: str) -> None:
    site_file = load_site(DATA / "sites" / name)
    forecaster = Forecaster(site_file.site, read_history(site_file))
    records, seconds, left = defaultdict(list), [], []
    for day in days_between(*RANGES[name]):
        forecaster.forecast(day)
        began = time.process_time()
        sets = budget_sets_of(forecaster, day, SetSettings())
        seconds.append(time.process_time() - began)
        measured = forecaster.outturn(day).measured
        sets = [each.part(slice(len(measured.slots))) for each in sets]
        escapes = escapes_of(site_file.site, sets, measured)
        left.append(escapes is not None and escapes.outside_slots / len(measured.slots))
        for each in sets:
            if escapes is not None and (escape := escapes.by_subject.get(each.subject)):
                widths = each.nominal.mean(), each.rise.mean(), each.fall.mean()
                hours = each.budget_slots * measured.slots.hours
                records[each.subject].append([*widths, hours, *vars(escape).values()])
    for subject, days in records.items():
        nominal, rise, fall, hours, slots, outside, over = np.mean(days, axis=0)
        shares = [f"{100 * x:.0f} %" for x in (rise / nominal, fall / nominal)]
        shares += [f"{hours:.1f}", *(f"{100 * x:.1f} %" for x in (outside / slots, over))]
        print(f"| {' | '.join([name, f'`{subject}`', *shares])} |")
    print(
        f"{name}: something lay outside in {100 * np.mean(left):.0f} % of slots and on "
        f"{100 * np.mean(np.array(left) > 0):.0f} % of days; "
        f"median {np.median(seconds):.3f} s a day",
        file=sys.stderr,
    )


if __name__ == "__main__":
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}")
    for site in sys.argv[1:] or RANGES:
        measure(site)
