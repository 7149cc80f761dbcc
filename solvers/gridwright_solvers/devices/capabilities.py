"""What a device can declare about itself, beyond the methods that every device has.

A device declares a capability by returning an object with these members, usually itself, from
`as_storage`, `as_units` or `as_vehicle`. Models, methods and controllers ask for a capability and
never for a class, so a new device needs no change outside its own file.
"""

from typing import ClassVar, Protocol

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind, OperatingRange, Setpoint
from gridwright_solvers.devices.generator.fleet import Fleet
from gridwright_solvers.devices.journey import Journey
from gridwright_solvers.devices.reservoir import Rating, StorageLimits
from gridwright_solvers.devices.trip import Trip
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import Varying
from gridwright_solvers.site.schedule import Carrier, Row
from gridwright_solvers.site.sessions import Sessions
from gridwright_solvers.site.state import DeviceState


class Storage(Protocol):
    """A device with a state of charge. `Reservoir` implements and documents each member."""

    kind: ClassVar[Kind]
    carrier: ClassVar[Carrier]
    holds_energy: ClassVar[bool]
    """False if the state only counts energy that has been consumed, as for a flexible load."""

    @property
    def rating(self) -> Rating: ...
    def service(self, conditions: Conditions) -> StorageLimits: ...
    def reach(
        self, conditions: Conditions, slot: int, state: DeviceState, asked: Setpoint
    ) -> OperatingRange: ...
    def ready_kw(self, row: Row, conditions: Conditions, start: DeviceState) -> Floats: ...
    def needed_at_end_kwh(self, conditions: Conditions, power_share: float) -> float: ...


class CommittedUnits(Protocol):
    """Identical units with a commitment. `Generator` implements and documents each member."""

    @property
    def count(self) -> int: ...
    @property
    def min_kw(self) -> float: ...
    @property
    def max_kw(self) -> float: ...
    @property
    def heat_ratio(self) -> float: ...
    @property
    def min_up_hours(self) -> float: ...
    @property
    def min_down_hours(self) -> float: ...
    @property
    def cost_per_kwh(self) -> Varying: ...
    @property
    def available(self) -> Varying | None: ...
    @property
    def backup(self) -> bool: ...
    def fleet(self, conditions: Conditions) -> Fleet: ...
    def available_units(self, conditions: Conditions) -> Floats: ...
    def ramp_kw(self, hours: float) -> float: ...
    def start_stop_kw(self, hours: float) -> float: ...


class Vehicle(Storage, Protocol):
    """Storage that is not always connected. `Ev` implements and documents each member."""

    @property
    def trips(self) -> tuple[Trip, ...]: ...
    @property
    def sessions(self) -> Sessions | None: ...
    def journeys(self, slots: Slots, zone: str) -> list[Journey]: ...
    def overdue_kwh(self, conditions: Conditions) -> float: ...
    def booked_use_kwh(self, actual: Conditions) -> Floats: ...
