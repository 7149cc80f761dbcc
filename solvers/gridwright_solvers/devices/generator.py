"""A fleet of identical generators: CHP units, diesels, microturbines or fuel cells."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridwright_solvers.devices.device import CostPart, Device, Kind, Reach
from gridwright_solvers.devices.formulation import Formulation, before
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Amount, Positive, Price, Whole, fault
from gridwright_solvers.site.schedule import Row
from gridwright_solvers.site.state import DeviceState


class Generator(Device):
    """Identical units, all off before the first day. Ratings and costs are per unit.

    The model has one whole number for the fleet, `units_on`, in place of a binary `y` for each
    unit (equations 2 and 6 of the robust CHP paper, summed over the units). That is exact: let
    unit k run whenever `units_on >= k` and share the output equally, and the units start exactly
    as often as the count rises.
    """

    kind: ClassVar[Kind] = Kind.PLANT

    type: Literal["generator"] = "generator"
    count: Annotated[Whole, Field(ge=0)] = 1
    """The number of units."""
    min_kw: Amount = 0.0
    """The least output of a running unit."""
    max_kw: Positive
    """The most output of a unit."""
    cost_per_kwh: Price = 0.0
    """The fuel cost of a kWh of power."""
    cost_per_hour: Amount = 0.0
    """What a unit costs for each hour that it runs."""
    start_cost: Amount = 0.0
    """What each start of a unit costs."""
    heat_ratio: Amount = 0.0
    """The kW of heat that come with each kW of power."""

    @model_validator(mode="after")
    def _least_is_within_most(self) -> Self:
        if self.min_kw > self.max_kw:
            raise fault(["min_kw"], f"must be at most max_kw, which is {self.max_kw:g}")
        return self

    @property
    def units(self) -> int:
        return self.count

    def initial_state(self) -> DeviceState:
        return DeviceState(units_on=0)

    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        units_on = model.commitment(self.count)
        power_kw = model.variable(0, self.max_kw * self.count)
        starts = model.variable(0, self.count)
        model.at_most(self.min_kw * units_on, power_kw)
        model.at_most(power_kw, self.max_kw * units_on)
        model.at_most(units_on - before(units_on, start.units_on or 0), starts)
        hours = conditions.slots.hours
        model.pay(conditions.of(self.cost_per_kwh) * hours * power_kw)
        model.pay(self.cost_per_hour * hours * units_on + self.start_cost * starts)
        return Row(power_kw, self.heat_ratio * power_kw, units_on=units_on)

    def reach(self, conditions: Conditions, slot: int, state: DeviceState, units_on: int) -> Reach:
        cost_per_kwh = conditions.of(self.cost_per_kwh).item(slot)
        return Reach(self.min_kw * units_on, self.max_kw * units_on, cost_per_kwh, self.heat_ratio)

    def advance(
        self, state: DeviceState, level_kw: float, units_on: int, hours: float
    ) -> DeviceState:
        return DeviceState(units_on=min(units_on, self.count))

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        assert row.units_on is not None
        hours = conditions.slots.hours
        starts = np.maximum(row.units_on - before(row.units_on, start.units_on or 0), 0)
        return {
            CostPart.FUEL: float(row.power_kw @ conditions.of(self.cost_per_kwh)) * hours,
            CostPart.RUNNING: float(row.units_on.sum()) * self.cost_per_hour * hours,
            CostPart.START: float(starts.sum()) * self.start_cost,
        }
