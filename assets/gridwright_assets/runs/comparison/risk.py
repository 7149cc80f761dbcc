"""Compares the risk that a method planned for with how often its limits were exceeded."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from gridwright_assets.runs.comparison.formatting import chance, frequency, span
from gridwright_assets.runs.comparison.record import MethodRecord
from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Estimate
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid import Site
from gridwright_solvers.replay.realised_risk import realised_risk
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.uncertainty.budgets import SetSettings

_ROUNDING = 1e-9


class Verdict(StrEnum):
    """Where a promised risk lies against the interval of the realised one."""

    KEPT = "kept"
    KEPT_SO_FAR = "kept so far"
    """The realised share is within the promise, but its interval reaches above it."""
    CHANCE = "consistent with chance"
    """The realised share is above the promise, but its interval reaches below it."""
    MISSED = "missed"


_PLACES = {Verdict.KEPT: "above", Verdict.MISSED: "below"}


@dataclass(frozen=True)
class Exceedances:
    """How many of some slots or days exceeded a limit, and what share was promised."""

    count: int
    total: int
    share: Estimate
    promised: float | None
    """None for a limit that the site file fixes."""
    daily: tuple[int, ...] = ()
    """`count`, by day."""

    @classmethod
    def of(cls, counts: Floats, totals: Floats, promised: float | None) -> "Exceedances":
        """Sum the daily `counts` and `totals`, and estimate their ratio."""
        share, daily = realised_risk(counts, totals), tuple(map(int, counts))
        return cls(int(counts.sum()), int(totals.sum()), share, promised, daily)

    @property
    def is_above_promise(self) -> bool:
        """Whether the realised share is above the promised one, by chance or not."""
        return self.promised is not None and self.share.value > self.promised + _ROUNDING

    @property
    def verdict(self) -> Verdict | None:
        """The verdict on the promise, if there is one."""
        if self.promised is None or self.share.interval is None:
            return None
        low, high = self.share.interval
        if self.promised < low:
            return Verdict.MISSED
        if self.promised > high:
            return Verdict.KEPT
        return Verdict.CHANCE if self.is_above_promise else Verdict.KEPT_SO_FAR

    def describe(self) -> str:
        """State the share of slots, its interval and the verdict, as the end of a sentence."""
        text = f"{frequency(self.share.value)} of slots ({span(self.share, frequency)})."
        if self.promised is None or self.verdict is None:
            return text
        place = _PLACES.get(self.verdict, "inside")
        promise = f"The promised {chance(self.promised)} is {place} that interval"
        return f"{text} {promise}: {self.verdict}."


@dataclass(frozen=True)
class ThresholdStats:
    """How often a carrier's demand exceeded its threshold, over the slots with a measurement."""

    carrier: Carrier
    exceeded: Exceedances
    mean_margin_kw: float


@dataclass(frozen=True)
class BudgetSetStats:
    """How often an uncertain quantity left its budget set, over the days on which it had one."""

    subject: Uncertain
    outside_bounds: Exceedances
    """In slots."""
    over_budget: Exceedances
    """In days."""


def threshold_stats(site: Site, record: MethodRecord) -> list[ThresholdStats]:
    """Return the statistics of each carrier for which the method had thresholds."""
    stats = []
    for carrier in Carrier:
        slots, counts = (record.daily(f"{carrier}_{n}") for n in ("slots", "exceeded_slots"))
        if slots.any():
            exceeded = Exceedances.of(counts, slots, ROBUST.settings(site).risk_of(carrier))
            margin_kw = float(slots @ record.daily(f"{carrier}_margin_kw") / slots.sum())
            stats.append(ThresholdStats(carrier, exceeded, margin_kw))
    return stats


def set_stats(site: Site, record: MethodRecord) -> list[BudgetSetStats]:
    """Return the statistics of each quantity for which the method had budget sets."""
    settings, stats = METHODS[record.method].settings(site), []
    for subject in Uncertain:
        slots, outside, over = (
            record.daily(f"{subject}_set_{n}") for n in ("slots", "outside_slots", "over_budget")
        )
        if slots.any():
            slot_risk, day_risk = _set_risks(settings, subject)
            by_slot = Exceedances.of(outside, slots, slot_risk)
            by_day = Exceedances.of(over, np.sign(slots), day_risk)
            stats.append(BudgetSetStats(subject, by_slot, by_day))
    return stats


def days_outside(record: MethodRecord) -> int:
    """Count the days on which anything left its set, by a bound or by the budget."""
    columns = ["outside_slots", *(f"{subject}_set_over_budget" for subject in Uncertain)]
    return int(np.any([record.daily(column) for column in columns], axis=0).sum())


def _set_risks(settings: object, subject: Uncertain) -> tuple[float | None, float | None]:
    """Return the promised shares of slots outside the bounds, and of days over the budget."""
    if not isinstance(settings, SetSettings) or subject is Uncertain.EV_USE:
        return None, None
    risk = 1 - settings.coverage
    slot_risk = None if subject in settings.deviations else risk
    day_risk = None if subject in settings.budget_hours else risk
    return slot_risk, day_risk
