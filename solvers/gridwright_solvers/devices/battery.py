"""A battery."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from gridwright_solvers.devices.device import CostPart, Device, Kind, Reach
from gridwright_solvers.devices.formulation import Formulation, before
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Amount, Efficiency, fault
from gridwright_solvers.site.schedule import Row, Target
from gridwright_solvers.site.state import DeviceState


class Battery(Device):
    """A store that never charges and discharges in one slot. Powers are at the bus."""

    kind: ClassVar[Kind] = Kind.STORE

    type: Literal["battery"] = "battery"
    capacity_kwh: Amount
    """The most that it holds."""
    min_kwh: Amount = 0.0
    """The least that it may hold."""
    initial_kwh: Amount | None = None
    """What it holds when no earlier day is stored. `min_kwh` if absent."""
    final_kwh: Amount | None = None
    """The least that a plan leaves at its end. `initial_kwh` if absent, not the carried charge."""
    charge_kw: Amount
    """The most power in."""
    discharge_kw: Amount
    """The most power out."""
    charge_efficiency: Efficiency = 1.0
    """The share of the power in that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of the energy drawn that reaches the bus."""
    wear_per_kwh: Amount = 0.0
    """The cost of each kWh discharged."""

    @model_validator(mode="after")
    def _levels_fit_the_capacity(self) -> Self:
        for key in ("min_kwh", "initial_kwh", "final_kwh"):
            if (getattr(self, key) or 0) > self.capacity_kwh:
                raise fault([key], f"must be at most capacity_kwh, which is {self.capacity_kwh:g}")
        if self.initial_kwh is not None and self.initial_kwh < self.min_kwh:
            raise fault(["initial_kwh"], f"must be at least min_kwh, which is {self.min_kwh:g}")
        return self

    def initial_state(self) -> DeviceState:
        return DeviceState(energy_kwh=self.initial_kwh or self.min_kwh)

    @property
    def target_kwh(self) -> float:
        """The least that a plan should leave."""
        return self._held_kwh(self.initial_state()) if self.final_kwh is None else self.final_kwh

    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        hours = conditions.slots.hours
        charge_kw = model.variable(0, self.charge_kw)
        discharge_kw = model.variable(0, self.discharge_kw)
        energy_kwh = model.variable(self.min_kwh, self.capacity_kwh)
        gain_kw = self.charge_efficiency * charge_kw - discharge_kw / self.discharge_efficiency
        model.equal(energy_kwh, before(energy_kwh, self._held_kwh(start)) + hours * gain_kw)
        if self.charge_efficiency * self.discharge_efficiency < 1 or self.wear_per_kwh:
            # Without loss or wear, charging and discharging at once is the same as their net.
            model.exclusive(charge_kw, discharge_kw)
        wanted_kwh = np.zeros(len(conditions.slots))
        wanted_kwh[-1] = self.target_kwh
        missed_kwh = model.miss(Target.FINAL_CHARGE, wanted_kwh)
        model.at_most(wanted_kwh[-1:], energy_kwh[-1:] + missed_kwh[-1:])
        model.pay(self.wear_per_kwh * hours * discharge_kw)
        return replace(Row.on(self.carrier, discharge_kw - charge_kw), energy_kwh=energy_kwh)

    def reach(self, conditions: Conditions, slot: int, state: DeviceState, units_on: int) -> Reach:
        hours, held_kwh = conditions.slots.hours, self._held_kwh(state)
        room_kw = (self.capacity_kwh - held_kwh) / self.charge_efficiency / hours
        left_kw = (held_kwh - self.min_kwh) * self.discharge_efficiency / hours
        return Reach(
            -min(self.charge_kw, room_kw), min(self.discharge_kw, left_kw), self.wear_per_kwh
        )

    def advance(
        self, state: DeviceState, level_kw: float, units_on: int, hours: float
    ) -> DeviceState:
        drawn_kw = level_kw * (
            1 / self.discharge_efficiency if level_kw > 0 else self.charge_efficiency
        )
        held_kwh = self._held_kwh(state) - drawn_kw * hours
        return DeviceState(energy_kwh=min(max(held_kwh, self.min_kwh), self.capacity_kwh))

    def level_toward(self, state: DeviceState, goal: DeviceState, hours: float) -> float:
        drawn_kw = (self._held_kwh(state) - self._held_kwh(goal)) / hours
        return drawn_kw * (
            self.discharge_efficiency if drawn_kw > 0 else 1 / self.charge_efficiency
        )

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        discharged_kwh = np.maximum(row.flow_kw(self.carrier), 0).sum() * conditions.slots.hours
        return {CostPart.WEAR: float(discharged_kwh) * self.wear_per_kwh}

    def _held_kwh(self, state: DeviceState) -> float:
        return self.min_kwh if state.energy_kwh is None else state.energy_kwh
