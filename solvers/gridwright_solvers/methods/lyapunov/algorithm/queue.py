"""The virtual queue of equation 16, read as a value per stored kWh that falls as the store fills.

    value = -X(t) / V = anchor_price + (anchor_kwh - stored_kwh) / V

`X(t)` is the queue (kWh). V weighs cost against the queue's drift, and is in kWh per unit of price:
V kWh more in store lower the value by 1.
"""

from math import inf
from typing import NamedTuple

from gridwright_solvers.methods.lyapunov.algorithm.store import SlotStore


class StorageSpec(NamedTuple):
    """A storage device's limits, efficiencies and wear. Power is measured at the bus."""

    floor_kwh: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0


class PriceBounds(NamedTuple):
    """The lowest and highest cost of one more kWh at the bus, with fees and any peak price.

    Curtailed surplus, and position that cannot be resold, cost nothing. Where there can be either,
    the bounds must include zero.
    """

    low: float
    high: float
    outage_probability: float = 0.0
    """The highest of any slot."""
    shedding_cost: float = 0.0
    """The cost of a kWh of lost load."""


class VirtualQueue(NamedTuple):
    """A virtual queue: a line of slope `-1 / v` through `anchor_price` at `anchor_kwh`; `v > 0`."""

    storage: StorageSpec
    v: float
    anchor_kwh: float
    anchor_price: float

    def price_per_kwh(self, stored_kwh: float) -> float:
        """Return the marginal value of stored energy at this state of charge."""
        return self.anchor_price + (self.anchor_kwh - stored_kwh) / self.v

    def store(self, stored_kwh: float, hours: float, exact_drift: bool = False) -> SlotStore:
        """Return the device for one slot, with power limits that keep it within its energy limits.

        With `exact_drift` its price moves within the slot; see `SlotStore.price_slope`.
        """
        floor_kwh, capacity_kwh, charge_kw, discharge_kw, eta_in, eta_out, wear = self.storage
        fill_kw = (capacity_kwh - stored_kwh) / (eta_in * hours)
        drain_kw = (stored_kwh - floor_kwh) * eta_out / hours
        # These clip to the ratings and to zero. `min` and `max` are several times slower.
        least_kw = -charge_kw if fill_kw > charge_kw else -fill_kw if fill_kw > 0 else 0.0
        most_kw = discharge_kw if drain_kw > discharge_kw else drain_kw if drain_kw > 0 else 0.0
        price, slope = self.price_per_kwh(stored_kwh), 1 / self.v if exact_drift else 0.0
        return SlotStore(price, least_kw, most_kw, eta_in, eta_out, wear, slope)


def paper_queue(storage: StorageSpec, bounds: PriceBounds, hours: float, v: float) -> VirtualQueue:
    """Return the queue of equation 16.

    One slot's discharge above the floor, its value is so high that no price draws the store down
    further. It suits a store with a positive `safe_v`. One that fills in a slot or two would stay
    full.
    """
    drain_kwh = storage.discharge_kw * hours / storage.discharge_efficiency
    _, highest = _trading_range(storage, bounds)
    return VirtualQueue(storage, v, storage.floor_kwh + drain_kwh, highest)


def centred_queue(storage: StorageSpec, bounds: PriceBounds, v: float) -> VirtualQueue:
    """Return a queue whose value at half charge is mid-way between the bounds, after losses.

    It suits any store, and relies on the limits in `VirtualQueue.store`. Bounds may be quantiles.
    """
    lowest, highest = _trading_range(storage, bounds)
    half_full_kwh = (storage.floor_kwh + storage.capacity_kwh) / 2
    return VirtualQueue(storage, v, half_full_kwh, (lowest + highest) / 2)


def safe_v(storage: StorageSpec, bounds: PriceBounds, hours: float) -> float:
    """Return the largest V at which `paper_queue` keeps the store within its limits unaided.

    With no discharge loss or wear it is

        (Smax - Smin - Dmax - eta*Cmax) / (Pmax + beta_max - min((1 - p_max)*Pmin, Pmin) / eta)

        Smin, Smax   the floor and the capacity (kWh)
        Cmax, Dmax   the most that one slot can charge and discharge (kWh)
        eta          the charge efficiency
        Pmin, Pmax   the price bounds (per kWh)
        p_max        the highest outage probability
        beta_max     p_max times the shedding cost (per kWh)

    Theorem 1 has `Pmin` for the last term, and so misses that a likely outage makes charging look
    nearly free. No V is safe if the result is not positive. It is infinite if losses and wear
    exceed every price spread. The guarantee holds while prices stay within the bounds, surplus can
    be spilled, and no grid limit forces the store to act. With negative prices the bound may be
    conservative.
    """
    fill_kwh = storage.charge_kw * hours * storage.charge_efficiency
    drain_kwh = storage.discharge_kw * hours / storage.discharge_efficiency
    room_kwh = storage.capacity_kwh - storage.floor_kwh - fill_kwh - drain_kwh
    lowest, highest = _trading_range(storage, bounds)
    return room_kwh / (highest - lowest) if highest > lowest else inf


def spanning_v(storage: StorageSpec, bounds: PriceBounds) -> float:
    """Return the V at which `centred_queue` spans the price bounds between empty and full.

    It is the natural scale for a search over V. It is infinite, a constant price, if losses and
    wear exceed every spread or the store has no room.
    """
    room_kwh = storage.capacity_kwh - storage.floor_kwh
    lowest, highest = _trading_range(storage, bounds)
    return room_kwh / (highest - lowest) if highest > lowest and room_kwh > 0 else inf


def _trading_range(storage: StorageSpec, bounds: PriceBounds) -> tuple[float, float]:
    """Return the values below which a store never charges, and above which it never discharges.

    Both are per stored kWh. The outage probability shrinks a price toward zero, and adds the
    paper's `beta_max`, read as a magnitude, to the benefit of a discharge.
    """
    low, high, outage, shedding_cost = bounds
    cheapest = min(low, (1 - outage) * low)
    dearest = max(high, (1 - outage) * high) + outage * shedding_cost
    highest = (dearest - storage.wear_per_kwh) * storage.discharge_efficiency
    return cheapest / storage.charge_efficiency, highest
