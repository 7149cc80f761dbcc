"""The controller of `static` and `adaptive`."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridwright_solvers.devices.device import Kind, Setpoint
from gridwright_solvers.devices.reservoir import Reservoir
from gridwright_solvers.methods.rules.seen import Seen
from gridwright_solvers.replay.desk import Desk
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import Market
from gridwright_solvers.replay.present import Present
from gridwright_solvers.site.plan import Plan
from gridwright_solvers.site.rules import CHARGE, CURTAILED, EXPORT, IMPORT, Term, unit_decision
from gridwright_solvers.site.schedule import GRID, MARGIN, Carrier
from gridwright_solvers.site.site import Site


class RuleFollower:
    """Works out the rules for what it has seen, and runs that course by the default controller.

    So the margin that a slot does not need is not generated, drawn from a store or thrown away.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site, self._planned, self._seen = site, plan.schedule.rows, Seen(site, plan)
        self._terms: dict[int, list[Term]] = defaultdict(list)
        for term in plan.rules:
            if term.subject is not None:
                self._terms[term.slot].append(term)
        self._course = copy.deepcopy(plan.schedule)
        """The schedule, with each slot brought up to date as it comes."""
        self._follower = PlanFollower(
            site, replace(plan, schedule=self._course), self._keep_surplus
        )
        self._stores = {n: d for n, d in site.devices.items() if isinstance(d, Reservoir)}
        self._ahead_kwh = dict.fromkeys(self._stores, 0.0)
        self._usual_price = float(plan.expected_price_per_kwh.mean())
        self._has_margin = MARGIN in self._planned

    def __call__(self, present: Present) -> Mapping[str, Setpoint]:
        self._seen.look(present)
        moves: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for _, device, decision, coefficient, subject, seen_slot in self._terms[present.slot]:
            assert subject is not None
            assert seen_slot is not None
            moves[device][decision] += coefficient * self._seen.deviation(subject, seen_slot)
        for name in (*self._site.devices, GRID):
            self._update(name, present.slot, moves[name])
        for name, store in self._stores.items():
            self._update_path(name, store, present)
        asked = self._follower(present)
        self._seen.expect(present, asked)
        return asked

    def _update(self, name: str, slot: int, moves: Mapping[str, float]) -> None:
        planned, row = self._planned[name], self._course.rows[name]
        carrier = Carrier.POWER if name == GRID else self._site.devices[name].carrier
        if name == GRID:
            moved_kw = moves.get(IMPORT, 0.0) - moves.get(EXPORT, 0.0)
        else:
            moved_kw = sum(-kw if each in (CHARGE, CURTAILED) else kw for each, kw in moves.items())
        row.flow_kw(carrier)[slot] = planned.flow_kw(carrier)[slot] + moved_kw
        if row.unit_kw is not None and planned.unit_kw is not None:
            units = range(row.unit_kw.shape[1])
            row.unit_kw[slot] = planned.unit_kw[slot] + [
                moves.get(unit_decision(u), 0) for u in units
            ]

    def _update_path(self, name: str, store: Reservoir, present: Present) -> None:
        """The store's energy moves with its rules, and with what its car has used."""
        slot, rating = present.slot, store.rating
        planned, row = self._planned[name], self._course.rows[name]
        assert planned.energy_kwh is not None
        assert row.energy_kwh is not None
        now_kwh, before_kwh = (
            rating.gain_kwh(each.flow_kw(store.carrier).item(slot), present.hours)
            for each in (row, planned)
        )
        ahead_kwh = self._ahead_kwh[name] * (1 - rating.loss_per_hour) ** present.hours
        ahead_kwh += now_kwh - before_kwh - self._seen.extra_use_kwh(name, slot)
        path_kwh = planned.energy_kwh.item(slot)
        limits_kwh = min(rating.min_kwh, path_kwh), max(rating.capacity_kwh, path_kwh)
        row.energy_kwh[slot] = np.clip(path_kwh + ahead_kwh, *limits_kwh)
        self._ahead_kwh[name] = row.energy_kwh.item(slot) - path_kwh

    def _keep_surplus(self, desk: Desk, market: Market) -> Market:
        """A margin that was not needed goes into a store, if it is worth more there than sold."""
        if not self._has_margin:
            return market
        grid, slot = desk.present.connection, desk.present.slot
        planned_export_kw = max(-self._course.flow_kw(GRID).item(slot), 0)
        surplus_kw = desk.power_kw - planned_export_kw - desk.footroom_kw(desk.named(Kind.PLANT))
        sold_for = market.price - grid.surplus_discount - grid.export_fee
        worths = {
            name: store.rating.round_trip
            * (self._usual_price + grid.import_fee - store.rating.wear_per_kwh)
            for name, store in self._stores.items()
            if store.carrier is Carrier.POWER
        }
        takers = sorted((n for n in worths if worths[n] > sold_for), key=lambda n: -worths[n])
        desk.share_out(takers, -max(surplus_kw, 0))
        return market
