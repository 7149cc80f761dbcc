"""The site's day over budget sets: section III of the adaptive rules paper, for any devices."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.methods.decision_rules.deviations import Deviations
from gridwright_solvers.methods.decision_rules.market import Market
from gridwright_solvers.methods.decision_rules.program import UncertainProgram
from gridwright_solvers.methods.decision_rules.settings import Adapting
from gridwright_solvers.microgrid.deviations import one_slot, supply_shares, use_of
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.site_model import SiteModel, tie_price
from gridwright_solvers.optimize.affine import Affine, total
from gridwright_solvers.optimize.counterpart.model import Goals
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.decision_rules import CHARGE, CURTAILED, DISCHARGE, unit_decision
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import GRID, LOSSES, Carrier, Row
from gridwright_solvers.site.state import State

_GROUPS = {
    Kind.RENEWABLE: Adapting.RENEWABLES,
    Kind.STORE: Adapting.STORES,
    Kind.DEFERRABLE: Adapting.CARS,
    Kind.PLANT: Adapting.GENERATORS,
}


class RuleModel(SiteModel):
    """`SiteModel`, with deviations in its data and rules for some of its decisions.

    The balance (equation 2) closes through `margin`, which is never below zero. So supply covers
    demand at every outcome.
    """

    program: UncertainProgram

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        start: State,
        sets: Sequence[BudgetSet],
        adapting: Collection[Adapting],
    ) -> None:
        program = UncertainProgram(conditions)
        self.deviations = Deviations(program, site, conditions, sets)
        self.decisions: dict[tuple[str, str], Vector] = {}
        """What a rule can set, by device and name."""
        self._device_costs: Vector = np.zeros(len(conditions.slots), dtype=object)
        # `_margin_kw` sizes the margins itself, so it only matters that there are thresholds.
        thresholds_kw = dict.fromkeys(Carrier, np.zeros(0)) if self.deviations.moves_energy else {}
        super().__init__(site, conditions, start, thresholds_kw, program)
        self.market = Market(
            program, site, conditions, self.deviations, self._import_kw, self._export_kw
        )
        self.decisions |= {(GRID, name): each for name, each in self.market.decisions.items()}
        if LOSSES in self.rows:
            # Else a loss that is not there would be the way to shed a margin.
            program.avoid(-2 * self._hours * self.rows[LOSSES].power_kw)
        seen = self.deviations.seen()
        for (name, decision), values in self.decisions.items():
            if decision == CURTAILED:
                self._limit_curtailment(name, values)
            group = Adapting.INTRADAY if name == GRID else _GROUPS[site.devices[name].kind]
            for slot, value in enumerate(values if group in adapting else ()):
                if seen[slot] and isinstance(value, Affine) and value.weights:
                    program.counterpart.adapt(value, seen[slot])

    def goals(self) -> Goals:
        program, cost = self.program, total(self.program.costs)
        return Goals(
            worst=program.counterpart.worst_case(cost + total(self.market.adverse_extra)),
            expected=program.expected(cost) + total(self.market.expected_extra),
            tie=tie_price(self._site, self._conditions) * total(program.avoided_kwh),
        )

    def fuel_and_wear(self, part: slice) -> Affine:
        """Of the devices' costs in some slots, those that depend on what they give."""
        moving = {square.variable.index for square in self.program.counterpart.squares}
        moving.update(total(itertools.chain(*self.decisions.values())).weights)
        weights = total(self._device_costs[part]).weights
        return Affine({index: weight for index, weight in weights.items() if index in moving})

    def _device_row(self, name: str) -> Row:
        program, device = self.program, self._site.devices[name]
        first, paid = len(program.counterpart.low), len(program.costs)
        program.use_kwh = self.deviations.of(use_of(name))
        row = super()._device_row(name)
        costs = np.array(program.costs[paid:], dtype=object).reshape(-1, len(row.power_kw))
        self._device_costs += costs.sum(axis=0)
        self.decisions |= {(name, each): values for each, values in self._decisions(name, row)}
        if device.kind in (Kind.STORE, Kind.DEFERRABLE):
            flows = total(row.flow_kw(device.carrier)).weights
            program.counterpart.follow(set(range(first, len(program.counterpart.low))) - set(flows))
            program.counterpart.netted.update(flows)
        if (subject := device.uncertain_as) is None:
            return row
        share = supply_shares(self._site, self._conditions, subject)[name]
        flow_kw = row.flow_kw(device.carrier) + share * self.deviations.of(subject)
        return replace(row, **{f"{device.carrier}_kw": flow_kw})

    def _decisions(self, name: str, row: Row) -> Iterator[tuple[str, Vector]]:
        device = self._site.devices[name]
        flow_kw = row.flow_kw(device.carrier)
        if device.kind in (Kind.STORE, Kind.DEFERRABLE):
            yield CHARGE, _signed_part(-flow_kw)
            yield DISCHARGE, _signed_part(flow_kw)
        elif row.unit_kw is not None:
            yield from ((unit_decision(unit), kw) for unit, kw in enumerate(row.unit_kw.T))
        elif device.kind is Kind.PLANT:
            yield f"{device.carrier}_kw", flow_kw
        elif flow_kw.dtype == object:
            yield CURTAILED, device.given_kw(self._conditions) - flow_kw

    def _limit_curtailment(self, name: str, curtailed_kw: Vector) -> None:
        """Equation 3: no more is curtailed than there is."""
        device, model = self._site.devices[name], self.program.counterpart
        subject = device.uncertain_as
        assert subject is not None
        if (each := self.deviations.sets.get(subject)) is None:
            return
        share = supply_shares(self._site, self._conditions, subject)[name]
        own_use_kw = np.minimum(device.given_kw(self._conditions) - share * one_slot(each)[1], 0)
        self.program.at_most(-self.rows[name].power_kw, -own_use_kw)
        for variable in curtailed_kw:
            model.loosen(variable.index)

    def _margin_kw(self, carrier: Carrier, threshold_kw: Floats | None) -> Vector:
        """Where nothing may be dumped, it is no larger at the forecast than the sets call for."""
        program, cover = self.program, self.deviations.margins[carrier]
        margin_kw = program.variable(0, math.inf)
        program.counterpart.follow(each.index for each in margin_kw)
        program.avoid(self._hours * margin_kw)
        most_kw = cover.wanted_kwh / self._hours
        if (losses := self._site.losses) is not None and carrier is Carrier.POWER:
            most_kw = most_kw * (1 + np.abs(losses.linear).max(initial=0))
        program.ranges |= {x.index: (0, kw) for x, kw in zip(margin_kw, most_kw, strict=True)}
        if not self._site.may_dump(carrier):
            with program.at_forecast():
                program.at_most(margin_kw, most_kw * cover.share)
        return -margin_kw

    def _pay_for_peaks(self) -> None:
        program, first = self.program, len(self.program.costs)
        super()._pay_for_peaks()
        last = len(program.costs)
        with program.at_forecast():
            super()._pay_for_peaks()
        for worst in reversed(program.costs[first:last]):
            program.nominal_twins[worst.index] = program.costs.pop().index

    def _keep_turndown(self) -> None:
        with self.program.at_forecast():
            super()._keep_turndown()


def _signed_part(flow_kw: Vector) -> Vector:
    """The variables that add to each slot's flow."""
    parts = (Affine({i: w for i, w in flow.weights.items() if w > 0}) for flow in flow_kw)
    return np.fromiter(parts, dtype=object)
