"""The controller of `static` and `adaptive`."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from gridwright_solvers.devices.device import IDLE, Kind, Setpoint
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.decision_rules.seen import Seen
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import Market
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.decision_rules import (
    CHARGE,
    CURTAILED,
    EXPORT,
    IMPORT,
    RuleTerm,
    unit_decision,
)
from gridwright_solvers.site.schedule import GRID, MARGIN, Carrier

Moves = Mapping[str, float]
"""By how much each of a device's decisions lies above its value at the forecast."""


class RuleFollower:
    """Works out the rules for what it has seen, and runs that course by the default controller.

    So a margin that a slot turns out not to need is not generated, or drawn from a store.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site, self._planned, self._seen = site, plan.schedule, Seen(site, plan)
        self._terms: dict[int, list[RuleTerm]] = defaultdict(list)
        for term in plan.rules:
            self._terms[term.slot].append(term)
        self._course = copy.deepcopy(plan.schedule)
        """The schedule, with each slot brought up to date as it comes."""
        self._follower = PlanFollower(
            site,
            replace(plan, schedule=self._course),
            self._keep_surplus if MARGIN in plan.schedule.rows else None,
        )
        self._ratings = {n: d.rating for n, d in site.storage.items()}
        self._ahead_kwh = dict.fromkeys(self._ratings, 0.0)
        self._usual_price = float(plan.expected_price_per_kwh.mean())

    def __call__(self, present: Observation) -> Mapping[str, Setpoint]:
        self._seen.look(present)
        moves, supplied_kw = self._moves(present.slot), self._seen.extra_supply_kw(present.slot)
        for name in self._site.devices:
            moved_kw = self._move_device(name, present.slot, moves[name])
            supplied_kw += moved_kw * present.reach(name, IDLE).power_ratio
        for name, rating in self._ratings.items():
            self._move_path(name, rating, present)
        self._move_grid(present.slot, moves[GRID], supplied_kw)
        asked = self._follower(present)
        self._seen.expect(present, asked)
        return asked

    def _moves(self, slot: int) -> Mapping[str, Moves]:
        moves: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for _, device, decision, coefficient, subject, seen_slot in self._terms[slot]:
            if subject is not None and seen_slot is not None:
                moves[device][decision] += coefficient * self._seen.deviation(subject, seen_slot)
        return moves

    def _move_device(self, name: str, slot: int, moves: Moves) -> float:
        """Returns by how much its level moved."""
        planned, row = self._planned.rows[name], self._course.rows[name]
        carrier = self._site.devices[name].carrier
        moved_kw = sum(-kw if each in (CHARGE, CURTAILED) else kw for each, kw in moves.items())
        row.flow_kw(carrier)[slot] = planned.flow_kw(carrier)[slot] + moved_kw
        if row.unit_kw is not None and planned.unit_kw is not None:
            by_unit = [moves.get(unit_decision(unit), 0.0) for unit in range(row.unit_kw.shape[1])]
            row.unit_kw[slot] = planned.unit_kw[slot] + by_unit
        return moved_kw

    def _move_path(self, name: str, rating: Rating, present: Observation) -> None:
        """A store's energy moves with its rules and with a car's use, as far as it can."""
        planned, row, slot = self._planned.rows[name], self._course.rows[name], present.slot
        assert planned.energy_kwh is not None
        assert row.energy_kwh is not None
        carrier = self._site.devices[name].carrier
        gain_kwh, planned_gain_kwh = (
            rating.gain_kwh(each.flow_kw(carrier).item(slot), present.hours)
            for each in (row, planned)
        )
        ahead_kwh = self._ahead_kwh[name] * (1 - rating.loss_per_hour) ** present.hours
        ahead_kwh += gain_kwh - planned_gain_kwh - self._seen.extra_use_kwh(name, slot)
        path_kwh = planned.energy_kwh.item(slot)
        ahead_kwh = min(ahead_kwh, max(rating.capacity_kwh - path_kwh, 0))
        self._ahead_kwh[name] = max(ahead_kwh, min(rating.min_kwh - path_kwh, 0))
        row.energy_kwh[slot] = path_kwh + self._ahead_kwh[name]

    def _move_grid(self, slot: int, moves: Moves, supplied_kw: float) -> None:
        """The course leaves out what the rules would import for a margin that is not needed now."""
        moved_kw = moves.get(IMPORT, 0.0) - moves.get(EXPORT, 0.0)
        grid_kw = self._planned.flow_kw(GRID).item(slot) + moved_kw
        unneeded_kw = supplied_kw + moved_kw - self._planned.flow_kw(MARGIN).item(slot)
        self._course.flow_kw(GRID)[slot] = max(grid_kw - max(unneeded_kw, 0), min(grid_kw, 0))

    def _keep_surplus(self, dispatch: SlotDispatch, market: Market) -> Market:
        """A margin that was not needed goes into a store, if it is worth more there than sold."""
        grid, slot = dispatch.present.connection, dispatch.present.slot
        surplus_kw = dispatch.power_kw + min(self._course.flow_kw(GRID).item(slot), 0)
        surplus_kw -= dispatch.footroom_kw(dispatch.named(Kind.PLANT))
        sold_for = market.price - grid.surplus_discount - grid.export_fee
        worths = {
            name: rating.round_trip * (self._usual_price + grid.import_fee - rating.wear_per_kwh)
            for name, rating in self._ratings.items()
            if self._site.devices[name].carrier is Carrier.POWER
        }
        takers = sorted((n for n in worths if worths[n] > sold_for), key=lambda n: -worths[n])
        dispatch.share_out(takers, -max(surplus_kw, 0))
        return market
