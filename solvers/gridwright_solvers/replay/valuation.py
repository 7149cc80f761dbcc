"""What energy left in stores is worth, so that no method gains by ending with them empty."""

from collections.abc import Mapping

from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.site.state import State


def worth_per_kwh(site: Site, conditions: Conditions) -> dict[str, float]:
    """By store: what the supply that a stored kWh replaces would have cost, less its wear."""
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


def stored_gain(worth: Mapping[str, float], start: State, end: State) -> float:
    """By how much the stores' energy is worth more at `end` than at `start`."""
    return sum(
        price * ((end.devices[name].energy_kwh or 0.0) - (start.devices[name].energy_kwh or 0.0))
        for name, price in worth.items()
    )


def _power_price(site: Site, conditions: Conditions) -> float:
    """The mean price of imports. On an island, that of the cheapest unit at full output."""
    if site.grid is not None:
        return float(site.grid.tariff(conditions).import_price.mean())
    return min(_supply_costs(site, conditions, Carrier.POWER, 0.0), default=site.lost_load_per_kwh)


def _supply_costs(
    site: Site, conditions: Conditions, carrier: Carrier, power_price: float
) -> list[float]:
    devices = (each for each in site.devices.values() if each.carrier is carrier)
    costs = (each.supply_cost_per_kwh(conditions, power_price) for each in devices)
    return [cost for cost in costs if cost is not None]
