"""Each device's limits and costs, stated a second time."""

from functools import singledispatch

import numpy as np

from gridwright_solvers.devices.battery import Battery
from gridwright_solvers.devices.boiler import Boiler
from gridwright_solvers.devices.device import Device
from gridwright_solvers.devices.generator import Generator
from gridwright_solvers.devices.load import HeatLoad, Load
from gridwright_solvers.devices.renewable import Renewable
from gridwright_solvers.replay.audit.findings import RowFindings
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Row
from gridwright_solvers.site.state import DeviceState


@singledispatch
def check_device(
    device: Device, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    check.say(f"the audit has no rules for a {device.type}")


@check_device.register
def _load(
    device: Load, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    check.equal("use", -row.power_kw, given.of(device.power_kw), "power_kw")
    check.equal("heat", row.heat_kw, 0, "zero")


@check_device.register
def _heat_load(
    device: HeatLoad, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    check.equal("use", -row.heat_kw, given.of(device.heat_kw), "heat_kw")
    check.equal("power", row.power_kw, 0, "zero")


@check_device.register
def _renewable(
    device: Renewable, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    available_kw = device.given_kw(given)
    least_kw = np.minimum(available_kw, 0) if device.curtailable else available_kw
    check.at_most("output", row.power_kw, available_kw, "what is available")
    check.at_least("output", row.power_kw, least_kw, "what curtailable allows")
    check.equal("heat", row.heat_kw, 0, "zero")


@check_device.register
def _generator(
    device: Generator, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    if (units_on := row.units_on) is None:
        return check.say("units_on is missing")
    check.equal("units_on", units_on, np.round(units_on), "a whole number")
    check.at_least("units_on", units_on, 0, "zero")
    check.at_most("units_on", units_on, device.count, "count")
    check.at_least("output", row.power_kw, units_on * device.min_kw, "min_kw")
    check.at_most("output", row.power_kw, units_on * device.max_kw, "max_kw")
    check.equal("heat", row.heat_kw, row.power_kw * device.heat_ratio, "heat_ratio")
    hours = given.slots.hours
    check.pay(
        hours * (row.power_kw * given.of(device.cost_per_kwh) + units_on * device.cost_per_hour)
    )
    return check.pay(device.start_cost * np.diff(units_on, prepend=start.units_on or 0).clip(min=0))


@check_device.register
def _boiler(
    device: Boiler, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    check.at_least("heat", row.heat_kw, 0, "zero")
    check.at_most("heat", row.heat_kw, device.max_kw, "max_kw")
    check.equal("power", row.power_kw, 0, "zero")
    check.pay(given.slots.hours * row.heat_kw * given.of(device.cost_per_kwh))


@check_device.register
def _battery(
    device: Battery, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    if (energy_kwh := row.energy_kwh) is None or start.energy_kwh is None:
        return check.say("energy_kwh is missing")
    # With one net power a slot, charging and discharging at once shows as energy gone missing.
    out_kwh = row.power_kw.clip(min=0) * given.slots.hours
    in_kwh = (-row.power_kw).clip(min=0) * given.slots.hours
    gained_kwh = in_kwh * device.charge_efficiency - out_kwh / device.discharge_efficiency
    check.equal(
        "energy", energy_kwh, start.energy_kwh + np.cumsum(gained_kwh), "the sum of its flows"
    )
    check.at_most("discharge", row.power_kw, device.discharge_kw, "discharge_kw")
    check.at_most("charge", -row.power_kw, device.charge_kw, "charge_kw")
    check.at_least("energy", energy_kwh, device.min_kwh, "min_kwh")
    check.at_most("energy", energy_kwh, device.capacity_kwh, "capacity_kwh")
    check.equal("heat", row.heat_kw, 0, "zero")
    return check.pay(out_kwh * device.wear_per_kwh)
