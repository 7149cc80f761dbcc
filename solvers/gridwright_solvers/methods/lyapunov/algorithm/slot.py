"""The drift-plus-penalty problem of one slot: the paper's Problem Three.

Divided by V and by the slot's length, the problem is to minimise

    the stores' drift and wear
    + (1 - p) * the bill for the metered exchange
    + p * shedding cost * max(net demand - backup - the stores' supply, 0)

where `p` is the outage probability, and `metered = net demand + curtailment - the stores' power`,
all in kW. A store is *at rest* at its feasible power nearest zero. An outage stops optional
charging, so the stores' supply is their total power, but no less than at rest: with one store, the
discharge `D(t)` of equation 15. Counting the total keeps one store from earning credit for feeding
another.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from gridwright_solvers.methods.lyapunov.algorithm.store import SlotStore

ROUNDING_KW = 1e-9


class SlotData(NamedTuple):
    """One slot's data. Prices are per kWh, and imports are positive.

    Only the two limits and `peak_kw` may be infinite.
    """

    hours: float
    net_demand_kw: float
    """Before the stores and before curtailment: `L(t) - Er(t)`."""
    buy_price: float
    """For energy taken beyond the position."""
    sell_price: float
    """For energy of the position left unused. At most `buy_price`."""
    position_kw: float = 0.0
    curtailable_kw: float = 0.0
    """How far the net demand can be raised for free, by curtailing or spilling."""
    import_fee: float = 0.0
    export_fee: float = 0.0
    import_limit_kw: float = inf
    """Both limits are zero on an island, and during an outage."""
    export_limit_kw: float = inf
    peak_kw: float = inf
    """The peak target. Import exceeds it only as far as it does with the stores at rest."""
    peak_price: float = 0.0
    """Added to the bill for import above `peak_kw`."""
    outage_probability: float = 0.0
    shedding_cost: float = 0.0
    backup_kw: float = 0.0
    """What backup units would give in an outage. It lowers the risk, and is not in the balance."""


class Decision(NamedTuple):
    """The solution of a slot's problem."""

    powers_kw: Sequence[float]
    """Each store's power at the bus, discharge positive."""
    curtailed_kw: float


def cost_per_hour(
    stores: Sequence[SlotStore], slot: SlotData, rest_kw: float, decision: Decision
) -> float:
    """Return the objective at `decision`. `rest_kw` is the stores' total power at rest."""
    total_kw = sum(decision.powers_kw)
    metered_kw = slot.net_demand_kw + decision.curtailed_kw - total_kw
    short_kw = metered_kw - slot.position_kw
    bill = short_kw * (slot.buy_price if short_kw > 0 else slot.sell_price)
    bill += metered_kw * (slot.import_fee if metered_kw > 0 else -slot.export_fee)
    bill += max(metered_kw - slot.peak_kw, 0.0) * slot.peak_price
    deficit_kw = max(slot.net_demand_kw - slot.backup_kw - max(total_kw, rest_kw), 0.0)
    cost = bill + slot.outage_probability * (slot.shedding_cost * deficit_kw - bill)
    for store, power_kw in zip(stores, decision.powers_kw, strict=True):
        cost += store.cost_per_hour(power_kw, slot.hours)
    return cost
