"""The audit's checks of stores, cars and flexible loads: their limits and costs, restated."""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.reservoir import Reservoir
from gridwright_solvers.replay.audit.findings import ABSOLUTE_TOLERANCE, RowCheck
from gridwright_solvers.site import Carrier, Conditions, DeviceState, Row


class EnergyBalance(NamedTuple):
    """A store's energy in each slot, recomputed from its flows alone."""

    charged_kwh: Floats
    """After the slot's charging, and before a trip takes its energy."""
    left_kwh: Floats
    """At the end of the slot."""


def energy_balance(
    device: Reservoir, row: Row, conditions: Conditions, start: DeviceState
) -> EnergyBalance:
    """Return the energy that results from the row's flows, from `start` on."""
    rating, hours = device.rating, conditions.slots.hours
    availability = device.service(conditions).availability
    # A row has only the net power, so charging and discharging at once shows as missing energy.
    flow_kwh = row.flow_kw(device.carrier) * hours
    gained_kwh = (-flow_kwh).clip(min=0) * rating.charge_efficiency
    gained_kwh -= flow_kwh.clip(min=0) / rating.discharge_efficiency
    balance = EnergyBalance(np.zeros(len(flow_kwh)), np.zeros(len(flow_kwh)))
    held_kwh, retained = start.energy_kwh or 0, (1 - rating.loss_per_hour) ** hours
    steps = np.column_stack([availability.arrival_kwh, gained_kwh, availability.used_kwh]).tolist()
    for slot, (arrival_kwh, gain_kwh, used_kwh) in enumerate(steps):
        held_kwh = arrival_kwh if arrival_kwh >= 0 else held_kwh
        balance.charged_kwh[slot] = held_kwh = held_kwh * retained + gain_kwh
        if used_kwh:
            held_kwh = max(held_kwh - used_kwh, rating.min_kwh)
        balance.left_kwh[slot] = held_kwh
    return balance


def check_store(
    device: Reservoir, check: RowCheck, row: Row, conditions: Conditions, start: DeviceState
) -> None:
    """Check a store's row against its limits and its energy balance, and add its wear cost."""
    if (energy_kwh := row.energy_kwh) is None or start.energy_kwh is None:
        return check.say("energy_kwh is missing")
    rating, flow_kw = device.rating, row.flow_kw(device.carrier)
    availability = device.service(conditions).availability
    balance = energy_balance(device, row, conditions, start)
    check.equal("energy", energy_kwh, balance.left_kwh, "the sum of its flows")
    check.at_most("discharge", flow_kw, rating.discharge_kw, "discharge_kw")
    check.at_most("charge", -flow_kw, rating.charge_kw, "charge_kw")
    most_kw = np.where(flow_kw > 0, rating.discharge_kw, rating.charge_kw) * availability.plugged
    unplugged_kw = np.abs(flow_kw) * (availability.plugged < 1)
    check.at_most("power", unplugged_kw, most_kw, "what its times allow")
    other = Carrier.HEAT if device.carrier is Carrier.POWER else Carrier.POWER
    check.equal(other, row.flow_kw(other), 0, "zero")

    # A store may be outside its limits, but may not move further out.
    least_kwh = np.where(flow_kw > ABSOLUTE_TOLERANCE, rating.min_kwh, 0)
    most_kwh = np.where(flow_kw < -ABSOLUTE_TOLERANCE, availability.ceiling_kwh, np.inf)
    check.at_least("energy", balance.charged_kwh, least_kwh, "min_kwh")
    check.at_most("energy", balance.charged_kwh, most_kwh, "capacity_kwh")

    missed_kwh = np.zeros(len(flow_kw)) if row.missed_kwh is None else row.missed_kwh
    due_kwh = availability.due_kwh
    lacking_kwh = (due_kwh - balance.charged_kwh).clip(min=0) * (due_kwh > 0)
    check.equal("missed_kwh", missed_kwh, lacking_kwh, "what it lacks when energy is due")
    return check.pay(flow_kw.clip(min=0) * conditions.slots.hours * rating.wear_per_kwh)
