"""The cost of deviating from the day-ahead position, in each scenario."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid import Site
from gridwright_solvers.model.program import SiteProgram
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.scenarios import Scenarios


@dataclass(frozen=True)
class PriceSpreads:
    """The real-time prices for buying and for selling, minus the day-ahead price, by slot."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats

    @classmethod
    def of(cls, site: Site, scenario: Conditions) -> "PriceSpreads":
        """Return the spreads at the scenario's own prices."""
        tariff = site.connection.tariff(scenario)
        gap = tariff.real_time_price - tariff.day_ahead_price
        return cls(gap + tariff.shortfall_premium, gap - tariff.surplus_discount)

    def cost(self, deviation_kwh: Floats) -> float:
        """Return what a deviation adds to the cost of the whole exchange at the day-ahead price."""
        spread = np.where(deviation_kwh > 0, self.buy_per_kwh, self.sell_per_kwh)
        return float(deviation_kwh @ spread)

    def pay(self, program: SiteProgram, deviation_kwh: Vector) -> None:
        """Add that cost to `program`. On a tie, the position is the median of the exchange."""
        short_kwh = program.variable(0, np.inf)
        program.at_most(deviation_kwh, short_kwh)
        program.pay(self.sell_per_kwh * deviation_kwh)
        program.pay((self.buy_per_kwh - self.sell_per_kwh) * short_kwh)
        program.avoid(2 * short_kwh - deviation_kwh)


def no_arbitrage_spreads(site: Site, scenarios: Scenarios) -> list[PriceSpreads]:
    """Return each scenario's spreads, shifted so that no deviation is profitable on average.

    Otherwise the position would run to the grid's limits, and distort the dispatch.
    """
    each = [PriceSpreads.of(site, scenario) for scenario in scenarios.trajectories]
    cheaper = np.minimum(scenarios.weights @ [one.buy_per_kwh for one in each], 0)
    dearer = np.maximum(scenarios.weights @ [one.sell_per_kwh for one in each], 0)
    return [PriceSpreads(one.buy_per_kwh - cheaper, one.sell_per_kwh - dearer) for one in each]
