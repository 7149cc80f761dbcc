"""The physics of one slot, the same for every method."""

import math
from collections.abc import Mapping

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.replay.desk import SLACK_KW, Desk
from gridwright_solvers.replay.present import Present, Setpoint
from gridwright_solvers.site.schedule import Carrier

_NOTICEABLE_KW = 1e-3


class Balancing:
    """Clips what is impossible, then balances: the grid first, then whatever is flexible.

    What is still open after that is `unserved` or `spill`. A unit is started or stopped against
    the controller's word only as the last step before that.
    """

    def __init__(self, present: Present, asked: Mapping[str, Setpoint]) -> None:
        self._site, self._connection, self._asked = present.site, present.connection, asked
        self.desk = desk = Desk(present)
        for name, setpoint in asked.items():
            desk.commit(name, setpoint.units_on)
            desk.set(name, setpoint.level_kw)
        self._plants, self._stores = self._free(Kind.PLANT), self._free(Kind.STORE)
        self._renewables = self._free(Kind.RENEWABLE)
        self._boilers = self._free(Kind.PLANT, Carrier.HEAT)
        self._chp = [name for name in self._plants if desk.reach[name].heat_ratio > 0]
        self._unbalanced_kw = dict(desk.level_kw)

        self._balance_heat()
        self._cover_deficit()
        self._start_units()
        self._absorb_surplus()
        self._cover_deficit()
        desk.follow_heat(self._boilers)

    @property
    def grid_kw(self) -> float:
        limits = self._connection
        return min(max(-self.desk.power_kw, -limits.export_limit_kw), limits.import_limit_kw)

    @property
    def intervened(self) -> bool:
        """Some device ended away from what was asked of it."""
        desk = self.desk
        for name, level_kw in desk.level_kw.items():
            asked = self._asked.get(name, Setpoint(self._unbalanced_kw[name]))
            if (
                abs(level_kw - asked.level_kw) > _NOTICEABLE_KW
                or desk.units_on[name] != asked.units_on
            ):
                return True
        return False

    def _free(self, kind: Kind, carrier: Carrier = Carrier.POWER) -> list[str]:
        held = {name for name, setpoint in self._asked.items() if setpoint.held}
        return [name for name in self.desk.named(kind, carrier) if name not in held]

    @property
    def _deficit_kw(self) -> float:
        return max(-self.desk.power_kw - self._connection.import_limit_kw, 0)

    @property
    def _surplus_kw(self) -> float:
        return max(self.desk.power_kw - self._connection.export_limit_kw, 0)

    def _balance_heat(self) -> None:
        desk = self.desk
        desk.follow_heat(self._boilers)
        for name in self._chp:
            ratio = desk.reach[name].heat_ratio
            desk.move(name, max(-desk.heat_kw, 0) / ratio)
            while desk.heat_kw < -SLACK_KW and self._start_one(name):
                desk.move(name, -desk.heat_kw / ratio)
        desk.follow_heat(self._boilers)
        if not self._site.dump_heat:
            for name in reversed(self._chp):
                self._take_off(name, max(desk.heat_kw, 0) / desk.reach[name].heat_ratio)

    def _cover_deficit(self) -> None:
        self.desk.share_out(self._renewables, self._deficit_kw)
        for name in self._plants:
            self.desk.move(name, min(self._deficit_kw, self._rise_that_heat_allows_kw(name)))
        self.desk.share_out(self._stores, self._deficit_kw)

    def _start_units(self) -> None:
        for name in self._plants:
            while self._deficit_kw > SLACK_KW and self._start_one(name):
                self._cover_deficit()

    def _absorb_surplus(self) -> None:
        desk = self.desk
        for name in reversed(self._plants):
            desk.move(name, -min(self._surplus_kw, self._fall_that_heat_allows_kw(name)))
        desk.share_out([*self._stores, *self._renewables], -self._surplus_kw)
        if not self._site.dump_power:
            desk.share_out(reversed(self._plants), -self._surplus_kw)
            for name in reversed(self._plants):
                self._take_off(name, self._surplus_kw)

    def _start_one(self, name: str) -> bool:
        """Start a unit, unless none is left or its least output has nowhere to go."""
        desk = self.desk
        units_on = desk.units_on[name]
        if units_on >= (self._site.devices[name].units or 0):
            return False
        rise_kw = desk.present.reach(name, units_on + 1).low_kw - desk.level_kw[name]
        others = [other for other in self._plants if other != name]
        room_kw = self._rise_that_heat_allows_kw(name)
        if not self._site.dump_power:
            can_yield_kw = desk.footroom_kw([*others, *self._stores, *self._renewables])
            room_kw = min(room_kw, self._connection.export_limit_kw - desk.power_kw + can_yield_kw)
        if rise_kw > room_kw + SLACK_KW:
            return False
        desk.commit(name, units_on + 1)
        return True

    def _take_off(self, name: str, by_kw: float) -> None:
        """Lower a plant, stopping as many units as that takes."""
        desk = self.desk
        goal_kw = desk.level_kw[name] - by_kw
        while desk.units_on[name] and desk.reach[name].low_kw > goal_kw + SLACK_KW:
            desk.commit(name, desk.units_on[name] - 1)
        desk.set(name, goal_kw)

    def _rise_that_heat_allows_kw(self, name: str) -> float:
        ratio = self.desk.reach[name].heat_ratio
        if self._site.dump_heat or not ratio:
            return math.inf
        return max(self.desk.footroom_kw(self._boilers) - self.desk.heat_kw, 0) / ratio

    def _fall_that_heat_allows_kw(self, name: str) -> float:
        ratio = self.desk.reach[name].heat_ratio
        if not ratio:
            return math.inf
        return max(self.desk.headroom_kw(self._boilers) + self.desk.heat_kw, 0) / ratio
