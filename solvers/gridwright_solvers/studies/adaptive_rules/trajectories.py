"""A plan's decision rules evaluated in each draw, and checked against the paper's constraints."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.microgrid import Plan
from gridwright_solvers.microgrid.deviations import use_of
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.decision_rules import BUY, CHARGE, CURTAILED, DISCHARGE, SELL
from gridwright_solvers.site.schedule import GRID
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import BATTERY, GENERATOR, LINE_KW, ROOFS
from gridwright_solvers.studies.adaptive_rules.draws import OutcomeDraws

TOLERANCE = 1e-5
"""The violation that is ignored, in kW or kWh."""


class Trajectories:
    """The power and energy that a plan's rules prescribe, as arrays of (draw, slot).

    `RulePlan.schedule_at` is not used, since it stops charging a full battery and so would hide a
    violation. `unused_kw` is supply less demand.
    """

    def __init__(self, plan: Plan, draws: OutcomeDraws) -> None:
        self._draws, load_kw = draws, draws.values[Uncertain.LOAD]
        decided: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(load_kw.shape))
        for slot, device, decision, coefficient, subject, seen_slot in plan.rules:
            seen = 1.0 if subject is None else draws.values[subject][:, seen_slot]
            decided[device, decision][:, slot] += coefficient * seen
        self._pv_kw = draws.values[Uncertain.PV] - decided[ROOFS, CURTAILED]
        self._generator_kw = decided[GENERATOR, "power_kw"]
        self._grid_kw = plan.position_kw + decided[GRID, BUY] - decided[GRID, SELL]
        self._charge_kw = {
            name: decided[name, CHARGE] - decided[name, DISCHARGE]
            for name in (BATTERY, *draws.away)
        }
        supply_kw = self._pv_kw + self._generator_kw + self._grid_kw
        self.unused_kw: Floats = supply_kw - load_kw - sum(self._charge_kw.values())

    def energy_kwh(self, store: str) -> Floats:
        """Return the energy in the battery or a car, each of which starts empty."""
        used_kwh = self._draws.values.get(use_of(store), 0.0)
        return np.cumsum(published.SLOT_HOURS * self._charge_kw[store] - used_kwh, axis=1)

    def unused_revenue(self) -> Floats:
        """Return each draw's revenue if unused supply were sold intraday, up to the grid limit."""
        sold_kwh = published.SLOT_HOURS * np.minimum(self.unused_kw, LINE_KW + self._grid_kw)
        return np.asarray((sold_kwh * self._draws.values[Uncertain.REAL_TIME_PRICE]).sum(axis=1))

    def violations(self) -> Mapping[str, Flags]:
        """Return which draws violate each constraint, by its name and its equation numbers."""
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
    """Return which draws have any slot outside the limits. NaN counts as outside."""
    return np.asarray(~((values >= least - TOLERANCE) & (values <= most + TOLERANCE)).all(axis=1))
