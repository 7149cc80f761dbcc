"""Compares the risk that a method planned for with how often its limits were exceeded."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.runs.comparison.record import MethodRecord
from gridwright_solvers.bootstrap import Bootstrap, Estimate
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.uncertainty.budgets import SetSettings


@dataclass(frozen=True)
class ThresholdStats:
    """How often a carrier's demand exceeded its threshold, over the slots with a measurement."""

    carrier: Carrier
    risk: float
    """The share of slots that may exceed the threshold, by the current site file."""
    slots: int
    exceeded_slots: int
    exceeded: Estimate
    """The share of slots that did."""
    mean_margin_kw: float

    @property
    def is_kept(self) -> bool:
        """Whether the realised share is within the risk."""
        return self.exceeded.value <= self.risk

    @property
    def is_broken(self) -> bool:
        """Whether the whole confidence interval of the realised share lies above the risk."""
        return self.exceeded.interval is not None and self.exceeded.interval[0] > self.risk


@dataclass(frozen=True)
class BudgetSetStats:
    """How often an uncertain quantity left its budget set, over the days on which it had one."""

    subject: Uncertain
    slots: int
    outside_slots: int
    days: int
    over_budget_days: int
    slot_risk: float | None
    """The share of slots that may lie outside; None for bounds that the site file fixes."""
    day_risk: float | None
    """The share of days that may exceed the budget; None for a budget that the site file fixes."""


def threshold_stats(site: Site, record: MethodRecord) -> list[ThresholdStats]:
    """Return the statistics of each carrier for which the method had thresholds."""
    stats = []
    for carrier in Carrier:
        slots, exceeded = (record.daily(f"{carrier}_{n}") for n in ("slots", "exceeded_slots"))
        if not (measured := slots > 0).any():
            continue
        bootstrap = Bootstrap(list(record.rows.index[measured]))
        share = bootstrap.share(exceeded[measured], slots[measured])
        risk = ROBUST.settings(site).risk_of(carrier)
        counts = int(slots.sum()), int(exceeded.sum())
        margin_kw = float(slots @ record.daily(f"{carrier}_margin_kw") / slots.sum())
        stats.append(ThresholdStats(carrier, risk, *counts, _as_probability(share), margin_kw))
    return stats


def set_stats(site: Site, record: MethodRecord) -> list[BudgetSetStats]:
    """Return the statistics of each quantity for which the method had budget sets."""
    settings = METHODS[record.method].settings(site)
    return [
        BudgetSetStats(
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


def days_outside(record: MethodRecord) -> int:
    """Count the days on which anything left its set, by a bound or by the budget."""
    columns = ["outside_slots", *(f"{subject}_set_over_budget" for subject in Uncertain)]
    return int(np.any([record.daily(column) for column in columns], axis=0).sum())


def _as_probability(share: Estimate) -> Estimate:
    """Clip a share's interval to between 0 and 1, or drop it if the share is zero."""
    # Resampling days without a single event says nothing about how rare the event is.
    if share.interval is None or not share.value:
        return Estimate(share.value)
    return Estimate(share.value, (max(share.interval[0], 0.0), min(share.interval[1], 1.0)))


def _set_risks(settings: object, subject: Uncertain) -> tuple[float | None, float | None]:
    """Return `slot_risk` and `day_risk` for `BudgetSetStats`."""
    if not isinstance(settings, SetSettings) or subject is Uncertain.EV_USE:
        return None, None
    risk = 1 - settings.coverage
    slot_risk = None if subject in settings.deviations else risk
    day_risk = None if subject in settings.budget_hours else risk
    return slot_risk, day_risk
