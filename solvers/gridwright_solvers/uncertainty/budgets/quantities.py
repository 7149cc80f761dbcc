"""What the sets of a site are about, and how each follows from its traces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Device, Kind
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Dimension, Role, Varies

NEGLIGIBLE_SHARE = 1e-6
"""Of a subject's largest value, what counts as rounding."""
_ROLES = {
    Uncertain.LOAD: Role.DEMAND,
    Uncertain.HEAT: Role.DEMAND,
    Uncertain.PV: Role.SOLAR,
    Uncertain.WIND: Role.WIND,
}


@dataclass(frozen=True)
class Price:
    trace: str

    @property
    def traces(self) -> list[str]:
        return [self.trace]

    @property
    def varies(self) -> Varies:
        return Varies(Dimension.PRICE, Role.PRICE)

    def of(self, conditions: Conditions) -> Floats:
        return conditions.traces[self.trace]


@dataclass(frozen=True)
class Flow:
    """A device's demand or output; both count as positive."""

    device: Device
    role: Role

    @property
    def traces(self) -> list[str]:
        return self.device.trace_names

    @property
    def varies(self) -> Varies:
        return Varies(Dimension.POWER, self.role, 0, self.device.max_given_kw)

    def of(self, conditions: Conditions) -> Floats:
        given_kw = self.device.given_kw(conditions)
        return 0.0 - given_kw if self.device.kind is Kind.LOAD else given_kw


Part = Price | Flow


def parts_of(site: Site) -> Iterator[tuple[Uncertain, list[Part]]]:
    """Each subject that the site has, but for cars, with the parts whose sum it is."""
    for subject, role in _ROLES.items():
        if devices := [each for each in site.devices.values() if each.uncertain_as is subject]:
            yield subject, [Flow(device, role) for device in devices]
    day_ahead, real_time = site.connection.day_ahead_price, site.connection.real_time_price
    if isinstance(day_ahead, str):
        yield Uncertain.DAY_AHEAD_PRICE, [Price(day_ahead)]
    if isinstance(real_time, str) and real_time != day_ahead:
        yield Uncertain.REAL_TIME_PRICE, [Price(real_time)]


def total(parts: list[Part], conditions: Conditions) -> Floats:
    return sum((part.of(conditions) for part in parts), np.zeros(len(conditions.slots)))
