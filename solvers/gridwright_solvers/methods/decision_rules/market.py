"""Trade in a plan over budget sets: a day-ahead position that is fixed, and intraday trade."""

import math
from collections.abc import Iterable

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.decision_rules.deviations import SetDeviations
from gridwright_solvers.microgrid import Site
from gridwright_solvers.microgrid.deviations import one_slot, real_time_set
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.decision_rules import BUY, EXPORT, IMPORT, SELL
from gridwright_solvers.site.formulation import Vector


def surplus_price(site: Site, conditions: Conditions, sets: Iterable[BudgetSet]) -> Floats:
    """Return the most that taking a kWh less from the grid can add to the bill, in each slot.

    That is zero unless the price, after the discount and the fees, can be negative. What surplus
    earns at a positive price is not counted on, as the site may not be able to sell it.
    """
    tariff, real_time = site.connection.tariff(conditions), real_time_set(site, sets)
    lowest = np.minimum(tariff.import_price, tariff.export_price)
    lowest = np.where(tariff.export_limit_kw > 0, lowest, tariff.import_price)
    lowest = lowest + tariff.real_time_price - tariff.day_ahead_price - tariff.surplus_discount
    return np.maximum((one_slot(real_time)[1] if real_time else 0.0) - lowest, 0)


class TradeModel:
    """Splits the exchange into the position and intraday trade, and prices the two.

        import[t] - export[t] = position[t] + buy[t] - sell[t]    (kW)

    `SiteModel` already pays for the whole exchange at the day-ahead forecast, so only the
    differences from that are added here. An uncertain price times a decision rule is not linear, so
    intraday trade has its adverse price in every slot. That price is never better than the
    day-ahead forecast, so the bid does not speculate on the gap between the markets.
    """

    def __init__(self, deviations: SetDeviations, import_kw: Vector, export_kw: Vector) -> None:
        program, site, conditions = deviations.program, deviations.site, deviations.conditions
        self._tariff = tariff = site.connection.tariff(conditions)
        self._hours = hours = conditions.slots.hours
        most_kw = program.highest(import_kw)
        self.position_kw = program.variable(
            *map(conditions.position_or, (-tariff.export_limit_kw, most_kw))
        )
        # An island cannot trade.
        can_trade = (most_kw + tariff.export_limit_kw > 0) | conditions.has_position
        traded_kw = np.where(can_trade, math.inf, 0)
        buy_kw, sell_kw = program.variable(0, traded_kw), program.variable(0, traded_kw)
        program.equal(import_kw - export_kw, self.position_kw + buy_kw - sell_kw)
        program.avoid(hours * (buy_kw + sell_kw + export_kw / 2) / 2)
        self.decisions = {IMPORT: import_kw, EXPORT: export_kw, BUY: buy_kw, SELL: sell_kw}

        real_time = real_time_set(site, deviations.sets.values())
        self._expected_surplus_price = surplus_price(site, conditions, ())
        self._adverse_surplus_price = surplus_price(site, conditions, deviations.sets.values())
        self.expected_extra = self._spread(0.0, 0.0)
        """What trade adds to the site model's cost, at forecast prices."""
        self.adverse_extra = deviations.times(Uncertain.DAY_AHEAD_PRICE, hours * self.position_kw)
        """The same at adverse prices."""
        self.adverse_extra += self._spread(*one_slot(real_time) if real_time else (0.0, 0.0))
        forecast_cost = hours * (tariff.import_price * import_kw - tariff.export_price * export_kw)
        self.adverse_cost = self.adverse_extra + forecast_cost
        """The whole cost of each slot's exchange, at adverse prices."""

    def pay_for_surplus(self, surplus_kw: Vector) -> None:
        """Add what unneeded supply costs when it is sold back or not imported."""
        self.expected_extra += self._hours * self._expected_surplus_price * surplus_kw
        adverse = self._hours * self._adverse_surplus_price * surplus_kw
        self.adverse_extra += adverse
        self.adverse_cost += adverse

    def _spread(self, rise: Floats | float, fall: Floats | float) -> Vector:
        """Return the extra cost of intraday trade if its price may rise or fall by so much."""
        tariff = self._tariff
        gap = tariff.real_time_price - tariff.day_ahead_price
        dearer = np.maximum(gap + rise, 0) + tariff.shortfall_premium
        cheaper = np.maximum(fall - gap, 0) + tariff.surplus_discount
        per_hour: Vector = dearer * self.decisions[BUY] + cheaper * self.decisions[SELL]
        return self._hours * per_hour
