"""The marginal value of stored energy, by slot and by state of charge.

The solver's costate gives that value in each scenario, but only at the charge that the scenario
has. With linear costs it holds until the next limit is reached and then jumps, which a linear gain
cannot express. So a second backward sweep extends it to every charge. It finds the charge `S[t](v)`
(kWh) at which a kWh has the value `v` as slot `t` begins:

    S[t](kept * v) = (clip(S[t+1](v), low[t], high[t]) - gain[t](v) - drift[t]) / kept

`gain[t](v)` is the energy that the store takes in if it bids `v` into the slot's merit order, and
the other symbols are those of `StorageDynamics`. The sweep takes from the solver all that ties a
store to the rest of the site: the other stores' costates, the price of the other carrier, marginal
losses, and each slot's share of the demand charge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.stochastic.stages import DispatchStages, StorageDynamics
from gridwright_solvers.site import Carrier
from gridwright_solvers.stagewise import BatchSolution

STEPS = 20
"""The number of equal steps of charge in a value curve."""
_VALUES, _RANKED_VALUES = 104, 64
"""The size of the grid of values, and how many of its points come from the merit order."""
_OFFSETS = np.outer([-1, 1], 0.5 ** np.arange(10))
"""Where a flow's marginal cost is sampled: shares of its range, around its solved level."""


class CurvesBySlot(NamedTuple):
    """By slot: the value of a kWh in equal steps of charge, from `floor_kwh` to `top_kwh`.

    Below the floor the value is infinite, since the store must hold that much.
    """

    floor_kwh: Floats
    top_kwh: Floats
    value_per_kwh: Floats


@dataclass(frozen=True)
class _OtherFlows:
    """All flows but one store's, as a merit order on its carrier. By scenario, slot and flow."""

    need_kw: Floats
    """What these flows and the store must supply together."""
    supply: Floats
    cost_per_kwh: Floats
    slope: Floats
    low_kw: Floats
    high_kw: Floats
    level_kw: Floats

    def surplus_kw(self, price: Floats) -> Floats:
        """Return the surplus left for the store at each price; by scenario, slot and price."""
        surplus_kw = np.zeros(price.shape) - self.need_kw[..., np.newaxis]
        columns = self.supply, self.cost_per_kwh, self.slope, self.low_kw, self.high_kw
        by_flow = (np.moveaxis(each, -1, 0)[..., np.newaxis] for each in columns)
        for supply, cost, slope, low_kw, high_kw in zip(*by_flow, strict=True):
            surplus_kw += supply * ((price * supply - cost) / slope).clip(low_kw, high_kw)
        return surplus_kw

    def prices(self) -> Floats:
        """Return the prices at which some flow moves. They are densest near the solved levels."""
        moves = (self.high_kw > self.low_kw) & (self.supply != 0)
        low_kw, high_kw = self.low_kw[moves], self.high_kw[moves]
        levels_kw = self.level_kw[moves] + np.outer(_OFFSETS, high_kw - low_kw)
        marginal = self.cost_per_kwh[moves] + self.slope[moves] * levels_kw.clip(low_kw, high_kw)
        return np.unique((marginal / self.supply[moves]).round(6))


class MarginalValues:
    """Computes each store's value curve from the solved dispatch of all scenarios."""

    def __init__(self, stages: DispatchStages, solution: BatchSolution, weights: Floats) -> None:
        self._stages, self._weights, flows = stages, weights, stages.flows
        self._supply, self._level_kw = stages.marginal_supply(solution), stages.levels_kw(solution)
        self._prices = solution.prices / stages.hours
        self._cost_per_kwh = flows.cost_per_kwh.copy()
        for index, name in enumerate(stages.dynamics):
            costate = solution.costates[:, 1:, index, np.newaxis]
            self._cost_per_kwh += costate * flows.stored * flows.of(name)
        self._cost_per_kwh += stages.peak_prices(solution)

    def curve(self, name: str, day_slots: int) -> CurvesBySlot:
        """Return a store's mean value curve at the end of each of the first `day_slots` slots."""
        stages, flows, store = self._stages, self._stages.flows, self._stages.dynamics[name]
        carrier = list(Carrier).index(stages.site.devices[name].carrier)
        others, own = self._other_flows(name, carrier), np.flatnonzero(flows.of(name)).tolist()
        edges = self._value_grid(others, own, store.empty_value)
        values, gain_kwh = (edges[1:] + edges[:-1]) / 2, np.zeros(1)
        for flow in own:
            supply = self._supply[:, :, carrier, flow, np.newaxis]
            cost, stored = flows.cost_per_kwh[..., [flow]], flows.stored[..., [flow]]
            most_kw = flows.high_kw[..., [flow]]
            level_kw = -others.surplus_kw((cost - values * stored) / supply) / supply
            gain_kwh = gain_kwh + stages.hours * stored * level_kw.clip(0, most_kw)

        last_kwh = (store.empty_value - values) / store.final_slope
        # Sweep twice, as if the horizon repeated, to improve the guess of the final value.
        same_time = (len(store.kept) - day_slots) % round(24 / stages.hours)
        last_kwh = _backward_sweep(store, values, gain_kwh, last_kwh)[:, same_time]
        charges_kwh = _backward_sweep(store, values, gain_kwh, last_kwh)[:, 1 : day_slots + 1]
        return self._mean_curve(charges_kwh, edges, store.high_kwh[:day_slots])

    def _other_flows(self, name: str, carrier: int) -> _OtherFlows:
        """Return the merit order that a store faces.

        Other stores may do less than in their scenario, but not more, since they may be empty.
        """
        flows, supply = self._stages.flows, self._supply[:, :, carrier]
        is_other = np.arange(self._prices.shape[-1]) != carrier
        earned = np.einsum("stm,stmj->stj", self._prices * is_other, self._supply)
        high_kw = np.where(flows.stored != 0, self._level_kw, flows.high_kw) * ~flows.of(name)
        free = ((high_kw > flows.low_kw) & (supply != 0)).any(axis=(0, 1))
        need_kw = (supply * (self._level_kw - flows.low_kw * ~free)).sum(axis=-1)
        cost, slope = self._cost_per_kwh - earned, 2 * flows.quadratic_cost + 1e-15
        columns = supply, cost, slope, flows.low_kw, high_kw, self._level_kw
        return _OtherFlows(need_kw, *(each[..., free] for each in columns))

    def _value_grid(self, others: _OtherFlows, own: list[int], empty_value: float) -> Floats:
        """Return a grid of values per stored kWh, dense where the store's best power changes."""
        flows, prices = self._stages.flows, others.prices()
        cost, stored = flows.cost_per_kwh[0, 0, own, None], flows.stored[0, 0, own, None]
        kinks = np.unique((cost + np.sign(stored) * prices) / stored)
        ranked = np.unique(np.quantile(kinks, np.linspace(0, 1, _RANKED_VALUES), method="nearest"))
        spread = np.geomspace(empty_value / 50, 50 * empty_value, _VALUES - len(ranked))
        return np.unique([*ranked, *spread, 0.0])

    def _mean_curve(self, charges_kwh: Floats, edges: Floats, top_kwh: Floats) -> CurvesBySlot:
        """Invert charge by value into value by charge, and average it over the scenarios.

        In each scenario, a kWh has the highest value at which the store would still hold it.
        """
        floor_kwh = charges_kwh[..., -1].min(axis=0)
        step_kwh = np.maximum(top_kwh - floor_kwh, 1e-9) / STEPS
        steps = (charges_kwh - floor_kwh[:, np.newaxis]) / step_kwh[:, np.newaxis]
        held = (steps[..., np.newaxis] - np.arange(STEPS)).clip(0, 1)
        mean_value = np.einsum("s,stk->tk", self._weights, np.diff(edges) @ held)
        return CurvesBySlot(floor_kwh, top_kwh, edges[0] + mean_value)


def _backward_sweep(
    store: StorageDynamics, values: Floats, gain_kwh: Floats, last_kwh: Floats
) -> Floats:
    """Return the charge at which a kWh has each of `values`; by scenario, slot edge and value.

    At a given value, what a store should hold before a slot is what it should hold after it, less
    what the slot adds at that value.
    """
    scenarios, count, _ = gain_kwh.shape
    charges_kwh = np.empty((scenarios, count + 1, len(values)))
    charges_kwh[:, -1] = last_kwh
    for slot in reversed(range(count)):
        after_kwh = charges_kwh[:, slot + 1]
        after_kwh.clip(store.low_kwh[slot], store.high_kwh[slot], out=after_kwh)
        if not (kept := store.kept[slot]):
            charges_kwh[:, slot] = np.where(values < 0, np.inf, -np.inf)
            continue
        before_kwh = (after_kwh - gain_kwh[:, slot] - store.drift_kwh[slot]) / kept
        if kept < 1:
            before_kwh = np.array([np.interp(values / kept, values, x) for x in before_kwh])
        charges_kwh[:, slot] = before_kwh
    return charges_kwh
