"""A boiler, which makes heat from fuel."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from gridwright_solvers.devices.device import CostPart, Device, Kind, OperatingRange, Setpoint
from gridwright_solvers.site import Carrier, Conditions, DeviceState, Row
from gridwright_solvers.site.formulation import Formulation
from gridwright_solvers.site.keys import Amount, Price


class Boiler(Device):
    """A source of heat that can run at any level up to its rating.

    0 <= heat[t] <= max_kw
    cost = sum of cost_per_kwh[t] * heat[t] * hours
    """

    kind: ClassVar[Kind] = Kind.PLANT
    carrier: ClassVar[Carrier] = Carrier.HEAT

    type: Literal["boiler"] = "boiler"
    max_kw: Amount
    """The most heat."""
    cost_per_kwh: Price = 0.0
    """The fuel cost of a kWh of heat."""

    def supply_cost_per_kwh(self, conditions: Conditions, power_price: float) -> float:
        return float(conditions.of(self.cost_per_kwh).mean())

    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        heat_kw = model.variable(0, self.max_kw)
        model.pay(conditions.of(self.cost_per_kwh) * conditions.slots.hours * heat_kw)
        return Row.on(Carrier.HEAT, heat_kw)

    def reach(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> OperatingRange:
        cost_per_kwh = conditions.at(self.cost_per_kwh, slot)
        return OperatingRange(0.0, self.max_kw, cost_per_kwh, power_ratio=0.0, heat_ratio=1.0)

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        per_hour = float(row.heat_kw @ conditions.of(self.cost_per_kwh))
        return {CostPart.FUEL: per_hour * conditions.slots.hours}
