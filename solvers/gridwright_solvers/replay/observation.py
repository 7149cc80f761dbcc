"""The interface of a controller: what it observes in a slot, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

from gridwright_solvers.devices.device import OperatingRange, Setpoint
from gridwright_solvers.market.grid import GridTerms
from gridwright_solvers.market.prices import PriceStep
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import State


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
    def at(cls, tariff: GridTerms, slot: int, *, price_known: bool) -> "Connection":
        """Return one slot of `tariff`, without the real-time price unless `price_known`."""
        return cls.each(tariff, slice(slot, slot + 1), price_known=price_known)[0]

    @classmethod
    def each(cls, tariff: GridTerms, part: slice, *, price_known: bool) -> list["Connection"]:
        """Return the same as `at` for each slot of `part`, which is much faster than one by one."""
        columns = {name: getattr(tariff, name)[part].tolist() for name in cls._fields[:-1]}
        if not price_known:
            columns["real_time_price"] = repeat(None)
        steps = [
            map(PriceStep, repeat(threshold), below[part].tolist(), above[part].tolist())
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
