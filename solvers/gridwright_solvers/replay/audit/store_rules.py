"""The limits and costs of stores, cars and flexible loads, stated a second time."""

from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.reservoir import Reservoir
from gridwright_solvers.replay.audit.findings import ABSOLUTE_TOLERANCE, RowFindings
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier, Row
from gridwright_solvers.site.state import DeviceState


class Books(NamedTuple):
    """A store's energy in each slot, by its flows alone."""

    charged_kwh: Floats
    """After charging, and before a trip."""
    left_kwh: Floats


def books_of(device: Reservoir, row: Row, given: Conditions, start: DeviceState) -> Books:
    rating, availability, hours = (
        device.rating,
        device.service(given).availability,
        given.slots.hours,
    )
    # With one net power a slot, charging and discharging at once shows as energy gone missing.
    flow_kwh = row.flow_kw(device.carrier) * hours
    gained_kwh = (-flow_kwh).clip(min=0) * rating.charge_efficiency
    gained_kwh -= flow_kwh.clip(min=0) / rating.discharge_efficiency
    books, held_kwh = Books(np.zeros(len(flow_kwh)), np.zeros(len(flow_kwh))), start.energy_kwh or 0
    steps = np.column_stack([availability.arrival_kwh, gained_kwh, availability.used_kwh]).tolist()
    for slot, (arrival_kwh, gain_kwh, used_kwh) in enumerate(steps):
        held_kwh = arrival_kwh if arrival_kwh >= 0 else held_kwh
        books.charged_kwh[slot] = held_kwh = (
            held_kwh * (1 - rating.loss_per_hour) ** hours + gain_kwh
        )
        if used_kwh:
            held_kwh = max(held_kwh - used_kwh, rating.min_kwh)
        books.left_kwh[slot] = held_kwh
    return books


def check_store(
    device: Reservoir, check: RowFindings, row: Row, given: Conditions, start: DeviceState
) -> None:
    if (energy_kwh := row.energy_kwh) is None or start.energy_kwh is None:
        return check.say("energy_kwh is missing")
    rating, availability, flow_kw = (
        device.rating,
        device.service(given).availability,
        row.flow_kw(device.carrier),
    )
    books = books_of(device, row, given, start)
    check.equal("energy", energy_kwh, books.left_kwh, "the sum of its flows")
    check.at_most("discharge", flow_kw, rating.discharge_kw, "discharge_kw")
    check.at_most("charge", -flow_kw, rating.charge_kw, "charge_kw")
    most_kw = np.where(flow_kw > 0, rating.discharge_kw, rating.charge_kw) * availability.plugged
    check.at_most(
        "power", np.abs(flow_kw) * (availability.plugged < 1), most_kw, "what its times allow"
    )
    other = Carrier.HEAT if device.carrier is Carrier.POWER else Carrier.POWER
    check.equal(other, row.flow_kw(other), 0, "zero")

    # Outside its limits a store may be, but it may not move further out.
    least_kwh = np.where(flow_kw > ABSOLUTE_TOLERANCE, rating.min_kwh, 0)
    most_kwh = np.where(flow_kw < -ABSOLUTE_TOLERANCE, availability.ceiling_kwh, np.inf)
    check.at_least("energy", books.charged_kwh, least_kwh, "min_kwh")
    check.at_most("energy", books.charged_kwh, most_kwh, "capacity_kwh")

    missed_kwh = np.zeros(len(flow_kw)) if row.missed_kwh is None else row.missed_kwh
    lacking_kwh = (availability.due_kwh - books.charged_kwh).clip(min=0) * (
        availability.due_kwh > 0
    )
    check.equal("missed_kwh", missed_kwh, lacking_kwh, "what it lacks when energy is due")
    return check.pay(flow_kw.clip(min=0) * given.slots.hours * rating.wear_per_kwh)
