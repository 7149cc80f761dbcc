"""The kinds of alert, and the alerts about an issued plan."""

import datetime as dt
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from pydantic import BaseModel

from gridwright_assets.assets.issued import issues_of
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS, SHORTFALLS
from gridwright_solvers.microgrid import Site, Status

_MAX_CHARACTERS = 1500
"""Chat services refuse long messages: Discord those over 2,000 characters."""


class AlertKind(StrEnum):
    """The values of an alert's `kind`, which docs/operation.md explains."""

    RUN_FAILED = "run_failed"
    SHORTFALL = "shortfall"
    FALLBACK = "fallback"
    LATE_DATA = "late_data"
    MISSING_PLAN = "missing_plan"
    BROKEN_SITE = "broken_site"


class Alert(BaseModel, frozen=True):
    """A message for the operator, and the JSON body of a plain webhook."""

    text: str
    site: str
    day: dt.date | None
    kind: AlertKind


class Incident(NamedTuple):
    """An alert, with the key by which a repeat of it is recognised."""

    key: str
    alert: Alert


def incident(
    identity: object, site: str, kind: AlertKind, day: dt.date | None, text: str
) -> Incident:
    """Build an incident. Those with the same `kind` and `identity` are reported only once."""
    alert = Alert(text=f"{site}: {text}"[:_MAX_CHARACTERS], site=site, day=day, kind=kind)
    return Incident(fingerprint(f"{kind} {identity}")[:16], alert)


def plan_incidents(site: Site, store: Store, day: dt.date) -> Iterator[Incident]:
    """Yield the fallback, shortfall and late-data alerts of the latest plan issued for `day`."""
    issues = issues_of(site, store)
    if (issue := issues.latest(day)) is None:
        return
    (plan,) = issue.records(PLANS, day)
    flaws = {}
    if plan["status"] == Status.FALLBACK:
        flaws[AlertKind.FALLBACK] = "is a simpler stand-in, as the solver found none in time"
    if shortfalls := issue.records(SHORTFALLS, day):
        unmet = ", ".join(dict.fromkeys(row["what"].replace("_", " ") for row in shortfalls))
        total_kwh = sum(row["amount_kwh"] for row in shortfalls)
        flaws[AlertKind.SHORTFALL] = f"falls short by {total_kwh:,.1f} kWh: {unmet}"
    if late := plan["late_traces"].replace(",", ", "):
        flaws[AlertKind.LATE_DATA] = f"was made without the latest data of {late}"
    identity = day, issues.numbers(day)[-1]
    for kind, flaw in flaws.items():
        yield incident(identity, site.name, kind, day, f"the plan for {day} {flaw}.")


def missing_plan(site: Site, day: dt.date, reason: str) -> Incident:
    """Return the alert that `day` has no plan."""
    text = f"there is no plan for {day}. {reason}"
    return incident(day, site.name, AlertKind.MISSING_PLAN, day, text)
