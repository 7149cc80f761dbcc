"""What every device offers to planning, to replay and to settlement."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Enum, StrEnum, auto
from typing import ClassVar, NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.formulation import Formulation
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.schedule import Carrier, Row
from gridwright_solvers.site.state import DeviceState


class Kind(Enum):
    """How controllers and the simulator treat a device."""

    LOAD = auto()
    RENEWABLE = auto()
    PLANT = auto()
    STORE = auto()


class CostPart(StrEnum):
    """The parts of a day's bill."""

    DAY_AHEAD = "day_ahead"
    DEVIATION = "deviation"
    FEE = "fee"
    FUEL = "fuel"
    RUNNING = "running"
    START = "start"
    WEAR = "wear"
    UNSERVED = "unserved"


class Reach(NamedTuple):
    """What a device can do in one slot. Its level is what it supplies on its own carrier."""

    low_kw: float
    high_kw: float
    cost_per_kwh: float = 0.0
    heat_ratio: float = 0.0
    """The heat that comes with each kW of a device whose carrier is power."""


class Device(Keys, ABC):
    """A device's keys and its behaviour."""

    type: str

    kind: ClassVar[Kind]
    carrier: ClassVar[Carrier] = Carrier.POWER

    @property
    def is_given(self) -> bool:
        """Demand or the weather sets this device's flow, so it counts toward net demand."""
        return self.kind in (Kind.LOAD, Kind.RENEWABLE)

    @property
    def needs_location(self) -> bool:
        return False

    @property
    def units(self) -> int | None:
        """How many units can be switched on; None for a device that is not switched."""
        return None

    def given_kw(self, conditions: Conditions) -> Floats:
        """What the device supplies when nobody steers it."""
        return np.zeros(len(conditions.slots))

    def initial_state(self) -> DeviceState:
        return DeviceState()

    @abstractmethod
    def formulate(self, model: Formulation, conditions: Conditions, start: DeviceState) -> Row:
        """State the device's constraints and costs, and return its row in the model's terms."""

    @abstractmethod
    def reach(self, conditions: Conditions, slot: int, state: DeviceState, units_on: int) -> Reach:
        """The levels that are possible in `slot`, coming from `state`."""

    def advance(
        self, state: DeviceState, level_kw: float, units_on: int, hours: float
    ) -> DeviceState:
        """The state after `hours` at this level, kept within the device's limits."""
        return DeviceState()

    def level_toward(self, state: DeviceState, goal: DeviceState, hours: float) -> float:
        """The level that would bring a store from `state` to `goal`, limits aside."""
        return 0.0

    def costs(
        self, row: Row, conditions: Conditions, start: DeviceState
    ) -> Mapping[CostPart, float]:
        """What running `row` costs."""
        return {}
