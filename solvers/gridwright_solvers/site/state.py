"""What a site carries from one slot, and one day, into the next."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

LONG_HOURS = 1e6
"""Longer than any minimum time or any cooling."""

MONTHLY_PEAK = "peak_kw"
"""The key of the tariff entry that is held in the field `State.peak_kw`."""


@dataclass(frozen=True, slots=True)
class Unit:
    """One unit of a generator."""

    hours: float = -LONG_HOURS
    """For how long it has been on (positive) or off (negative)."""
    power_kw: float | None = None
    """Its last output; None if it is off, or if that is not known."""
    switches: int = 0
    """Its starts and stops since midnight."""

    @property
    def is_on(self) -> bool:
        return self.hours > 0

    def after(self, power_kw: float, hours: float) -> "Unit":
        """The unit after `hours` at this output; NaN is off."""
        on = not math.isnan(power_kw)
        switched = on != (self.hours > 0)
        lasted = hours if switched else min(abs(self.hours) + hours, LONG_HOURS)
        return Unit(lasted if on else -lasted, power_kw if on else None, self.switches + switched)


@dataclass(frozen=True)
class DeviceState:
    """A device between two slots. What does not apply to it is None."""

    energy_kwh: float | None = None
    units: tuple[Unit, ...] | None = None

    @property
    def units_on(self) -> int:
        return sum(unit.is_on for unit in self.units or ())

    def has_shape_of(self, other: "DeviceState") -> bool:
        """The same things apply to both, as for two states of one kind of device."""
        mine, theirs = ((each.energy_kwh is None, each.units is None) for each in (self, other))
        return mine == theirs


@dataclass(frozen=True)
class State:
    """Every device between two slots, by name, and the month's highest import so far."""

    devices: Mapping[str, DeviceState]
    peak_kw: float = 0.0

    def carried(self, key: str) -> tuple[float, ...]:
        """Return a tariff component's entry, which is empty until the component has set it."""
        return (self.peak_kw,) if key == MONTHLY_PEAK else self._entries().get(key, ())

    def carrying(self, key: str, values: tuple[float, ...]) -> "State":
        """Return this state with a tariff component's entry replaced."""
        if key == MONTHLY_PEAK:
            return replace(self, peak_kw=values[0])
        return StateWithTariff(self.devices, self.peak_kw, {**self._entries(), key: values})

    def _entries(self) -> Mapping[str, tuple[float, ...]]:
        return self.tariff if isinstance(self, StateWithTariff) else {}

    def into(self, day: dt.date) -> "State":
        """The state as `day` begins: switches count anew, and on the first so does the peak."""
        devices = {
            name: replace(state, units=tuple(replace(unit, switches=0) for unit in state.units))
            if state.units
            else state
            for name, state in self.devices.items()
        }
        return replace(self, devices=devices, peak_kw=0.0 if day.day == 1 else self.peak_kw)


@dataclass(frozen=True)
class StateWithTariff(State):
    """A state that has tariff entries besides `peak_kw`, by the component's key.

    It is a class of its own so that the stored JSON of any other state has no such field.
    """

    tariff: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
