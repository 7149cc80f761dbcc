"""The interface of a controller: what it observes in a slot, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

from gridwright_solvers.devices.device import OperatingRange, Setpoint
from gridwright_solvers.market.grid import Grid
from gridwright_solvers.market.prices import PriceStep
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Conditions, State


class Connection(NamedTuple):
    """The grid's limits (kW) and prices (per kWh) in one slot, named as in `GridTerms`."""

    import_limit_kw: float
    export_limit_kw: float
    real_time_price: float | None
    """None if the site does not learn it until the slot is over."""
    import_fee: float
    export_fee: float
    shortfall_premium: float
    surplus_discount: float
    outage_probability: float
    down: bool
    price_steps: Sequence[PriceStep[float]] = ()

    @classmethod
    def each(cls, grid: Grid, conditions: Conditions) -> list["Connection"]:
        """Return the connection in each slot of `conditions`."""
        tariff = grid.tariff(conditions)
        columns = {name: getattr(tariff, name).tolist() for name in cls._fields[:-1]}
        if not grid.real_time_known:
            columns["real_time_price"] = repeat(None)
        steps = [
            map(PriceStep, repeat(threshold), below.tolist(), above.tolist())
            for threshold, below, above in tariff.price_steps
        ]
        return list(map(cls, *columns.values(), zip(*steps, strict=True)))


@dataclass(frozen=True)
class Observation:
    """What a controller knows in one slot. Of the future it sees only the devices' timetables."""

    site: Site
    slot: int
    """The index of the slot, counted from the start of the plan."""
    hours: float
    state: State
    """The state at the start of the slot."""
    connection: Connection
    reach: Callable[[str, Setpoint], OperatingRange]
    """Returns a device's operating range now, given its name and the units that are to run."""


Controller = Callable[[Observation], Mapping[str, Setpoint]]
"""Returns the set-points for a slot, by device.

A device that is left out stays off or idle; loads and renewables then run uncontrolled. A negative
level for `spill` asks for that much power to be dumped, if the site can do so.
"""
