"""Budget sets: how far, and for how long, things may stray from their forecast."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from gridwright_solvers.arrays import Floats


class Uncertain(StrEnum):
    """What a set is about. The first four are sums over all devices of their type, in kW."""

    LOAD = "load"
    HEAT = "heat"
    PV = "pv"
    WIND = "wind"
    EV_USE = "ev_use"
    """The kWh that one car's trips take, in the slots in which its plan books them."""
    DAY_AHEAD_PRICE = "day_ahead_price"
    REAL_TIME_PRICE = "real_time_price"


@dataclass(frozen=True)
class BudgetSet:
    """Each slot's value lies from `nominal - fall` to `nominal + rise`.

    Taken as shares of `rise` or `fall`, the deviations of a calendar day add up to at most
    `budget_slots`. Demand and output both count as positive.
    """

    subject: Uncertain
    nominal: Floats
    rise: Floats
    fall: Floats
    budget_slots: float
    device: str | None = None
    """The car, for `EV_USE`."""
    daily: bool = True
    """If not, one budget holds for all the slots together."""

    @property
    def name(self) -> str:
        """As rules know the subject: `pv`, or `ev_use:` and the car."""
        return str(self.subject) if self.device is None else f"{self.subject}:{self.device}"

    def shares(self, deviation: Floats) -> Floats:
        """What deviations from `nominal` take of the budget, once they are cut to the bounds."""
        width = np.where(deviation > 0, self.rise, self.fall)
        return np.minimum(np.abs(deviation) / np.where(width > 0, width, np.inf), 1)

    def part(self, part: slice) -> "BudgetSet":
        return replace(self, nominal=self.nominal[part], rise=self.rise[part], fall=self.fall[part])
