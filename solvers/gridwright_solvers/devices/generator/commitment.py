"""Unit commitment: a generator's constraints and costs in a plan.

For a group of n identical units, with u the units on, v the starts, w the stops and p the output
(kW):

    transition     u[t] - u[t-1] = v[t] - w[t]
    output         min_kw * u[t] <= p[t] <= max_kw * u[t]
    minimum up     sum of v over the last min_up_hours <= u[t]
    minimum down   sum of w over the last min_down_hours <= n - u[t]
    cost           hours * (cost_per_kwh * p + cost_per_hour * u + quadratic_cost * p**2 / u)
                   + start_cost * v

The minimum times are the turn-on and turn-off inequalities of Rajan and Takriti, which describe
their convex hull. Ramps and limits on switching need a group for each unit.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.generator.fleet import Fleet, Units
from gridwright_solvers.devices.generator.keys import SLACK_HOURS
from gridwright_solvers.devices.generator.startup_cost import can_pair, pay_for_cold_starts
from gridwright_solvers.site import Conditions, Row
from gridwright_solvers.site.conditions import Ending
from gridwright_solvers.site.formulation import Formulation, Vector, before, recent


def commit(model: Formulation, fleet: Fleet, conditions: Conditions, units: Units) -> Row:
    """Add the fleet to `model`: as one group where that is exact, else unit by unit.

    Until the returned row is completed, `units_on` may have columns that add up to the units on:
    with `unit_kw` one for each unit, and without it the units that stay on and those that start.
    """
    keys, shut_down = fleet.keys, fleet.shut_down(units)
    must_run = 1.0 * ~np.isnan(shut_down.unit_kw)
    if not units or _count_is_exact(fleet, len(units)):
        pool = _Group.of(model, fleet, conditions, units, must_run.sum(axis=1))
        # It can pay to start one unit as another stops, to keep both warm.
        on = np.column_stack([pool.on - pool.starts, pool.starts]) if keys.cold_extra else pool.on
        return Row(pool.power_kw, keys.heat_ratio * pool.power_kw, units_on=on)

    groups = []
    # A unit that its limits keep on, but that stops anyway, has become unavailable.
    trips = np.not_equal(shut_down.held_by, "") * (1 - must_run)
    for unit, held_on, tripped in zip(units, must_run.T, trips.T, strict=True):
        groups.append(group := _Group.of(model, fleet, conditions, (unit,), held_on))
        group.limit_ramps(tripped)
        group.limit_switches(conditions.day_parts, tripped)
    on = np.column_stack([group.on for group in groups])
    unit_kw = np.column_stack([group.power_kw for group in groups])
    scarce = fleet.available < len(units)
    model.at_most(on.sum(axis=1)[scarce], fleet.available[scarce])
    power_kw = unit_kw.sum(axis=1)
    return Row(power_kw, keys.heat_ratio * power_kw, units_on=on, unit_kw=unit_kw)


def _count_is_exact(fleet: Fleet, count: int) -> bool:
    """Return whether one group is exact. It is for minimum times and cold starts, not for ramps."""
    return not _is_tracked(fleet) and (not fleet.keys.cold_extra or count == 1 or can_pair(fleet))


def _is_tracked(fleet: Fleet) -> bool:
    """Return whether ramps or a limit on switching need each unit to be modelled alone."""
    keys = fleet.keys
    return keys.ramp_kw(fleet.hours) < keys.max_kw or keys.max_switches is not None


@dataclass(frozen=True)
class _Group:
    """Identical units that are modelled by how many are on, start and stop in each slot."""

    model: Formulation
    fleet: Fleet
    units: Units
    on: Vector
    starts: Vector
    stops: Vector
    power_kw: Vector

    @classmethod
    def of(
        cls, model: Formulation, fleet: Fleet, conditions: Conditions, units: Units, forced: Floats
    ) -> "_Group":
        """Add a group to `model`. `forced` is how many units the initial state keeps on."""
        keys, hours, count = fleet.keys, fleet.hours, len(units)
        on = model.commitment(forced, np.minimum(fleet.available, count))
        power_kw = model.variable(0, keys.max_kw * count)
        starts = (model.commitment if keys.cold_extra and count > 1 else model.variable)(0, count)
        stops = starts - on + before(on, sum(unit.is_on for unit in units))
        model.at_most(keys.min_kw * on, power_kw)
        model.at_most(power_kw, keys.max_kw * on)
        model.at_most(-stops, 0)
        model.pay(conditions.of(keys.cost_per_kwh) * hours * power_kw)
        model.pay(keys.cost_per_hour * hours * on + keys.start_cost * starts)
        if conditions.ending is Ending.OPEN and not (keys.heat_ratio or keys.quadratic_cost):
            # On a tie, fuel is burnt late. By then it may turn out not to be needed.
            model.avoid(np.linspace(3, 0, len(on)) * hours * power_kw)
        if keys.quadratic_cost:
            squared = model.square(power_kw, on, keys.min_kw, keys.max_kw)
            model.pay(keys.quadratic_cost * hours * squared)
        group = cls(model, fleet, units, on, starts, stops, power_kw)
        if keys.min_up_hours or keys.min_down_hours or keys.cold_extra or _is_tracked(fleet):
            group.keep_minimum_times(forced)
        if keys.cold_extra:
            pay_for_cold_starts(model, fleet, units, starts, stops)
        return group

    def keep_minimum_times(self, forced: Floats) -> None:
        """Add the minimum up and down times, including those left from the initial state."""
        keys, resting = self.fleet.keys, np.zeros(len(self.on))
        for unit in self.units:
            resting[: 0 if unit.is_on else self._slots(keys.min_down_hours + unit.hours)] += 1
        started = recent(self.starts, max(self._slots(keys.min_up_hours), 1))
        stopped = recent(self.stops, max(self._slots(keys.min_down_hours), 1))
        self.model.at_most(started + forced, self.on)
        self.model.at_most(stopped + resting, len(self.units) - self.on)

    def limit_ramps(self, tripped: Floats) -> None:
        """Add one unit's ramp limits, as the two-slot convex hull of Damci-Kurt and others.

        In the slots of `tripped` the unit becomes unavailable, and may stop from any output.
        """
        keys, hours, (unit,) = self.fleet.keys, self.fleet.hours, self.units
        if (ramp_kw := keys.ramp_kw(hours)) >= keys.max_kw:
            return
        start_stop_kw, step_kw = keys.start_stop_kw(hours), keys.min_kw + ramp_kw
        was_on = before(self.on, unit.is_on)
        rise_kw = self.power_kw - before(self.power_kw, unit.power_kw or 0)
        up_kw = (start_stop_kw - step_kw) * self.starts + step_kw * self.on - keys.min_kw * was_on
        down_kw = (start_stop_kw - step_kw) * self.stops + step_kw * was_on - keys.min_kw * self.on
        # If the initial output is unknown, the first slot has no ramp limit.
        known = slice(1 if unit.is_on and unit.power_kw is None else 0, None)
        self.model.at_most(rise_kw[known], up_kw[known])
        self.model.at_most(-rise_kw[known], (down_kw + keys.max_kw * tripped * self.stops)[known])
        most_kw = keys.max_kw * (self.on - self.starts) + start_stop_kw * self.starts
        self.model.at_most(self.power_kw, most_kw)

    def limit_switches(self, days: list[slice], tripped: Floats) -> None:
        """Limit one unit's starts and stops in each day. Forced stops are always allowed."""
        if (most := self.fleet.keys.max_switches) is None:
            return
        switches, used = self.starts + self.stops, self.units[0].switches
        for day in days:
            left = max(most - used, tripped[day].sum())
            self.model.at_most(np.full(1, sum(switches[day]), dtype=object), left)
            used = 0

    def _slots(self, hours: float) -> int:
        return max(math.ceil((hours - SLACK_HOURS) / self.fleet.hours), 0)
