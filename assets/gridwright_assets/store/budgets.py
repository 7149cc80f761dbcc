"""Converts budget sets and EV time windows to rows of `uncertainty_sets`, and back."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gridwright_assets.store.parquet import matching, repeated, rows_of
from gridwright_assets.store.tables import UNCERTAINTY_SETS
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Slots
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.uncertainty.budgets import DaySets

_BY_SLOT = ("nominal", "rise", "fall")


def budget_rows(site: Site, slots: Slots, fitted: DaySets) -> pa.Table:
    """Return a day's rows: each set by slot, a note for each subject with no set, and EV times."""
    blocks = [
        {"time": slots.times}
        | {name: getattr(each, name) for name in _BY_SLOT}
        | repeated(
            len(slots),
            subject=each.subject,
            kind="budget",
            device=each.device,
            budget_slots=each.budget_slots,
            note=fitted.notes.get(each.subject, ""),
        )
        for each in fitted.sets
    ]
    blocks += [
        repeated(1, time=slots.start, subject=subject, kind="none", note=note)
        for subject, note in fitted.notes.items()
        if all(each.subject is not subject for each in fitted.sets)
    ]
    return rows_of(UNCERTAINTY_SETS, *blocks, *_car_times(site, slots))


def budget_sets_from(rows: pa.Table) -> tuple[BudgetSet, ...]:
    """Rebuild the budget sets from a day's rows of `uncertainty_sets`."""
    rows = matching(rows, kind="budget")
    names = list(zip(rows["subject"].to_pylist(), rows["device"].to_pylist(), strict=True))
    sets = []
    for subject, device in dict.fromkeys(names):
        own = rows.filter([name == (subject, device) for name in names])
        nominal, rise, fall = (np.array(own[name].to_numpy()) for name in _BY_SLOT)
        budget_slots = own["budget_slots"][0].as_py()
        sets.append(BudgetSet(Uncertain(subject), nominal, rise, fall, budget_slots, device))
    return tuple(sets)


def _car_times(site: Site, slots: Slots) -> Iterator[dict[str, Any]]:
    """Yield a row for each departure or arrival with slack that can fall within the slots."""
    for name, car in site.vehicles.items():
        for journey in car.journeys(slots, site.timezone):
            for subject, window in [("departure", journey.leave), ("arrival", journey.back)]:
                time, earliest, latest = (
                    pd.Timestamp(round(seconds), unit="s", tz="UTC")
                    for seconds in (window.declared, window.least, window.most)
                )
                if max(earliest, slots.start) < min(latest, slots.end):
                    labels = repeated(1, subject=subject, kind="interval", device=name, note="")
                    yield labels | repeated(1, time=time, earliest=earliest, latest=latest)
