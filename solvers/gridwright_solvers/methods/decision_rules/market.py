"""The two markets of a plan over budget sets: a bid that is fixed ahead, and intraday trade."""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.decision_rules.deviations import Deviations
from gridwright_solvers.methods.decision_rules.program import UncertainProgram
from gridwright_solvers.microgrid.deviations import one_slot, real_time_set
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.decision_rules import BUY, EXPORT, IMPORT, SELL
from gridwright_solvers.site.formulation import Vector


class Market:
    """Splits the exchange, which the site's model pays at the day-ahead forecast, between the two.

    An uncertain price times a rule is not linear, so intraday trade has its adverse price in every
    slot. That price is also never better than the day-ahead forecast, so no bid is a bet.
    """

    def __init__(
        self,
        program: UncertainProgram,
        site: Site,
        conditions: Conditions,
        deviations: Deviations,
        import_kw: Vector,
        export_kw: Vector,
    ) -> None:
        self._tariff = tariff = site.connection.tariff(conditions)
        self._hours = hours = conditions.slots.hours
        most_kw = program.highest(import_kw)
        self.position_kw = program.variable(-tariff.export_limit_kw, most_kw)
        # An island has no use for a market.
        traded_kw = np.where(most_kw + tariff.export_limit_kw > 0, math.inf, 0)
        self._buy_kw, self._sell_kw = program.variable(0, traded_kw), program.variable(0, traded_kw)
        program.equal(import_kw - export_kw, self.position_kw + self._buy_kw - self._sell_kw)
        program.avoid(hours * (self._buy_kw + self._sell_kw + export_kw / 2) / 2)
        self.decisions = {
            IMPORT: import_kw,
            EXPORT: export_kw,
            BUY: self._buy_kw,
            SELL: self._sell_kw,
        }

        real_time = real_time_set(site, deviations.sets.values())
        self.expected_extra = self._spread(0.0, 0.0)
        self.adverse_extra = deviations.times(Uncertain.DAY_AHEAD_PRICE, hours * self.position_kw)
        self.adverse_extra += self._spread(*one_slot(real_time) if real_time else (0.0, 0.0))
        self.adverse_cost = self.adverse_extra + hours * (
            (tariff.day_ahead_price + tariff.import_fee) * import_kw
            + (tariff.export_fee - tariff.day_ahead_price) * export_kw
        )
        """All that a slot's energy costs."""

    def _spread(self, rise: Floats | float, fall: Floats | float) -> Vector:
        tariff = self._tariff
        gap = tariff.real_time_price - tariff.day_ahead_price
        dearer = np.maximum(gap + rise, 0) + tariff.shortfall_premium
        cheaper = np.maximum(fall - gap, 0) + tariff.surplus_discount
        spread: Vector = self._hours * (dearer * self._buy_kw + cheaper * self._sell_kw)
        return spread
