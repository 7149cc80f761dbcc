"""Budget uncertainty sets: how far, and in how many slots, a quantity may leave its forecast."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from gridwright_solvers.arrays import Floats


class Uncertain(StrEnum):
    """The quantity that a set covers. The first four are sums over devices, in kW."""

    LOAD = "load"
    HEAT = "heat"
    PV = "pv"
    WIND = "wind"
    EV_USE = "ev_use"
    """The kWh that one car's trips use, in the slots in which its plan books them."""
    DAY_AHEAD_PRICE = "day_ahead_price"
    REAL_TIME_PRICE = "real_time_price"


@dataclass(frozen=True)
class BudgetSet:
    """A budget uncertainty set in the sense of Bertsimas and Sim.

        value[t] = nominal[t] + rise[t] * up[t] - fall[t] * down[t]
        0 <= up[t], down[t] <= 1
        sum over a calendar day of (up[t] + down[t]) <= budget_slots

    Demand and output both count as positive.
    """

    subject: Uncertain
    nominal: Floats
    rise: Floats
    fall: Floats
    budget_slots: float
    device: str | None = None
    """The car, for `EV_USE`."""
    daily: bool = True
    """If false, one budget holds for all the slots together."""

    @property
    def name(self) -> str:
        """The name by which decision rules refer to the set, such as `pv` or `ev_use:van`."""
        return str(self.subject) if self.device is None else f"{self.subject}:{self.device}"

    def shares(self, deviation: Floats) -> Floats:
        """Return how much of the budget each deviation uses, at most 1 for a slot."""
        width = np.where(deviation > 0, self.rise, self.fall)
        return np.minimum(np.abs(deviation) / np.where(width > 0, width, np.inf), 1)

    def part(self, part: slice) -> "BudgetSet":
        """Return the set over some of its slots."""
        return replace(self, nominal=self.nominal[part], rise=self.rise[part], fall=self.fall[part])
