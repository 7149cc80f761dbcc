"""What a site does over a day, planned or replayed. Supply is positive and use is negative."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    FINAL_CHARGE = "final_charge"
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
    """One device over the slots. `energy_kwh` is what is stored as each slot ends."""

    power_kw: Floats
    heat_kw: Floats
    energy_kwh: Floats | None = None
    units_on: Floats | None = None

    @classmethod
    def on(cls, carrier: Carrier, flow_kw: Floats) -> "Row":
        """A row that touches one carrier only."""
        nothing = np.zeros(len(flow_kw))
        return cls(flow_kw, nothing) if carrier is Carrier.POWER else cls(nothing, flow_kw)

    def flow_kw(self, carrier: Carrier) -> Floats:
        return self.power_kw if carrier is Carrier.POWER else self.heat_kw

    def state_after(self, slot: int) -> DeviceState:
        return DeviceState(
            energy_kwh=None if self.energy_kwh is None else float(self.energy_kwh[slot]),
            units_on=None if self.units_on is None else round(self.units_on[slot]),
        )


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

    @property
    def unserved_kwh(self) -> float:
        return sum(float(self.flow_kw(UNSERVED, c).sum()) for c in Carrier) * self.slots.hours

    @property
    def end_state(self) -> State:
        devices = {name: row for name, row in self.rows.items() if name not in SITE_ROWS}
        return State({name: row.state_after(-1) for name, row in devices.items()})
