"""Keeps a daily run that comes late from replacing a plan that was made in its absence."""

import datetime as dt

from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.parquet import Store
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid import Site

LATE_GATE_FOLLOW_UP = dt.timedelta(hours=1)
"""A gate shortly before midnight is followed up for this long, even though its day has begun."""


def is_running_on_a_plan(site: Site, store: Store, day: dt.date, now: dt.datetime) -> bool:
    """Return whether `day` has begun, and has a plan that was issued by any method."""
    calendar = site.calendar
    if now < max(calendar.midnight(day), calendar.gate(day) + LATE_GATE_FOLLOW_UP):
        return False
    methods = (each.name for each in METHODS.values() if not each.has_foresight)
    return any(IssuedPlans(store, site.name, name).numbers(day) for name in methods)


def is_planned_since_gate(site: Site, store: Store, day: dt.date) -> bool:
    """Return whether the site's method has issued a plan for `day` after its gate."""
    issues = IssuedPlans(store, site.name, site.method)
    last = issues.latest(day)
    return last is not None and issues.stamp(last, day).issued_at >= site.calendar.gate(day)
