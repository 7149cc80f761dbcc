"""The virtual queue of equation 16, as a price per stored kWh that falls as the store fills.

The price is `-X(t) / V`. V is in kWh per unit of price: V kWh more in store lower the price by 1.
"""

from math import inf
from typing import NamedTuple

from gridwright_solvers.methods.lyapunov.algorithm.store import Store


class Storage(NamedTuple):
    """What a store is built to do. Power is measured at the bus."""

    floor_kwh: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0


class PriceBounds(NamedTuple):
    """The least and the most that one more kWh at the bus can cost, with fees and any peak price.

    Surplus that is curtailed, or position that cannot be resold, costs nothing. Where there can be
    either, the bounds must include zero.
    """

    low: float
    high: float
    outage_probability: float = 0.0
    """The highest of any slot."""
    shedding_cost: float = 0.0


class Queue(NamedTuple):
    """A line of slope `-1 / v` through `anchor_price` at `anchor_kwh`. `v` is above zero."""

    storage: Storage
    v: float
    anchor_kwh: float
    anchor_price: float

    def price_per_kwh(self, stored_kwh: float) -> float:
        return self.anchor_price + (self.anchor_kwh - stored_kwh) / self.v

    def store(self, stored_kwh: float, hours: float, exact_drift: bool = False) -> Store:
        """The store for one slot, held between floor and capacity whatever V and the prices are.

        With `exact_drift` its price moves within the slot; see `Store.price_slope`.
        """
        floor_kwh, capacity_kwh, charge_kw, discharge_kw, into, out_of, wear = self.storage
        fill_kw = (capacity_kwh - stored_kwh) / (into * hours)
        drain_kw = (stored_kwh - floor_kwh) * out_of / hours
        return Store(
            self.price_per_kwh(stored_kwh),
            -charge_kw if fill_kw > charge_kw else -fill_kw if fill_kw > 0 else 0.0,
            discharge_kw if drain_kw > discharge_kw else drain_kw if drain_kw > 0 else 0.0,
            into,
            out_of,
            wear,
            1 / self.v if exact_drift else 0.0,
        )


def paper_queue(storage: Storage, bounds: PriceBounds, hours: float, v: float) -> Queue:
    """Equation 16: one slot's discharge above the floor, no price can draw the store down further.

    It suits a store with a positive `safe_v`. One that fills in a slot or two would stay full.
    """
    drain_kwh = storage.discharge_kw * hours / storage.discharge_efficiency
    return Queue(storage, v, storage.floor_kwh + drain_kwh, _working_prices(storage, bounds)[1])


def centred_queue(storage: Storage, bounds: PriceBounds, v: float) -> Queue:
    """Half full, the price is in the middle of the bounds, after losses and wear.

    It suits any store, and relies on the limits in `Queue.store`. Bounds may be quantiles.
    """
    lowest, highest = _working_prices(storage, bounds)
    return Queue(storage, v, (storage.floor_kwh + storage.capacity_kwh) / 2, (lowest + highest) / 2)


def safe_v(storage: Storage, bounds: PriceBounds, hours: float) -> float:
    """The V up to which `paper_queue` keeps the store within its limits with no clipping.

    With no discharge loss or wear it is

        (Smax - Smin - Dmax - eta*Cmax) / (Pmax + beta_max - min((1 - p_max)*Pmin, Pmin) / eta)

    Theorem 1 has `Pmin` for the last term, and so misses that a likely outage makes charging look
    nearly free. No V is safe if the result is not positive. It is infinite if losses and wear
    exceed every spread. The promise holds while prices keep to the bounds, surplus can be spilled,
    and no grid limit forces the store's hand. With negative prices the bound may be cautious.
    """
    fill_kwh = storage.charge_kw * hours * storage.charge_efficiency
    drain_kwh = storage.discharge_kw * hours / storage.discharge_efficiency
    room_kwh = storage.capacity_kwh - storage.floor_kwh - fill_kwh - drain_kwh
    lowest, highest = _working_prices(storage, bounds)
    return room_kwh / (highest - lowest) if highest > lowest else inf


def spanning_v(storage: Storage, bounds: PriceBounds) -> float:
    """The V at which `centred_queue` runs from one bound at the floor to the other at capacity.

    It is the natural scale for a search over V. It is infinite, a constant price, if losses and
    wear exceed every spread or the store has no room.
    """
    room_kwh = storage.capacity_kwh - storage.floor_kwh
    lowest, highest = _working_prices(storage, bounds)
    return room_kwh / (highest - lowest) if highest > lowest and room_kwh > 0 else inf


def _working_prices(storage: Storage, bounds: PriceBounds) -> tuple[float, float]:
    """The prices per stored kWh below which it never charges, and above which it never discharges.

    The chance of an outage shrinks a price toward zero, and adds the paper's `beta_max`, read as a
    magnitude, to what a discharge is worth.
    """
    low, high, outage, shedding_cost = bounds
    cheapest = min(low, (1 - outage) * low)
    dearest = max(high, (1 - outage) * high) + outage * shedding_cost
    return (
        cheapest / storage.charge_efficiency,
        (dearest - storage.wear_per_kwh) * storage.discharge_efficiency,
    )
