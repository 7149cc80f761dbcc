"""What it costs to exchange other than the position, in each course of a day."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.program import Program
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.scenarios import Scenarios


@dataclass(frozen=True)
class Deviations:
    """By how much the prices of buying and of selling in real time exceed the day-ahead price."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats

    @classmethod
    def of(cls, site: Site, course: Conditions) -> "Deviations":
        tariff = site.connection.tariff(course)
        gap = tariff.real_time_price - tariff.day_ahead_price
        return cls(gap + tariff.shortfall_premium, gap - tariff.surplus_discount)

    def cost(self, deviation_kwh: Floats) -> float:
        """What a deviation adds to the bill for all of the exchange at the day-ahead price."""
        return float(deviation_kwh @ np.where(deviation_kwh > 0, *vars(self).values()))

    def pay(self, program: Program, deviation_kwh: Vector) -> None:
        """Where all else is equal, the position is the median of the exchange."""
        short_kwh = program.variable(0, np.inf)
        program.at_most(deviation_kwh, short_kwh)
        program.pay(self.sell_per_kwh * deviation_kwh)
        program.pay((self.buy_per_kwh - self.sell_per_kwh) * short_kwh)
        program.avoid(2 * short_kwh - deviation_kwh)


def without_bets(site: Site, scenarios: Scenarios) -> list[Deviations]:
    """Each scenario's, moved so that on average no deviation gains on the day-ahead price.

    Otherwise the position would run to the grid's limits, and draw the dispatch after it.
    """
    each = [Deviations.of(site, course) for course in scenarios.trajectories]
    cheaper = np.minimum(scenarios.weights @ [one.buy_per_kwh for one in each], 0)
    dearer = np.maximum(scenarios.weights @ [one.sell_per_kwh for one in each], 0)
    return [Deviations(one.buy_per_kwh - cheaper, one.sell_per_kwh - dearer) for one in each]
