"""Counts how far a measured day lay outside its budget sets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.uncertainty.budgets.quantities import NEGLIGIBLE_SHARE, components_of, total


@dataclass(frozen=True)
class SetViolation:
    """How one subject kept to its set on one day. All vehicles count together."""

    slots: int
    """The measured slots that were uncertain or outside the bounds. So PV's nights do not count."""
    outside_slots: int
    over_budget: bool
    """Whether the day overspent the budget, with each deviation counted only up to its bound."""


@dataclass(frozen=True)
class SetViolations:
    """How all subjects kept to their sets on one day."""

    by_subject: Mapping[Uncertain, SetViolation]
    outside_slots: int
    """The slots in which any subject lay outside its bounds."""


def violations_of(
    site: Site, sets: Iterable[BudgetSet], measured: Conditions
) -> SetViolations | None:
    """Compare one calendar day's `measured` values, which have NaN in the gaps, with `sets`.

    Returns None if no set has a measured slot to compare.
    """
    components = dict(components_of(site))
    by_subject: dict[Uncertain, SetViolation] = {}
    anywhere = np.zeros(len(measured.slots), dtype=bool)
    for each in sets:
        if each.device is None:
            deviation = total(components[each.subject], measured) - each.nominal
        else:
            deviation = site.vehicles[each.device].booked_use_kwh(measured) - each.nominal
        if each.subject in (Uncertain.PV, Uncertain.WIND):
            # Ignore an idle plant's own consumption, which would put every calm hour outside.
            deviation = np.maximum(deviation, -each.nominal.clip(min=0))
        rounding = NEGLIGIBLE_SHARE * np.abs([each.nominal, each.rise, each.fall]).max()
        outside = (deviation > each.rise + rounding) | (-deviation > each.fall + rounding)
        if (counted := outside | (np.isfinite(deviation) & (each.rise + each.fall > 0))).any():
            over_budget = np.nansum(each.shares(deviation)) > each.budget_slots + NEGLIGIBLE_SHARE
            so_far = by_subject.get(each.subject, SetViolation(0, 0, over_budget=False))
            by_subject[each.subject] = SetViolation(
                so_far.slots + int(counted.sum()),
                so_far.outside_slots + int(outside.sum()),
                so_far.over_budget or bool(over_budget),
            )
            anywhere |= outside
    return SetViolations(by_subject, int(anywhere.sum())) if by_subject else None
