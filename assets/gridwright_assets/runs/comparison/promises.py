"""The risk that a method promised, and what came of it."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.runs.comparison.record import Record
from gridwright_solvers.bootstrap import Bootstrap, Estimate
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.budgets import SetSettings


@dataclass(frozen=True)
class ThresholdRecord:
    """How demand kept under a carrier's thresholds, in the slots in which it was measured."""

    carrier: Carrier
    risk: float
    """As the site file now states it."""
    slots: int
    exceeded_slots: int
    exceeded: Estimate
    """As a share of the slots."""
    mean_margin_kw: float

    @property
    def is_kept(self) -> bool:
        return self.exceeded.value <= self.risk

    @property
    def is_broken(self) -> bool:
        """By more than chance explains."""
        return self.exceeded.interval is not None and self.exceeded.interval[0] > self.risk


@dataclass(frozen=True)
class SetRecord:
    """How a subject kept to its budget sets, over the days on which it had one."""

    subject: Uncertain
    slots: int
    outside_slots: int
    days: int
    over_budget_days: int
    slot_risk: float | None
    """The share of slots that may lie outside; None for bounds that the site file fixes."""
    day_risk: float | None
    """Likewise for days over the budget."""


def threshold_records(site: Site, record: Record) -> list[ThresholdRecord]:
    found = []
    for carrier in Carrier:
        slots, exceeded = (record.daily(f"{carrier}_{n}") for n in ("slots", "exceeded_slots"))
        if not (judged := slots > 0).any():
            continue
        share = Bootstrap(list(record.rows.index[judged])).share(exceeded[judged], slots[judged])
        found.append(
            ThresholdRecord(
                carrier,
                risk=ROBUST.settings(site).risk_of(carrier),
                slots=int(slots.sum()),
                exceeded_slots=int(exceeded.sum()),
                exceeded=_as_chance(share),
                mean_margin_kw=float(slots @ record.daily(f"{carrier}_margin_kw") / slots.sum()),
            )
        )
    return found


def set_records(site: Site, record: Record) -> list[SetRecord]:
    settings = METHODS[record.method].settings(site)
    return [
        SetRecord(
            subject,
            int(record.total(f"{subject}_set_slots")),
            int(record.total(f"{subject}_set_outside_slots")),
            days,
            int(record.total(f"{subject}_set_over_budget")),
            *_set_risks(settings, subject),
        )
        for subject in Uncertain
        if (days := int(np.count_nonzero(record.daily(f"{subject}_set_slots"))))
    ]


def days_outside(record: Record) -> int:
    """The days on which anything left its set, by a bound or by the budget."""
    columns = ["outside_slots", *(f"{subject}_set_over_budget" for subject in Uncertain)]
    return int(np.any([record.daily(column) for column in columns], axis=0).sum())


def _as_chance(share: Estimate) -> Estimate:
    # Draws of days on which nothing happened say nothing of how often it might.
    if share.interval is None or not share.value:
        return Estimate(share.value)
    return Estimate(share.value, (max(share.interval[0], 0.0), min(share.interval[1], 1.0)))


def _set_risks(settings: object, subject: Uncertain) -> tuple[float | None, float | None]:
    if not isinstance(settings, SetSettings) or subject is Uncertain.EV_USE:
        return None, None
    risk = 1 - settings.coverage
    return (
        None if subject in settings.deviations else risk,
        None if subject in settings.budget_hours else risk,
    )
