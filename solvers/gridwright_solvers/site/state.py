"""What a site carries from one slot, and one day, into the next."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass


@dataclass(frozen=True)
class DeviceState:
    """A device between two slots. What does not apply to it is None."""

    energy_kwh: float | None = None
    units_on: int | None = None

    def has_shape_of(self, other: "DeviceState") -> bool:
        """The same things apply to both, as for two states of one kind of device."""
        pairs = zip(astuple(self), astuple(other), strict=True)
        return all((mine is None) == (theirs is None) for mine, theirs in pairs)


@dataclass(frozen=True)
class State:
    """Every device between two slots, by name."""

    devices: Mapping[str, DeviceState]
