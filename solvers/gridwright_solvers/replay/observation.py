"""What a controller sees in a slot, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridwright_solvers.devices.device import OperatingRange, Setpoint
from gridwright_solvers.market.grid import GridTerms
from gridwright_solvers.market.prices import PriceStep
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.state import State


class Connection(NamedTuple):
    """The grid in one slot. `real_time_price` is None where the site cannot see it in time."""

    import_limit_kw: float
    export_limit_kw: float
    real_time_price: float | None
    import_fee: float
    export_fee: float
    shortfall_premium: float
    surplus_discount: float
    outage_probability: float
    down: bool
    price_steps: Sequence[PriceStep[float]] = ()

    @classmethod
    def at(cls, tariff: GridTerms, slot: int, *, price_known: bool) -> "Connection":
        """Return one slot of `tariff`, without the real-time price unless `price_known`."""
        values = {name: getattr(tariff, name).item(slot) for name in cls._fields[:-1]}
        steps = [PriceStep(key, a.item(slot), b.item(slot)) for key, a, b in tariff.price_steps]
        now = cls(**values, price_steps=steps)
        return now if price_known else now._replace(real_time_price=None)


@dataclass(frozen=True)
class Observation:
    """One slot. Beyond it, only the timetables of cars and flexible loads show."""

    site: Site
    slot: int
    hours: float
    state: State
    connection: Connection
    reach: Callable[[str, Setpoint], OperatingRange]
    """What a device can do now, given its name and the units asked of it."""


Controller = Callable[[Observation], Mapping[str, Setpoint]]
"""A device left out of the answer stays off or idle; loads and renewables run as they come.

A level below zero for `spill` asks for that much power to be dumped, where the site can.
"""
