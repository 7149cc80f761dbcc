"""The connection to the public grid, and its tariff."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.keys import (
    Amount,
    Dimension,
    Keys,
    Limit,
    Price,
    Role,
    Surcharge,
    Varies,
    Varying,
    Whole,
)


@dataclass(frozen=True)
class GridTerms:
    """The connection's limits (kW) and prices (per kWh) in each slot."""

    import_limit_kw: Floats
    export_limit_kw: Floats
    day_ahead_price: Floats
    real_time_price: Floats
    import_fee: Floats
    export_fee: Floats
    shortfall_premium: Floats
    surplus_discount: Floats
    outage_probability: Floats
    down: Flags
    demand_charge_per_kw: float


class Grid(Keys):
    """The connection. A site without one is an island."""

    import_limit_kw: Annotated[Varying | None, Varies(Dimension.POWER, least=0)] = None
    """The most that can be imported. No limit if absent."""
    export_limit_kw: Limit = 0.0
    """The most that can be exported."""
    day_ahead_price: Price = 0.0
    """The price per kWh of the position taken at the gate."""
    real_time_price: Annotated[Varying | None, Varies(Dimension.PRICE, Role.PRICE)] = None
    """The price per kWh of deviations from the position. The day-ahead price if absent."""
    day_ahead_known: bool = True
    """Tomorrow's day-ahead prices are published before the gate."""
    real_time_known: bool = True
    """The controller sees the present slot's real-time price."""
    import_fee_per_kwh: Price = 0.0
    """Paid on every metered kWh of import."""
    export_fee_per_kwh: Price = 0.0
    """Paid on every metered kWh of export; negative for a feed-in bonus."""
    shortfall_premium_per_kwh: Surcharge = 0.0
    """Added to the real-time price for energy taken beyond the position."""
    surplus_discount_per_kwh: Surcharge = 0.0
    """Taken off the real-time price for energy of the position that is left unused."""
    demand_charge_per_kw: Amount = 0.0
    """Paid on each rise of the calendar month's highest import in a slot."""
    outage_probability: Annotated[Varying, Varies(Dimension.NUMBER, least=0, most=1)] = 0.0
    """The chance that the grid is down at that time, whatever the step."""
    outages: str | None = None
    """A trace that is 1 when the grid was down, for replays. If absent, they draw outages."""
    outage_seed: Annotated[Whole, Field(ge=0)] = 0
    """The seed of that draw."""

    @property
    def deviation_price(self) -> Varying:
        return self.day_ahead_price if self.real_time_price is None else self.real_time_price

    def tariff(self, conditions: Conditions) -> GridTerms:
        limit = math.inf if self.import_limit_kw is None else self.import_limit_kw
        down = conditions.down
        # The forecast of a limit or a surcharge can stray below zero, where neither has a meaning.
        return GridTerms(
            import_limit_kw=np.where(down, 0, np.maximum(conditions.of(limit), 0)),
            export_limit_kw=np.where(down, 0, np.maximum(conditions.of(self.export_limit_kw), 0)),
            day_ahead_price=conditions.of(self.day_ahead_price),
            real_time_price=conditions.of(self.deviation_price),
            import_fee=conditions.of(self.import_fee_per_kwh),
            export_fee=conditions.of(self.export_fee_per_kwh),
            shortfall_premium=np.maximum(conditions.of(self.shortfall_premium_per_kwh), 0),
            surplus_discount=np.maximum(conditions.of(self.surplus_discount_per_kwh), 0),
            outage_probability=np.clip(conditions.of(self.outage_probability), 0, 1),
            down=down,
            demand_charge_per_kw=self.demand_charge_per_kw,
        )


ISLAND = Grid(import_limit_kw=0.0)
