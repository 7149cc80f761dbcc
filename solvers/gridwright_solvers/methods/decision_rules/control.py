"""The controller of `static` and `adaptive`."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from gridwright_solvers.devices.device import IDLE, Kind, Setpoint
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.decision_rules.observer import DeviationObserver
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import SlotMarket
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.decision_rules import (
    CHARGE,
    CURTAILED,
    EXPORT,
    IMPORT,
    RuleTerm,
    unit_decision,
)
from gridwright_solvers.site.schedule import GRID, MARGIN

Moves = Mapping[str, float]
"""By how much each of a device's decisions lies above its value at the forecast."""


class RuleFollower:
    """Evaluates the decision rules, and has the default controller follow the adjusted schedule.

    So a margin that a slot turns out not to need is neither generated nor drawn from storage.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site, self._planned = site, plan.schedule
        self._observer = DeviationObserver(site, plan)
        self._terms: dict[int, list[RuleTerm]] = defaultdict(list)
        for term in plan.rules:
            self._terms[term.slot].append(term)
        self._adjusted = copy.deepcopy(plan.schedule)
        """The schedule, with the rules applied to each slot as it comes."""
        store_surplus = self._store_surplus if MARGIN in plan.schedule.rows else None
        adjusted = replace(plan, schedule=self._adjusted, storage_values=None)
        self._follower = PlanFollower(site, adjusted, store_surplus)
        self._ratings = {n: d.rating for n, d in site.storage.items()}
        self._offset_kwh = dict.fromkeys(self._ratings, 0.0)
        self._mean_price = float(plan.expected_price_per_kwh.mean())

    def __call__(self, observation: Observation) -> Mapping[str, Setpoint]:
        self._observer.observe(observation)
        slot = observation.slot
        moves, supplied_kw = self._moves(slot), self._observer.extra_supply_kw(slot)
        for name in self._site.devices:
            moved_kw = self._move_device(name, slot, moves[name])
            supplied_kw += moved_kw * observation.reach(name, IDLE).power_ratio
        for name, rating in self._ratings.items():
            self._move_energy(name, rating, observation)
        self._move_grid(slot, moves[GRID], supplied_kw)
        asked = self._follower(observation)
        self._observer.record_setpoints(observation, asked)
        return asked

    def _moves(self, slot: int) -> Mapping[str, Moves]:
        """Evaluate the slot's decision rules at the observed deviations, for each device."""
        moves: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for _, device, decision, coefficient, subject, seen_slot in self._terms[slot]:
            if subject is not None and seen_slot is not None:
                deviation = self._observer.deviation(subject, seen_slot)
                moves[device][decision] += coefficient * deviation
        return moves

    def _move_device(self, name: str, slot: int, moves: Moves) -> float:
        """Apply `moves` to a device's row, and return by how much its power changed (kW)."""
        planned, row = self._planned.rows[name], self._adjusted.rows[name]
        carrier = self._site.devices[name].carrier
        moved_kw = sum(-kw if each in (CHARGE, CURTAILED) else kw for each, kw in moves.items())
        row.flow_kw(carrier)[slot] = planned.flow_kw(carrier)[slot] + moved_kw
        if row.unit_kw is not None and planned.unit_kw is not None:
            by_unit = [moves.get(unit_decision(unit), 0.0) for unit in range(row.unit_kw.shape[1])]
            row.unit_kw[slot] = planned.unit_kw[slot] + by_unit
        return moved_kw

    def _move_energy(self, name: str, rating: Rating, observation: Observation) -> None:
        """Shift a store's planned energy by its rules and by an EV's extra use, within limits."""
        planned, row, slot = self._planned.rows[name], self._adjusted.rows[name], observation.slot
        assert planned.energy_kwh is not None
        assert row.energy_kwh is not None
        carrier = self._site.devices[name].carrier
        gain_kwh = rating.gain_kwh(row.flow_kw(carrier).item(slot), observation.hours)
        planned_gain_kwh = rating.gain_kwh(planned.flow_kw(carrier).item(slot), observation.hours)
        offset_kwh = self._offset_kwh[name] * (1 - rating.loss_per_hour) ** observation.hours
        offset_kwh += gain_kwh - planned_gain_kwh - self._observer.extra_use_kwh(name, slot)
        planned_kwh = planned.energy_kwh.item(slot)
        offset_kwh = min(offset_kwh, max(rating.capacity_kwh - planned_kwh, 0))
        self._offset_kwh[name] = max(offset_kwh, min(rating.min_kwh - planned_kwh, 0))
        row.energy_kwh[slot] = planned_kwh + self._offset_kwh[name]

    def _move_grid(self, slot: int, moves: Moves, supplied_kw: float) -> None:
        """Adjust the exchange, leaving out any import for a margin that is not needed now."""
        moved_kw = moves.get(IMPORT, 0.0) - moves.get(EXPORT, 0.0)
        grid_kw = self._planned.flow_kw(GRID).item(slot) + moved_kw
        unneeded_kw = supplied_kw + moved_kw - self._planned.flow_kw(MARGIN).item(slot)
        self._adjusted.flow_kw(GRID)[slot] = max(grid_kw - max(unneeded_kw, 0), min(grid_kw, 0))

    def _store_surplus(self, dispatch: SlotDispatch, market: SlotMarket) -> SlotMarket:
        """Charge storage with an unused margin, where that is worth more than selling it."""
        grid, slot = dispatch.observation.connection, dispatch.observation.slot
        surplus_kw = dispatch.power_kw + min(self._adjusted.flow_kw(GRID).item(slot), 0)
        surplus_kw -= dispatch.footroom_kw(dispatch.named(Kind.PLANT))
        sold_for = market.price - grid.surplus_discount - grid.export_fee
        values = {
            name: rating.round_trip * (self._mean_price + grid.import_fee - rating.wear_per_kwh)
            for name, rating in self._ratings.items()
            if self._site.devices[name].carrier is Carrier.POWER
        }
        stores = sorted((n for n in values if values[n] > sold_for), key=lambda n: -values[n])
        dispatch.share_out(stores, -max(surplus_kw, 0))
        return market
