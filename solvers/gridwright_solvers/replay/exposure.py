"""How ready a replayed day was for the grid to fail."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, Carrier, Schedule
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class Exposure:
    outage_hours: float
    expected_unserved_kwh: float
    """Equation 7 of the two-stage paper, summed over the day."""
    islandable_hours: float
    """The slots, each taken alone, in which the site could have met its load with no grid."""


def exposure_of(site: Site, dispatch: Schedule, actual: Conditions, start: State) -> Exposure:
    """In an outage, running and backup units give their rating, and charging stops.

    Equation 7 counts the discharge that the stores gave. The hours count what they could have.
    """
    count, hours = len(dispatch.slots), dispatch.slots.hours
    down = replace(actual, outages=np.ones(count, dtype=bool))
    lacking_kw = site.net_demand_kw(actual, Carrier.POWER)
    given_kw, ready_kw = np.zeros(count), np.zeros(count)
    for name, device in site.devices.items():
        row = dispatch.rows[name]
        if (units := device.as_units()) and row.units_on is not None:
            lacking_kw -= units.max_kw * (
                units.available_units(down) if units.backup else row.units_on
            )
        elif (storage := device.as_storage()) and device.carrier is Carrier.POWER:
            given_kw += np.maximum(row.power_kw, 0)
            ready_kw += storage.ready_kw(row, actual, start.devices[name])
    tariff = site.connection.tariff(actual)
    return Exposure(
        outage_hours=float(tariff.down.sum()) * hours,
        expected_unserved_kwh=float(
            tariff.outage_probability @ np.maximum(lacking_kw - given_kw, 0)
        )
        * hours,
        islandable_hours=float((lacking_kw - ready_kw <= NEGLIGIBLE_KW).sum()) * hours,
    )
