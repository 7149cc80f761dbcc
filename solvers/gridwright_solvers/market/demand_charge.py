"""The demand charge: a price on the highest import of each calendar month."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.market.component import TariffComponent
from gridwright_solvers.market.prices import PriceStep
from gridwright_solvers.site import Conditions, State
from gridwright_solvers.site.costs import CostPart
from gridwright_solvers.site.formulation import TariffFormulation, Vector
from gridwright_solvers.site.state import MONTHLY_PEAK


@dataclass(frozen=True)
class DemandCharge(TariffComponent):
    """Charges each rise of the month's peak import on the day on which it happens.

    For each month that a plan touches, it pays `rate_per_kw * rise`, with

        import[t] <= paid + rise    for each slot t of the month that lies in `window`
        rise >= 0

    `paid` (kW) is the carried peak in the plan's first month, and zero in a later one.
    """

    part = CostPart.DEMAND_CHARGE
    rate_per_kw: float
    key: str = MONTHLY_PEAK
    """Names the carried peak in `State`, and the threshold of the price step."""

    def window(self, conditions: Conditions) -> Flags:
        """Return the slots whose import counts toward the peak: all of them."""
        return np.ones(len(conditions.slots), dtype=bool)

    def paid_kw(self, state: State) -> float:
        """Return the month's peak so far, up to which import costs nothing more."""
        return max(state.carried(self.key), default=0.0)

    def formulate(
        self,
        program: TariffFormulation,
        conditions: Conditions,
        start: State,
        import_kw: Vector,
        export_kw: Vector,
    ) -> None:
        paid_kw, window = self.paid_kw(start), self.window(conditions)
        for month in conditions.month_parts:
            rise_kw, counted_kw = program.scalar(0, math.inf), import_kw[month][window[month]]
            program.at_most(counted_kw, np.full(len(counted_kw), paid_kw + rise_kw), name=self.key)
            program.pay(np.full(1, self.rate_per_kw * rise_kw))
            paid_kw = 0.0

    def price_steps(self, conditions: Conditions) -> list[PriceStep[Floats]]:
        price = np.where(self.window(conditions), self.rate_per_kw / conditions.slots.hours, 0.0)
        return [PriceStep(self.key, np.zeros(len(price)), price)]

    def bill(
        self, conditions: Conditions, start: State, metered_kw: Floats, position_kw: Floats
    ) -> float:
        counted_kw = np.where(self.window(conditions), metered_kw, 0.0)
        rises_kw = [counted_kw[month].max() for month in conditions.month_parts]
        rises_kw[0] -= self.paid_kw(start)
        return float(np.maximum(rises_kw, 0).sum()) * self.rate_per_kw

    def advance(self, conditions: Conditions, slot: int, state: State, metered_kw: float) -> State:
        if metered_kw > self.paid_kw(state) and self.window(conditions)[slot]:
            return state.carrying(self.key, (metered_kw,))
        return state

    def begin_day(self, day: dt.date, state: State) -> State:
        return state.carrying(self.key, (0.0,)) if day.day == 1 else state
