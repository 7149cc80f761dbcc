"""What a plan's table of rules asks for in each draw, against the paper's constraints."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.microgrid.deviations import use_of
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.decision_rules import BUY, CHARGE, CURTAILED, DISCHARGE, SELL
from gridwright_solvers.site.schedule import GRID
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import BATTERY, GENERATOR, LINE_KW, ROOFS
from gridwright_solvers.studies.adaptive_rules.draws import Draws

TOLERANCE = 1e-5
"""In kW or kWh."""


class Course:
    """By draw and slot. `RulePlan.schedule_at` stops a full store, which would hide a breach."""

    def __init__(self, plan: Plan, draws: Draws) -> None:
        self._draws, load_kw = draws, draws.values[Uncertain.LOAD]
        asked: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(load_kw.shape))
        for slot, device, decision, coefficient, subject, seen_slot in plan.rules:
            seen = 1.0 if subject is None else draws.values[subject][:, seen_slot]
            asked[device, decision][:, slot] += coefficient * seen
        self._pv_kw = draws.values[Uncertain.PV] - asked[ROOFS, CURTAILED]
        self._generator_kw = asked[GENERATOR, "power_kw"]
        self._grid_kw = plan.position_kw + asked[GRID, BUY] - asked[GRID, SELL]
        self._charge_kw = {
            name: asked[name, CHARGE] - asked[name, DISCHARGE] for name in (BATTERY, *draws.away)
        }
        supply_kw = self._pv_kw + self._generator_kw + self._grid_kw
        self.unused_kw: Floats = supply_kw - load_kw - sum(self._charge_kw.values())

    def energy_kwh(self, store: str) -> Floats:
        """Every store starts empty."""
        used_kwh = self._draws.values.get(use_of(store), 0.0)
        return np.cumsum(published.SLOT_HOURS * self._charge_kw[store] - used_kwh, axis=1)

    def worth_of_unused(self) -> Floats:
        """By draw, if it were sold intraday as far as the line allows."""
        sold_kwh = published.SLOT_HOURS * np.minimum(self.unused_kw, LINE_KW + self._grid_kw)
        return np.asarray((sold_kwh * self._draws.values[Uncertain.REAL_TIME_PRICE]).sum(axis=1))

    def breaches(self) -> Mapping[str, Flags]:
        """For each limit, with the numbers of its equations, the draws that break it."""
        cars, charge_kw = self._draws.away, self._charge_kw
        battery_kw, car_kw = published.BATTERY_KW, published.CAR_KW
        outside = {
            "supply covers demand (2)": [_outside(self.unused_kw, 0, np.inf)],
            "PV output (3)": [_outside(self._pv_kw, 0, self._draws.values[Uncertain.PV])],
            "battery's energy (4)": [_outside(self.energy_kwh(BATTERY), 0, published.BATTERY_KWH)],
            "battery's power (5)": [_outside(charge_kw[BATTERY], -battery_kw, battery_kw)],
            "cars' energy (6)": [_outside(self.energy_kwh(c), 0, published.CAR_KWH) for c in cars],
            "cars' power (7)": [_outside(charge_kw[car], -car_kw, car_kw) for car in cars],
            "no power while away (8)": [_outside(charge_kw[car] * cars[car], 0, 0) for car in cars],
            "generator (9, 10)": [_outside(self._generator_kw, 0, published.GENERATOR_KW)],
            "line (11, 12)": [_outside(self._grid_kw, -LINE_KW, LINE_KW)],
        }
        return {limit: np.asarray(np.any(each, axis=0)) for limit, each in outside.items()}


def _outside(values: Floats, least: float, most: Floats | float) -> Flags:
    return np.asarray(~((values >= least - TOLERANCE) & (values <= most + TOLERANCE)).all(axis=1))
