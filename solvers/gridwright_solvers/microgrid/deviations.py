"""How the deviation of a budget set is shared among a site's devices and prices."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import IDLE, Kind
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site import Carrier, Conditions, State
from gridwright_solvers.site.budgets import BudgetSet, Uncertain

RENEWABLES = (Uncertain.PV, Uncertain.WIND)
SUBJECTS_ON = {Carrier.POWER: (Uncertain.LOAD, *RENEWABLES), Carrier.HEAT: (Uncertain.HEAT,)}


def use_of(car: str) -> str:
    """Return the name of the budget set that covers a car's trip energy."""
    return f"{Uncertain.EV_USE}:{car}"


def supply_shares(site: Site, conditions: Conditions, subject: Uncertain) -> dict[str, Floats]:
    """Return each device's supply for one more kW of `subject`, in proportion to its forecast.

    Where all forecasts are zero, the devices that are in service share equally.
    """
    sign = 1.0 if subject in RENEWABLES else -1.0
    sizes_kw = {
        name: np.maximum(sign * device.given_kw(conditions), 0)
        for name, device in site.devices.items()
        if device.uncertain_as is subject
    }
    total_kw = sum(sizes_kw.values(), np.zeros(len(conditions.slots)))
    idle = 1.0 * (total_kw == 0)
    sizes_kw = {n: kw + site.devices[n].unless_out(idle, conditions) for n, kw in sizes_kw.items()}
    total_kw = sum(sizes_kw.values(), np.zeros(len(conditions.slots)))
    return {name: sign * kw / np.where(total_kw, total_kw, 1) for name, kw in sizes_kw.items()}


def known_in(subject: Uncertain, slot: int, plugged: Floats | None = None) -> int:
    """Return the first slot whose decision rules may use the value of `subject` in `slot`.

    Renewables are observed at once, and demand a slot late. A trip's energy is observed once the
    car is certain to be back, by `plugged`.
    """
    if plugged is None:
        return slot if subject in RENEWABLES else slot + 1
    return slot + 1 + int(np.append(plugged[slot + 1 :] == 1, True).argmax())


def one_slot(each: BudgetSet) -> tuple[Floats, Floats]:
    """Return how far any single slot can rise and fall. A budget below 1 limits that."""
    share = min(each.budget_slots, 1)
    return share * each.rise, share * each.fall


def exposure_kw(sets: Iterable[BudgetSet], carrier: Carrier, count: int) -> Floats:
    """Return by how much each slot's net demand can exceed its forecast within the sets."""
    total_kw = np.zeros(count)
    for each in sets:
        if each.subject in SUBJECTS_ON[carrier]:
            rise_kw, fall_kw = one_slot(each)
            total_kw += fall_kw if each.subject in RENEWABLES else rise_kw
    return total_kw


def set_thresholds_kw(
    site: Site, conditions: Conditions, sets: Sequence[BudgetSet]
) -> dict[Carrier, Floats]:
    """Return the highest net demand that the sets allow in each slot, by carrier."""
    count = len(conditions.slots)
    return {c: site.net_demand_kw(conditions, c) + exposure_kw(sets, c, count) for c in Carrier}


def power_per_heat(site: Site, conditions: Conditions, start: State) -> Floats:
    """Return the most power that a plant draws for a kW of heat, in each slot."""
    most = np.zeros(len(conditions.slots))
    for name, device in site.devices.items():
        if device.kind is Kind.PLANT and device.max_draw_kw:
            for slot in range(len(most)):
                reach = device.reach(conditions, slot, start.devices[name], IDLE)
                if reach.heat_ratio > 0 and reach.high_kw > 0:
                    most[slot] = max(most[slot], -reach.power_ratio / reach.heat_ratio)
    return most


def real_time_set(site: Site, sets: Iterable[BudgetSet]) -> BudgetSet | None:
    """Return the set of the price at which deviations are settled, if it has one.

    A site with no real-time price of its own settles them at the day-ahead price.
    """
    by_subject = {each.subject: each for each in sets}
    grid = site.connection
    if grid.deviation_price == grid.day_ahead_price and Uncertain.DAY_AHEAD_PRICE in by_subject:
        return by_subject[Uncertain.DAY_AHEAD_PRICE]
    return by_subject.get(Uncertain.REAL_TIME_PRICE)
