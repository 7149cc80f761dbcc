"""What every device offers to planning, to replay and to settlement."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.costs import CostPart as CostPart
from gridwright_solvers.site.formulation import Formulation
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.schedule import Carrier, Row, Target
from gridwright_solvers.site.state import DeviceState

if TYPE_CHECKING:
    from gridwright_solvers.devices.capabilities import CommittedUnits, Storage, Vehicle


class Kind(Enum):
    """How controllers and the simulator treat a device."""

    LOAD = auto()
    RENEWABLE = auto()
    PLANT = auto()
    STORE = auto()
    DEFERRABLE = auto()
    """A store that is owed energy by a deadline: a car, or a flexible load."""
    ERRAND = DEFERRABLE
    """An alias, which programs written for release 0.1 use."""


Range = tuple[float, float]


class Setpoint(NamedTuple):
    """What is asked of a device. Its level is what it supplies on its own carrier."""

    level_kw: float
    units_on: int = 0
    held: bool = False
    """The simulator does not balance with the device."""
    unit_kw: tuple[float, ...] | None = None
    """Which units should run and how they should share the level, where it matters; NaN is off."""


IDLE = Setpoint(0.0)


class OperatingRange(NamedTuple):
    """The levels that a device can take in one slot, and what each kW of level brings."""

    low_kw: float
    high_kw: float
    cost_per_kwh: float = 0.0
    power_ratio: float = 1.0
    heat_ratio: float = 0.0
    quadratic_cost: float = 0.0
    """Per kW of level squared, per hour."""
    safe_kw: float = math.inf
    """Above this level, an errand can no longer get its energy in time."""
    idle_kwh: float = 0.0
    """What a store would hold at the slot's end at level zero, with trips as plans book them."""
    units: tuple[Range | None, ...] = ()
    """The range of each unit that runs."""

    @property
    def units_on(self) -> int:
        return len(self.units) - self.units.count(None)


Reach = OperatingRange
"""An alias, which programs written for release 0.1 use."""


class Device(Keys, ABC):
    """A device's keys and its behaviour."""

    type: str

    kind: ClassVar[Kind]
    carrier: ClassVar[Carrier] = Carrier.POWER
    uncertain_as: ClassVar[Uncertain | None] = None
    """The budget set that covers the forecast error of `given_kw`. None takes it as certain."""

    def as_storage(self) -> "Storage | None":
        """Declare that the device carries energy from slot to slot."""
        return None

    def as_units(self) -> "CommittedUnits | None":
        """Declare that the device consists of units that are started and stopped."""
        return None

    def as_vehicle(self) -> "Vehicle | None":
        """Declare that the device leaves the site, on trips or between charging sessions."""
        return None

    @property
    def trace_names(self) -> list[str]:
        """The traces that the device's keys name."""
        return [use.trace for use in self.trace_uses()]

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        """The carriers that the device can supply or use."""
        return (self.carrier,)

    @property
    def max_given_kw(self) -> float:
        """The upper bound on `given_kw` under any weather."""
        return math.inf

    @property
    def max_draw_kw(self) -> float:
        """The most electric power that a plant draws to make heat."""
        return 0.0

    def supply_cost_per_kwh(self, conditions: Conditions, power_price: float) -> float | None:
        """Return a plant's mean cost of a kWh at full output, by which stored energy is valued.

        `power_price` is what the plant pays for power. None leaves the device out of that value.
        """
        return None

    def named(self, name: str, seed: int) -> Self:
        """Return the device as part of a site, which gives it a name and a seed for its draws."""
        return self

    @property
    def is_given(self) -> bool:
        """Demand or the weather sets this device's flow, so it counts toward net demand."""
        return self.kind in (Kind.LOAD, Kind.RENEWABLE)

    @property
    def needs_location(self) -> bool:
        return False

    def given_kw(self, conditions: Conditions) -> Floats:
        """What the device supplies when nobody steers it."""
        return np.zeros(len(conditions.slots))

    def forced(self, conditions: Conditions, start: DeviceState) -> Row:
        """What the device supplies even if it is turned down as far and as soon as it can be."""
        return Row.on(self.carrier, np.maximum(self.given_kw(conditions), 0))

    def initial_state(self, first_day: Conditions | None) -> DeviceState:
        """The state by the site file. Of `first_day`, only the slots count."""
        return DeviceState()

    def adopt(self, state: DeviceState) -> DeviceState:
        """A state that was stored when the device may have been of another size."""
        return state

    @abstractmethod
    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        """State the device's constraints and costs, and return its row in the model's terms."""

    def complete(self, row: Row, conditions: Conditions, start: DeviceState) -> Row:
        """A solved or replayed row, with the columns that follow from the others."""
        return row

    @abstractmethod
    def reach(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> OperatingRange:
        """What is possible in `slot`, coming from `state`, with the units nearest to `asked`."""

    def advance(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> DeviceState:
        """The state after a slot spent as near to `asked` as is possible."""
        return state

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        """What running `row` costs."""
        return {}

    def misses(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[Target, Floats]:
        """The energy by which a planned row misses the device's own targets."""
        return {}
