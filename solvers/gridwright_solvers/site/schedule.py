"""What a site does over a day, planned or replayed. Supply is positive and use is negative."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.state import DeviceState, State

GRID, MARGIN, LOSSES, SPILL, UNSERVED = "grid", "margin", "losses", "spill", "unserved"
SITE_ROWS = (GRID, MARGIN, LOSSES, SPILL, UNSERVED)
"""The rows that stand beside the devices, so that each carrier sums to zero in every slot."""

NEGLIGIBLE_KW = 1e-6


class Carrier(StrEnum):
    POWER = "power"
    HEAT = "heat"


class Target(StrEnum):
    """What a plan may miss when nothing can meet it. The earlier in this list, the harder held."""

    SURPLUS = "surplus"
    LOAD = "load"
    HEAT = "heat"
    TRIP = "trip"
    FLEXIBLE_LOAD = "flexible_load"
    MIN_CHARGE = "min_charge"
    FINAL_CHARGE = "final_charge"
    RESERVE = "reserve"
    POWER_MARGIN = "power_margin"
    HEAT_MARGIN = "heat_margin"


DEMAND_TARGET = {Carrier.POWER: Target.LOAD, Carrier.HEAT: Target.HEAT}
MARGIN_TARGET = {Carrier.POWER: Target.POWER_MARGIN, Carrier.HEAT: Target.HEAT_MARGIN}


@dataclass(frozen=True)
class Shortfall:
    """One missed target in one slot."""

    time: pd.Timestamp
    device: str
    what: Target
    amount_kwh: float


@dataclass(frozen=True)
class Row:
    """One device over the slots."""

    power_kw: Floats
    heat_kw: Floats
    energy_kwh: Floats | None = None
    """What is stored as each slot ends."""
    units_on: Floats | None = None
    unit_kw: Floats | None = None
    """A generator's output by slot and unit; NaN where the unit is off."""
    missed_kwh: Floats | None = None
    """What a car lacks as it leaves, or a flexible load as its window closes."""

    @classmethod
    def on(cls, carrier: Carrier, flow_kw: Floats) -> "Row":
        """A row that touches one carrier only."""
        nothing = np.zeros(len(flow_kw))
        return cls(flow_kw, nothing) if carrier is Carrier.POWER else cls(nothing, flow_kw)

    def flow_kw(self, carrier: Carrier) -> Floats:
        return self.power_kw if carrier is Carrier.POWER else self.heat_kw

    def count_on(self) -> Floats:
        """The units on in each slot, also while a model holds them in several columns."""
        assert self.units_on is not None
        return np.asarray(self.units_on.reshape(len(self.power_kw), -1).sum(axis=1))

    def part(self, part: slice) -> "Row":
        return Row(**{name: x[part] for name, x in vars(self).items() if x is not None})

    def end_state(self, start: DeviceState, hours: float) -> DeviceState:
        units = start.units
        if units and self.unit_kw is not None:
            for output_kw in self.unit_kw.tolist():
                units = tuple(u.after(kw, hours) for u, kw in zip(units, output_kw, strict=True))
        return DeviceState(None if self.energy_kwh is None else self.energy_kwh.item(-1), units)


@dataclass(frozen=True)
class Schedule:
    """The rows of the site's devices, of `grid`, and of the other site rows where they apply."""

    slots: Slots
    rows: Mapping[str, Row]

    @classmethod
    def of(cls, slots: Slots, rows: Mapping[str, Row]) -> "Schedule":
        """A schedule of `rows`, less a `spill` or `unserved` row that holds nothing."""
        return cls(
            slots,
            {
                name: row
                for name, row in rows.items()
                if name not in (SPILL, UNSERVED) or row.power_kw.any() or row.heat_kw.any()
            },
        )

    def flow_kw(self, name: str, carrier: Carrier = Carrier.POWER) -> Floats:
        """One row's flow; zeros for a site row that does not apply."""
        if name in SITE_ROWS and name not in self.rows:
            return np.zeros(len(self.slots))
        return self.rows[name].flow_kw(carrier)

    def part(self, part: slice) -> "Schedule":
        rows = {name: row.part(part) for name, row in self.rows.items()}
        return Schedule.of(self.slots.part(part), rows)

    @property
    def expected_exchange_kw(self) -> Floats:
        """The `grid` row, less what it imports for a margin, which is bought only in case."""
        grid_kw = self.flow_kw(GRID)
        return np.maximum(grid_kw + self.flow_kw(MARGIN), np.minimum(grid_kw, 0))

    @property
    def unserved_kwh(self) -> float:
        """Load, heat, and what cars and flexible loads went without."""
        shed_kw = sum(float(self.flow_kw(UNSERVED, carrier).sum()) for carrier in Carrier)
        missed_kwh = (row.missed_kwh for row in self.rows.values() if row.missed_kwh is not None)
        return shed_kw * self.slots.hours + sum(float(each.sum()) for each in missed_kwh)

    def end_state(self, start: State) -> State:
        """Return the state after these slots, which lie within one day.

        Of the tariff's entries only `peak_kw` moves on. `Grid.advance` moves all of them.
        """
        hours, states = self.slots.hours, start.devices.items()
        devices = {name: self.rows[name].end_state(state, hours) for name, state in states}
        peak_kw = max(start.peak_kw, float(self.expected_exchange_kw.max()))
        return replace(start, devices=devices, peak_kw=peak_kw)
