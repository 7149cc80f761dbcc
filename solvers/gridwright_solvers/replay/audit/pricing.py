"""The audit's own pricing of the exchange with the grid.

It reads the site's keys and none of the tariff components, so that it can catch an error in them.
A new charge has to be stated here too, or every plan that pays it fails the audit.
"""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.market.grid import Grid
from gridwright_solvers.site import Conditions


class GridPrices:
    """The grid's prices per kWh in each slot."""

    def __init__(self, grid: Grid, conditions: Conditions) -> None:
        self.day_ahead = conditions.of(grid.day_ahead_price)
        self.real_time = conditions.of(grid.deviation_price)
        self.premium = conditions.of(grid.shortfall_premium_per_kwh).clip(min=0)
        self.discount = conditions.of(grid.surplus_discount_per_kwh).clip(min=0)
        self.import_fee = conditions.of(grid.import_fee_per_kwh)
        self.export_fee = conditions.of(grid.export_fee_per_kwh)

    def metered_costs(self, metered_kw: Floats, position_kw: Floats) -> Floats:
        """Return two rows with the cost per hour in each slot: of deviations, and of fees."""
        deviation_kw = metered_kw - position_kw
        spread = np.where(deviation_kw > 0, self.premium, -self.discount)
        fee = np.where(metered_kw > 0, self.import_fee, self.export_fee)
        return np.array([deviation_kw * (self.real_time + spread), np.abs(metered_kw) * fee])


def demand_charge(grid: Grid, conditions: Conditions, metered_kw: Floats, peak_kw: float) -> float:
    """Return the charge for all rises of the monthly peak, which starts at `peak_kw`."""
    rises_kw = 0.0
    for day in conditions.day_parts:
        if day.start and conditions.days[day.start].item().day == 1:
            peak_kw = 0.0
        rise_kw = max(metered_kw[day].max() - peak_kw, 0)
        peak_kw += rise_kw
        rises_kw += rise_kw
    return rises_kw * grid.demand_charge_per_kw
