"""What each candidate would have cost, day by day, and how two such records compare."""

import calendar
import datetime as dt
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.replay.settlement import Settlement
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, UNSERVED, Carrier, Schedule

NEGLIGIBLE_KWH = 1e-3
_ROUNDING = 1e-6
"""Costs that differ by less than this share are the same, as far as a solver can tell."""


class Entry(NamedTuple):
    """One settled day."""

    cost: float
    """Without the demand charge."""
    peak_kw: float = 0.0
    """The month's, as the day ended."""
    gained_kwh: tuple[float, ...] = ()
    """By store."""
    unserved_kwh: float = 0.0
    power_short: float = 0.0
    """The share of the slots in which a load, a trip or a flexible load went short."""
    heat_short: float = 0.0

    @classmethod
    def of(cls, dispatch: Schedule, settlement: Settlement) -> Self:
        power, heat = (dispatch.flow_kw(UNSERVED, carrier) > NEGLIGIBLE_KW for carrier in Carrier)
        for row in dispatch.rows.values():
            if row.missed_kwh is not None:
                power |= row.missed_kwh > NEGLIGIBLE_KWH
        start, end = settlement.start.devices, settlement.end.devices
        return cls(
            cost=brief(settlement.cost - settlement.parts[CostPart.DEMAND_CHARGE]),
            peak_kw=brief(settlement.end.peak_kw),
            gained_kwh=tuple(
                brief((end[name].energy_kwh or 0.0) - (start[name].energy_kwh or 0.0))
                for name in sorted(settlement.worth_per_kwh)
            ),
            unserved_kwh=brief(settlement.unserved_kwh),
            power_short=brief(power.mean()),
            heat_short=brief(heat.mean()),
        )


Record = Mapping[dt.date, Entry]


def brief(figure: float) -> float:
    """Eight digits are plenty, and every plan stores the whole record."""
    return float(f"{figure:.8g}")


class Lead(NamedTuple):
    """By how much one candidate was cheaper than another, over the days on which both ran."""

    days: int
    saving: float
    error: float
    """The saving's standard error, were the two alike."""

    def exceeds(self, errors: float) -> bool:
        return self.saving > errors * self.error

    @property
    def is_dead_heat(self) -> bool:
        """They cost the same on every day."""
        return self.days > 0 and self.error == 0


@dataclass(frozen=True)
class Scales:
    """What turns entries into money, alike for every candidate."""

    worth_per_kwh: Mapping[dt.date, Sequence[float]]
    demand_charge_per_kw: float = 0.0
    restarts: Sequence[dt.date] = ()
    """The days on which all candidates were put into one state, and so given one peak."""

    def lead(self, record: Record, over: Record) -> Lead:
        if not (days := sorted(record.keys() & over.keys())):
            return Lead(0, 0.0, 0.0)
        mine, theirs = self._costs(record, days), self._costs(over, days)
        savings = [
            0.0 if math.isclose(own, other, rel_tol=_ROUNDING, abs_tol=1e-9) else other - own
            for own, other in zip(mine, theirs, strict=True)
        ]
        return Lead(len(days), sum(savings), math.hypot(*savings))

    def _costs(self, record: Record, days: Sequence[dt.date]) -> list[float]:
        """Each day's, less what it put in store; then each month's demand charge, as one event.

        The bill charges a peak on the day that it rises. Here every day bears an equal part of its
        month's, so that a peak counts alike whether it came before the record began or within it.
        """
        worth = np.mean([self.worth_per_kwh[day] for day in days], axis=0)
        costs = [record[day].cost - float(worth @ record[day].gained_kwh) for day in days]
        charges = dict.fromkeys(((day.year, day.month) for day in days), 0.0)
        for (year, month, _), group in itertools.groupby(days, self._stretch):
            stretch = list(group)
            share = len(stretch) / calendar.monthrange(year, month)[1]
            charges[year, month] += self.demand_charge_per_kw * record[stretch[-1]].peak_kw * share
        return [*costs, *charges.values()]

    def _stretch(self, day: dt.date) -> tuple[int, int, int]:
        return day.year, day.month, sum(restart <= day for restart in self.restarts)


def excess_kwh(record: Record, over: Record) -> float:
    """By how much more went unserved than in `over`, on the days on which both ran."""
    days = sorted(record.keys() & over.keys())
    return sum(record[day].unserved_kwh - over[day].unserved_kwh for day in days)
