"""The value of energy left in storage, so that no method looks cheaper by ending up empty."""

from collections.abc import Mapping

from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Carrier, Conditions, State


def worth_per_kwh(site: Site, conditions: Conditions) -> dict[str, float]:
    """Return the value of a kWh in each store: the cost of the supply it replaces, less wear."""
    power = _power_price(site, conditions)
    # With no boiler or heat pump, heat is a by-product, and free.
    heat = min(_supply_costs(site, conditions, Carrier.HEAT, power), default=0.0)
    price = {Carrier.POWER: power, Carrier.HEAT: heat}
    return {
        name: store.rating.discharge_efficiency
        * max(price[store.carrier] - store.rating.wear_per_kwh, 0.0)
        for name, store in site.storage.items()
        if store.holds_energy
    }


def stored_gain(values: Mapping[str, float], start: State, end: State) -> float:
    """Return the rise in the value of stored energy from `start` to `end`, at `values` per kWh."""
    return sum(
        price * ((end.devices[name].energy_kwh or 0.0) - (start.devices[name].energy_kwh or 0.0))
        for name, price in values.items()
    )


def _power_price(site: Site, conditions: Conditions) -> float:
    """Return the mean import price, or on an island the cheapest unit's cost at full output."""
    if site.grid is not None:
        return float(site.grid.tariff(conditions).import_price.mean())
    return min(_supply_costs(site, conditions, Carrier.POWER, 0.0), default=site.lost_load_per_kwh)


def _supply_costs(
    site: Site, conditions: Conditions, carrier: Carrier, power_price: float
) -> list[float]:
    devices = (each for each in site.devices.values() if each.carrier is carrier)
    costs = (each.supply_cost_per_kwh(conditions, power_price) for each in devices)
    return [cost for cost in costs if cost is not None]
