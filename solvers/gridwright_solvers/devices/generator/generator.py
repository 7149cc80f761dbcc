"""A fleet of identical generators: CHP units, diesels, microturbines or fuel cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import CostPart, Device, Kind, OperatingRange, Setpoint
from gridwright_solvers.devices.generator.commitment import commit
from gridwright_solvers.devices.generator.fleet import Fleet
from gridwright_solvers.devices.generator.keys import GeneratorKeys
from gridwright_solvers.site import Carrier, Conditions, DeviceState, Row
from gridwright_solvers.site.formulation import Formulation
from gridwright_solvers.site.overrides import OverrideKey
from gridwright_solvers.site.state import Unit


class Generator(GeneratorKeys, Device):
    """Identical generating units, each with its own state. `commitment.py` has the equations."""

    kind: ClassVar[Kind] = Kind.PLANT

    def as_units(self) -> Self:
        return self

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        return tuple(Carrier)

    def supply_cost_per_kwh(self, conditions: Conditions, power_price: float) -> float:
        fuel = float(conditions.of(self.cost_per_kwh).mean())
        return fuel + self.cost_per_hour / self.max_kw + self.quadratic_cost * self.max_kw

    def available_units(self, conditions: Conditions) -> Floats:
        units = super().available_units(conditions)
        if not conditions.overrides:
            return units
        return np.fmin(units, self.override(OverrideKey.AVAILABLE, conditions))

    def fleet(self, conditions: Conditions) -> Fleet:
        """Return the units' limits and availability in the slots of `conditions`."""
        return conditions.derive(
            self, lambda: Fleet(self, conditions.slots.hours, self.available_units(conditions))
        )

    def forced(self, conditions: Conditions, start: DeviceState) -> Row:
        power_kw = np.nansum(self.fleet(conditions).shut_down(start.units or ()).unit_kw, axis=1)
        return Row(power_kw, self.heat_ratio * power_kw)

    def initial_state(self, first_day: Conditions | None) -> DeviceState:
        hours = self.initial_hours
        unit = Unit() if hours is None else Unit(hours, self.initial_kw if hours > 0 else None)
        return DeviceState(units=(unit,) * self.count)

    def adopt(self, state: DeviceState) -> DeviceState:
        units = (*(state.units or ()), *[Unit()] * self.count)[: self.count]
        return DeviceState(units=tuple(map(self._within_rating, units)))

    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        return commit(model, self.fleet(conditions), conditions, start.units or ())

    def complete(self, row: Row, conditions: Conditions, start: DeviceState) -> Row:
        assert row.units_on is not None
        unit_kw, units = row.unit_kw, start.units or ()
        if unit_kw is None:
            unit_kw = self.fleet(conditions).split_by_unit(units, row.power_kw, row.units_on)
        elif row.units_on.ndim > 1:
            unit_kw = np.where(row.units_on > 0, unit_kw, np.nan)
        return replace(row, units_on=row.count_on(), unit_kw=unit_kw)

    def reach(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> OperatingRange:
        units = self.fleet(conditions).ranges(slot, state.units or (), asked)
        running = [each for each in units if each]
        return OperatingRange(
            low_kw=sum((low for low, _ in running), 0.0),
            high_kw=sum((high for _, high in running), 0.0),
            cost_per_kwh=conditions.at(self.cost_per_kwh, slot),
            heat_ratio=self.heat_ratio,
            quadratic_cost=self.quadratic_cost / max(len(running), 1),
            units=units,
        )

    def advance(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> DeviceState:
        return DeviceState(units=self.fleet(conditions).advance(slot, state.units or (), asked))

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        assert row.units_on is not None
        assert row.unit_kw is not None
        hours, start_cost = conditions.slots.hours, 0.0
        for unit, output_kw in zip(start.units or (), row.unit_kw.T, strict=True):
            last_on = -1.0 if unit.is_on else unit.hours / hours - 1
            for slot in np.flatnonzero(~np.isnan(output_kw)).tolist():
                if hours_off := (slot - last_on - 1) * hours:
                    start_cost += self.start_cost + self.cold_extra * (1 - self.warmth(hours_off))
                last_on = slot
        fuel = row.power_kw @ conditions.of(self.cost_per_kwh)
        return {
            CostPart.FUEL: float(fuel + self.quadratic_cost * np.nansum(row.unit_kw**2)) * hours,
            CostPart.RUNNING: float(row.units_on.sum()) * self.cost_per_hour * hours,
            CostPart.START: start_cost,
        }

    def _within_rating(self, unit: Unit) -> Unit:
        if unit.power_kw is None:
            return unit
        return replace(unit, power_kw=min(max(unit.power_kw, self.min_kw), self.max_kw))
