"""Where a real day left its budget sets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.uncertainty.budgets.quantities import NEGLIGIBLE_SHARE, parts_of, total


@dataclass(frozen=True)
class SetViolation:
    """One subject on one day. The cars count together."""

    slots: int
    """Measured, and either uncertain or outside. The night does not flatter the set of PV."""
    outside_slots: int
    over_budget: bool
    """Even with what lay outside counted only up to the bound."""


@dataclass(frozen=True)
class SetViolations:
    by_subject: Mapping[Uncertain, SetViolation]
    outside_slots: int
    """The slots in which any subject lay outside its bounds."""


def violations_of(
    site: Site, sets: Iterable[BudgetSet], measured: Conditions
) -> SetViolations | None:
    """For the slots of one calendar day, with NaN for gaps. None if no set can be judged."""
    parts, cars = dict(parts_of(site)), site.vehicles
    by_subject: dict[Uncertain, SetViolation] = {}
    anywhere = np.zeros(len(measured.slots), dtype=bool)
    for each in sets:
        if each.device is None:
            deviation = total(parts[each.subject], measured) - each.nominal
        else:
            deviation = cars[each.device].booked_use_kwh(measured) - each.nominal
        if each.subject in (Uncertain.PV, Uncertain.WIND):
            # An idle plant's own use is no output. It would put every calm hour outside the set.
            deviation = np.maximum(deviation, -each.nominal.clip(min=0))
        rounding = NEGLIGIBLE_SHARE * np.abs([each.nominal, each.rise, each.fall]).max()
        outside = (deviation > each.rise + rounding) | (-deviation > each.fall + rounding)
        if (judged := outside | (np.isfinite(deviation) & (each.rise + each.fall > 0))).any():
            over_budget = np.nansum(each.shares(deviation)) > each.budget_slots + NEGLIGIBLE_SHARE
            others = by_subject.get(each.subject, SetViolation(0, 0, over_budget=False))
            by_subject[each.subject] = SetViolation(
                others.slots + int(judged.sum()),
                others.outside_slots + int(outside.sum()),
                others.over_budget or bool(over_budget),
            )
            anywhere |= outside
    return SetViolations(by_subject, int(anywhere.sum())) if by_subject else None
