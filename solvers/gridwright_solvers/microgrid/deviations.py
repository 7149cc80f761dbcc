"""How the deviation of a budget set falls on a site's devices and prices."""

from collections.abc import Iterable

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier

RENEWABLES = (Uncertain.PV, Uncertain.WIND)
SUBJECTS_ON = {Carrier.POWER: (Uncertain.LOAD, *RENEWABLES), Carrier.HEAT: (Uncertain.HEAT,)}


def use_of(car: str) -> str:
    """The name of the set of a car's use."""
    return f"{Uncertain.EV_USE}:{car}"


def supply_shares(site: Site, conditions: Conditions, subject: Uncertain) -> dict[str, Floats]:
    """What each device supplies of one more kW of the subject: in proportion to its forecast."""
    sign = 1.0 if subject in RENEWABLES else -1.0
    sizes_kw = {
        name: np.maximum(sign * device.given_kw(conditions), 0)
        for name, device in site.devices.items()
        if device.uncertain_as is subject
    }
    total_kw = sum(sizes_kw.values(), np.zeros(len(conditions.slots)))
    idle = total_kw == 0
    return {
        name: sign * (size_kw + idle) / (total_kw + idle * len(sizes_kw))
        for name, size_kw in sizes_kw.items()
    }


def known_in(subject: Uncertain, slot: int, plugged: Floats | None = None) -> int:
    """Rules see renewables at once and demand a slot late; a trip, once the car is surely back."""
    if plugged is None:
        return slot + (subject not in RENEWABLES)
    return slot + 1 + int(np.append(plugged[slot + 1 :] == 1, True).argmax())


def one_slot(each: BudgetSet) -> tuple[Floats, Floats]:
    """How far any one slot can rise and fall, which a budget below one limits."""
    share = min(each.budget_slots, 1)
    return share * each.rise, share * each.fall


def exposure_kw(sets: Iterable[BudgetSet], carrier: Carrier, count: int) -> Floats:
    """By how much a slot's net demand can exceed its forecast."""
    adverse_kw = (
        one_slot(each)[each.subject in RENEWABLES]
        for each in sets
        if each.subject in SUBJECTS_ON[carrier]
    )
    return sum(adverse_kw, np.zeros(count))


def real_time_set(site: Site, sets: Iterable[BudgetSet]) -> BudgetSet | None:
    """A site with no real-time price of its own settles deviations at the day-ahead one."""
    by_subject = {each.subject: each for each in sets}
    grid = site.connection
    if grid.deviation_price == grid.day_ahead_price and Uncertain.DAY_AHEAD_PRICE in by_subject:
        return by_subject[Uncertain.DAY_AHEAD_PRICE]
    return by_subject.get(Uncertain.REAL_TIME_PRICE)
