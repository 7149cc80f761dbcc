"""The audit's checks of a generator: its limits and costs, restated unit by unit."""

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.devices.generator import Generator
from gridwright_solvers.replay.audit.findings import ABSOLUTE_TOLERANCE, RowCheck
from gridwright_solvers.site import Conditions, DeviceState, Row
from gridwright_solvers.site.overrides import OverrideKey

_SLACK_HOURS = 1e-6


def units_allowed(name: str, conditions: Conditions) -> Floats:
    """Return how many units of any device its overrides let run. It is infinite without one."""
    stated = conditions.overrides.values(name, OverrideKey.AVAILABLE, conditions.slots)
    return np.where(np.isnan(stated), np.inf, stated)


def held_output_kw(
    device: Generator,
    name: str,
    row: Row,
    conditions: Conditions,
    start: DeviceState,
    hold_kw: Floats,
) -> Floats:
    """Return the output nearest to `hold_kw`, or NaN where the units' timing may delay it."""
    assert row.unit_kw is not None
    allowed = _units_available(device, name, conditions)
    allowed = np.minimum(allowed, device.count * (conditions.down | (not device.backup)))
    count = np.minimum(np.ceil(hold_kw / device.max_kw), allowed)
    count -= (count > 1) & (count * device.min_kw > hold_kw)
    output_kw = np.clip(hold_kw, count * device.min_kw, count * device.max_kw)
    history = _UnitHistory(device, row.unit_kw, conditions, start)
    return np.where(history.is_delayed(), np.nan, output_kw)


def _units_available(device: Generator, name: str, conditions: Conditions) -> Floats:
    available = conditions.of(device.count if device.available is None else device.available)
    return np.asarray(np.ceil(available - 0.5).clip(0, units_allowed(name, conditions)))


def check_generator(
    device: Generator, check: RowCheck, row: Row, conditions: Conditions, start: DeviceState
) -> None:
    """Check a generator's row against its limits, and add its fuel, running and start costs."""
    units_on, unit_kw = row.units_on, row.unit_kw
    if units_on is None or unit_kw is None or unit_kw.shape[1:] != (device.count,):
        return check.say("units_on or unit_kw is missing")
    history = _UnitHistory(device, unit_kw, conditions, start)
    allowed = _units_available(device, check.name, conditions)
    check.equal("units_on", units_on, np.round(units_on), "a whole number")
    check.at_most("units_on", units_on, device.count, "count")
    check.at_most("units_on", units_on, allowed, "available")
    if device.backup:
        allowed = allowed * conditions.down
        check.at_most("units_on", units_on, allowed, "what backup allows")
    check.equal("units_on", units_on, history.on.sum(axis=1), "the units in unit_kw")
    check.equal("output", row.power_kw, history.output_kw.sum(axis=1), "the sum of unit_kw")
    check.at_least("output", row.power_kw, units_on * device.min_kw, "min_kw")
    check.at_most("output", row.power_kw, units_on * device.max_kw, "max_kw")
    check.equal("heat", row.heat_kw, row.power_kw * device.heat_ratio, "heat_ratio")
    if device.count:
        history.check_units(check)
        history.check_switching(check, allowed)
    hourly = row.power_kw * conditions.of(device.cost_per_kwh) + units_on * device.cost_per_hour
    hourly += device.quadratic_cost * (history.output_kw**2).sum(axis=1)
    check.pay(conditions.slots.hours * hourly)
    check.pay(history.start_costs())
    must_run_kw = history.must_run_kw()
    return check.allow_surplus(must_run_kw, must_run_kw * device.heat_ratio)


class _UnitHistory:
    """Each unit's output and its state at the start of each slot, as arrays by slot and unit."""

    def __init__(
        self, device: Generator, unit_kw: Floats, conditions: Conditions, start: DeviceState
    ) -> None:
        self._device, hours, units = device, conditions.slots.hours, start.units or ()
        self.on, self.output_kw = ~np.isnan(unit_kw), np.nan_to_num(unit_kw)
        first_hours = np.array([unit.hours for unit in units], dtype=float)
        self._was_on = np.vstack([first_hours > 0, self.on[:-1]])
        self._was_kw = np.vstack([np.array([u.power_kw for u in units], dtype=float), unit_kw[:-1]])
        switched, slot = self.on != self._was_on, np.arange(len(unit_kw))[:, np.newaxis]
        since = np.where(switched, slot * hours, -np.abs(first_hours))
        since = np.maximum.accumulate(np.vstack([-np.abs(first_hours), since[:-1]]))
        self._lasted_hours = slot * hours - since
        days = conditions.day_parts
        self._switches = np.vstack([np.cumsum(switched[day], axis=0) for day in days])
        self._switches[days[0]] += np.array([u.switches for u in units], dtype=int)
        self._switches -= switched
        self._ramp_kw = (device.ramp_kw_per_hour or np.inf) * hours
        self._start_stop_kw = max(device.min_kw, self._ramp_kw)

    def check_units(self, check: RowCheck) -> None:
        """Check each unit's output limits and ramps."""
        device, running = self._device, self.on & self._was_on
        lowest_kw = np.where(self.on, self.output_kw, device.min_kw).min(axis=1)
        check.at_least("a unit's output", lowest_kw, device.min_kw, "min_kw")
        check.at_most("a unit's output", self.output_kw.max(axis=1), device.max_kw, "max_kw")
        change_kw = np.nan_to_num(np.abs(self.output_kw - self._was_kw)) * running
        check.at_most("a unit's change", change_kw.max(axis=1), self._ramp_kw, "ramp_kw_per_hour")
        first_kw = (self.output_kw * ~self._was_on).max(axis=1)
        check.at_most("a starting unit", first_kw, self._start_stop_kw, "ramp_kw_per_hour")

    def check_switching(self, check: RowCheck, allowed: Floats) -> None:
        """Check starts and stops. An early stop is allowed only if too few units are available."""
        starts, stops = self.on & ~self._was_on, self._was_on & ~self.on
        excused = (self._was_on.sum(axis=1) - allowed).clip(min=0)
        too_soon = self._lasted_hours < self._device.min_down_hours - _SLACK_HOURS
        held_off = {"min_down_hours": too_soon, "max_switches": self._no_switches_left()}
        for key, held in held_off.items():
            check.at_most("early starts", (starts & held).sum(axis=1), 0, f"what {key} allows")
        for key, held in self._held_on().items():
            check.at_most("early stops", (stops & held).sum(axis=1), excused, f"what {key} allows")

    def start_costs(self) -> Floats:
        """Return the cost of each start, which depends on how long the unit was off."""
        device, off_hours = self._device, self._lasted_hours[self.on & ~self._was_on]
        hot, cold = device.start_cost, device.cold_start_cost
        if cold is None:
            return np.full(len(off_hours), hot)
        if device.cooling_hours is not None:
            return np.asarray(hot - (cold - hot) * np.expm1(-off_hours / device.cooling_hours))
        return np.where(off_hours > (device.cold_after_hours or 0) + _SLACK_HOURS, cold, hot)

    def must_run_kw(self) -> Floats:
        """Return the minimum output of the units that could not have stopped, by slot."""
        held = self.on & self._was_on & np.any(list(self._held_on(-1).values()), axis=0)
        least_kw = np.fmax(self._was_kw - self._ramp_kw, self._device.min_kw)
        return np.asarray((least_kw * held).sum(axis=1))

    def is_delayed(self) -> Flags:
        """Return the slots in which a unit may not switch, or is ramping."""
        device = self._device
        least_hours = np.where(self._was_on, device.min_up_hours, device.min_down_hours)
        stuck = (self._lasted_hours < least_hours - _SLACK_HOURS) | self._no_switches_left()
        moved = ~(np.abs(self.output_kw - self._was_kw) <= ABSOLUTE_TOLERANCE)
        ramping = moved & (self.on | self._was_on) & (self._ramp_kw < device.max_kw)
        return np.asarray((stuck | ramping).any(axis=1))

    def _no_switches_left(self) -> Flags:
        most = self._device.max_switches
        return np.asarray(self._switches >= (np.inf if most is None else most))

    def _held_on(self, direction: int = 1) -> dict[str, Flags]:
        """Return where a unit may not stop, by the key that forbids it.

        `direction` is the sign of the tolerance: +1 resolves doubt toward "may stop", -1 against.
        """
        most_kw = self._start_stop_kw * (1 + direction * 1e-6) + direction * ABSOLUTE_TOLERANCE
        return {
            "min_up_hours": self._lasted_hours < self._device.min_up_hours - _SLACK_HOURS,
            "max_switches": self._no_switches_left(),
            "ramp_kw_per_hour": self._was_kw > most_kw,
        }
