"""What the sets of a site are about, and how each follows from its traces."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Device, Kind
from gridwright_solvers.devices.load import HeatLoad, Load
from gridwright_solvers.devices.pv import Pv
from gridwright_solvers.devices.wind import Wind
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Dimension, Role, Varies
from gridwright_solvers.site.site import Site

NEGLIGIBLE_SHARE = 1e-6
"""Of a subject's largest value, what counts as rounding."""
_FLOWS: Mapping[Uncertain, tuple[type[Device], Role]] = {
    Uncertain.LOAD: (Load, Role.DEMAND),
    Uncertain.HEAT: (HeatLoad, Role.DEMAND),
    Uncertain.PV: (Pv, Role.SOLAR),
    Uncertain.WIND: (Wind, Role.WIND),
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
        return [use.trace for use in self.device.trace_uses()]

    @property
    def varies(self) -> Varies:
        rating_kw = None
        if isinstance(self.device, Pv | Wind):
            rating_kw = self.device.peak_kw if isinstance(self.device, Pv) else self.device.rated_kw
        return Varies(Dimension.POWER, self.role, 0, math.inf if rating_kw is None else rating_kw)

    def of(self, conditions: Conditions) -> Floats:
        given_kw = self.device.given_kw(conditions)
        return 0.0 - given_kw if self.device.kind is Kind.LOAD else given_kw


Part = Price | Flow


def parts_of(site: Site) -> Iterator[tuple[Uncertain, list[Part]]]:
    """Each subject that the site has, but for cars, with the parts whose sum it is."""
    for subject, (kind, role) in _FLOWS.items():
        if devices := site.devices_of(kind):
            yield subject, [Flow(device, role) for device in devices.values()]
    day_ahead, real_time = site.connection.day_ahead_price, site.connection.real_time_price
    if isinstance(day_ahead, str):
        yield Uncertain.DAY_AHEAD_PRICE, [Price(day_ahead)]
    if isinstance(real_time, str) and real_time != day_ahead:
        yield Uncertain.REAL_TIME_PRICE, [Price(real_time)]


def total(parts: list[Part], conditions: Conditions) -> Floats:
    return sum((part.of(conditions) for part in parts), np.zeros(len(conditions.slots)))
