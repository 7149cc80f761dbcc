"""What a day costs."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, Schedule
from gridwright_solvers.site.state import State


def bill(
    site: Site, schedule: Schedule, position_kw: Floats, conditions: Conditions, start: State
) -> dict[CostPart, float]:
    """The cost of running `schedule` with `position_kw` bought day-ahead, by part."""
    tariff, hours = site.connection.tariff(conditions), schedule.slots.hours
    metered_kwh, position_kwh = schedule.flow_kw(GRID) * hours, position_kw * hours
    short_kwh = np.maximum(metered_kwh - position_kwh, 0)
    long_kwh = np.maximum(position_kwh - metered_kwh, 0)
    parts = dict.fromkeys(CostPart, 0.0)
    parts[CostPart.DAY_AHEAD] = float(position_kwh @ tariff.day_ahead_price)
    parts[CostPart.DEVIATION] = float(
        short_kwh @ (tariff.real_time_price + tariff.shortfall_premium)
        - long_kwh @ (tariff.real_time_price - tariff.surplus_discount)
    )
    parts[CostPart.FEE] = float(
        np.maximum(metered_kwh, 0) @ tariff.import_fee
        + np.maximum(-metered_kwh, 0) @ tariff.export_fee
    )
    peaks_kw = [schedule.flow_kw(GRID)[month].max() for month in conditions.month_parts]
    peaks_kw[0] -= start.peak_kw
    parts[CostPart.DEMAND_CHARGE] = (
        float(np.maximum(peaks_kw, 0).sum()) * tariff.demand_charge_per_kw
    )
    parts[CostPart.UNSERVED] = schedule.unserved_kwh * site.lost_load_per_kwh
    for name, device in site.devices.items():
        for part, cost in device.costs(
            schedule.rows[name], conditions, start.devices[name]
        ).items():
            parts[part] += cost
    return parts
