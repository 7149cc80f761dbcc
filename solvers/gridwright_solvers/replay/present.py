"""What a controller sees in a slot, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gridwright_solvers.devices.device import Reach
from gridwright_solvers.site.grid import Tariff
from gridwright_solvers.site.site import Site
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

    @classmethod
    def at(cls, tariff: Tariff, slot: int, *, price_known: bool) -> "Connection":
        now = cls(*(getattr(tariff, field).item(slot) for field in cls._fields))
        return now if price_known else now._replace(real_time_price=None)


@dataclass(frozen=True)
class Present:
    """One slot. Nothing here leads to a later one."""

    site: Site
    slot: int
    hours: float
    state: State
    connection: Connection
    reach: Callable[[str, int], Reach]
    """What a device can do now, given its name and a number of units on."""


class Setpoint(NamedTuple):
    """What a controller asks of a device. The simulator does not balance with a `held` one."""

    level_kw: float
    units_on: int = 0
    held: bool = False


Controller = Callable[[Present], Mapping[str, Setpoint]]
"""A device left out of the answer stays off or idle; loads and renewables run as they come."""
