"""The cost of deviating from the day-ahead position, and the bid that hedges it.

    buy  = gap + shortfall premium        for each kWh taken beyond the position
    sell = gap - surplus discount         for each kWh of the position that is left unused

`gap` is the real-time less the day-ahead price. The program sees it shifted, so that its mean over
the scenarios lies between minus the premium and the discount. No deviation then pays on average,
and without a premium or a discount the gap has no say in the bid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.microgrid import Site
from gridwright_solvers.model.program import SiteProgram
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.scenarios import Scenarios

_TIE_PER_KWH = 1e-9


@dataclass(frozen=True)
class PriceSpreads:
    """The real-time prices for buying and for selling, minus the day-ahead price, by slot."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats

    @classmethod
    def of(cls, site: Site, scenario: Conditions) -> "PriceSpreads":
        """Return the spreads at the scenario's own prices.

        They are zero where the position is fixed, since `SiteModel` prices those deviations.
        """
        tariff, is_open = site.connection.tariff(scenario), ~scenario.has_position
        gap = tariff.real_time_price - tariff.day_ahead_price
        buy, sell = gap + tariff.shortfall_premium, gap - tariff.surplus_discount
        return cls(buy * is_open, sell * is_open)

    @classmethod
    def mean(cls, spreads: Sequence["PriceSpreads"], weights: Floats) -> "PriceSpreads":
        """Return the expected spreads over scenarios."""
        buy, sell = [s.buy_per_kwh for s in spreads], [s.sell_per_kwh for s in spreads]
        return cls(weights @ buy, weights @ sell)

    @property
    def is_one_price(self) -> Flags:
        """The slots in which a shortfall and a surplus settle at the same price."""
        return self.buy_per_kwh - self.sell_per_kwh < _TIE_PER_KWH

    def costs(self, deviation_kwh: Floats) -> Floats:
        """Return what each deviation adds to the cost of the exchange at the day-ahead price."""
        return deviation_kwh * np.where(deviation_kwh > 0, self.buy_per_kwh, self.sell_per_kwh)

    def pay(self, program: SiteProgram, deviation_kwh: Vector) -> None:
        """Add that cost to `program`. With two prices, ties go to the least deviation."""
        two_prices = ~self.is_one_price
        short_kwh = program.variable(0, np.where(two_prices, np.inf, 0))
        program.at_most(deviation_kwh[two_prices], short_kwh[two_prices])
        program.pay(self.sell_per_kwh * deviation_kwh)
        program.pay((self.buy_per_kwh - self.sell_per_kwh) * short_kwh)
        program.avoid((2 * short_kwh - deviation_kwh)[two_prices])


def no_arbitrage_spreads(site: Site, scenarios: Scenarios) -> list[PriceSpreads]:
    """Return each scenario's spreads, shifted so that no deviation is profitable on average.

    Otherwise the position would run to the grid's limits, and distort the dispatch.
    """
    each = [PriceSpreads.of(site, scenario) for scenario in scenarios.trajectories]
    mean = PriceSpreads.mean(each, scenarios.weights)
    excess = np.minimum(mean.buy_per_kwh, 0) + np.maximum(mean.sell_per_kwh, 0)
    return [PriceSpreads(one.buy_per_kwh - excess, one.sell_per_kwh - excess) for one in each]


def hedged_position_kw(
    exchanges_kw: Floats, weights: Floats, spreads: Sequence[PriceSpreads]
) -> Floats:
    """Return the newsvendor bid for exchanges by scenario and slot.

    Of the positions with the least expected cost of deviation, it is the nearest to the expected
    exchange. That cost is piecewise linear, so the answer is that exchange or a scenario's own.
    """
    expected_kw = weights @ exchanges_kw
    candidates_kw = np.vstack([expected_kw, exchanges_kw])
    scenarios = zip(weights, spreads, exchanges_kw, strict=True)
    costs = np.sum([w * own.costs(kw - candidates_kw) for w, own, kw in scenarios], axis=0)
    distances_kw = np.abs(candidates_kw - expected_kw)
    best = (costs + _TIE_PER_KWH * distances_kw).argmin(axis=0)
    return np.take_along_axis(candidates_kw, best[np.newaxis], axis=0).ravel()
