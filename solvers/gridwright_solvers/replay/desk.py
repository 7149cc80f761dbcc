"""One slot's set-points while they are being worked out."""

import math
from collections.abc import Iterable

from gridwright_solvers.devices.device import Kind, Reach
from gridwright_solvers.replay.present import Present, Setpoint
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, Carrier

SLACK_KW = NEGLIGIBLE_KW / 10


class Desk:
    """A level for every device, always within its reach, and what they supply together."""

    def __init__(self, present: Present) -> None:
        self.present = present
        self._devices = present.site.devices
        self.units_on = dict.fromkeys(self._devices, 0)
        self.reach: dict[str, Reach] = {name: present.reach(name, 0) for name in self._devices}
        self.level_kw = dict.fromkeys(self._devices, 0.0)
        self.power_kw = 0.0
        self.heat_kw = 0.0
        for name, device in self._devices.items():
            self.set(name, math.inf if device.is_given else 0.0)

    def named(self, kind: Kind, carrier: Carrier = Carrier.POWER) -> list[str]:
        """The devices of a kind, cheapest first."""
        names = [n for n, d in self._devices.items() if d.kind is kind and d.carrier is carrier]
        return sorted(names, key=lambda name: self.reach[name].cost_per_kwh)

    def commit(self, name: str, units_on: int) -> None:
        units_on = min(max(units_on, 0), self._devices[name].units or 0)
        if units_on != self.units_on[name]:
            self.units_on[name] = units_on
            self.reach[name] = self.present.reach(name, units_on)
            self.set(name, self.level_kw[name])

    def set(self, name: str, level_kw: float) -> float:
        """Go as near to `level_kw` as the device can, and return by how much it moved."""
        reach = self.reach[name]
        moved_kw = min(max(level_kw, reach.low_kw), reach.high_kw) - self.level_kw[name]
        self.level_kw[name] += moved_kw
        power_kw, heat_kw = self.flows_kw(name, moved_kw)
        self.power_kw += power_kw
        self.heat_kw += heat_kw
        return moved_kw

    def move(self, name: str, by_kw: float) -> float:
        return self.set(name, self.level_kw[name] + by_kw)

    def share_out(self, names: Iterable[str], by_kw: float) -> float:
        """Move devices in turn until together they have moved `by_kw`; return what they did."""
        left_kw = by_kw
        for name in names:
            if abs(left_kw) > SLACK_KW:
                left_kw -= self.move(name, left_kw)
        return by_kw - left_kw

    def flows_kw(self, name: str, level_kw: float) -> tuple[float, float]:
        """The power and the heat that a device supplies at a level."""
        if self._devices[name].carrier is Carrier.HEAT:
            return 0.0, level_kw
        return level_kw, level_kw * self.reach[name].heat_ratio

    def headroom_kw(self, names: Iterable[str]) -> float:
        return sum(self.reach[name].high_kw - self.level_kw[name] for name in names)

    def footroom_kw(self, names: Iterable[str]) -> float:
        return sum(self.level_kw[name] - self.reach[name].low_kw for name in names)

    def follow_heat(self, names: list[str]) -> None:
        """Close the heat balance with `names`, which stand cheapest first, as far as they can."""
        self.share_out(names if self.heat_kw < 0 else reversed(names), -self.heat_kw)

    def setpoints(self, held: Iterable[str] = ()) -> dict[str, Setpoint]:
        held = set(held)
        return {
            name: Setpoint(level_kw, self.units_on[name], name in held)
            for name, level_kw in self.level_kw.items()
        }
