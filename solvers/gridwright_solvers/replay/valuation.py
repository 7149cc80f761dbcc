"""What energy left in stores is worth, so that no method gains by ending with them empty."""

from collections.abc import Mapping

import numpy as np

from gridwright_solvers.devices.boiler import Boiler
from gridwright_solvers.devices.generator import Generator
from gridwright_solvers.devices.heat_pump import LEAST_COP, HeatPump
from gridwright_solvers.devices.store import Store
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State


def worth_per_kwh(site: Site, conditions: Conditions) -> dict[str, float]:
    """By store: what the supply that a stored kWh replaces would have cost, less its wear."""
    power = _power_price(site, conditions)
    price = {Carrier.POWER: power, Carrier.HEAT: _heat_price(site, conditions, power)}
    return {
        name: store.discharge_efficiency * max(price[store.carrier] - store.wear_per_kwh, 0.0)
        for name, store in site.devices_of(Store).items()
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
        tariff = site.grid.tariff(conditions)
        return float(np.mean(tariff.day_ahead_price + tariff.import_fee))
    costs = [
        float(conditions.of(unit.cost_per_kwh).mean())
        + unit.cost_per_hour / unit.max_kw
        + unit.quadratic_cost * unit.max_kw
        for unit in site.devices_of(Generator).values()
        if unit.max_kw > 0
    ]
    return min(costs, default=site.lost_load_per_kwh)


def _heat_price(site: Site, conditions: Conditions, power_price: float) -> float:
    """That of the cheapest boiler or heat pump. With neither, heat is a by-product, and free."""
    fired = (conditions.of(each.cost_per_kwh).mean() for each in site.devices_of(Boiler).values())
    pumped = (
        power_price / max(conditions.of(each.cop).mean(), LEAST_COP)
        for each in site.devices_of(HeatPump).values()
    )
    return float(min([*fired, *pumped], default=0.0))
