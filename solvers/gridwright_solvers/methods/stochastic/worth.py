"""What a stored kWh is worth, by slot and by the store's charge.

The solver's costate gives that in each scenario, but only at the charge that the scenario has.
With linear costs it holds until the next limit is reached and then jumps, which no gain can tell.
So a second backward sweep extends it to every charge. It takes from the solver all that ties a
store to the rest of the site: the other stores' costates, the price of the other carrier, marginal
losses, and each slot's share of the demand charge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.stochastic.stages import Path, Stages
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.stagewise import Solution

STEPS = 20
_VALUES, _RANKED_VALUES = 104, 64
_DETOURS = np.outer([-1, 1], 0.5 ** np.arange(10))


class Curve(NamedTuple):
    """By slot: the worth of a kWh in equal steps of charge, from `floor_kwh` to `top_kwh`.

    Below the floor, energy is worth any price.
    """

    floor_kwh: Floats
    top_kwh: Floats
    worth_per_kwh: Floats


@dataclass(frozen=True)
class _Rest:
    """All flows but one store's, as a merit order on its carrier. By scenario, slot and flow."""

    need_kw: Floats
    """What they and the store must bring together."""
    brings: Floats
    cost_per_kwh: Floats
    slope: Floats
    low_kw: Floats
    high_kw: Floats
    level_kw: Floats

    def surplus_kw(self, price: Floats) -> Floats:
        """What is left for the store at each price; by scenario, slot and price."""
        surplus_kw = np.zeros(price.shape) - self.need_kw[..., np.newaxis]
        columns = self.brings, self.cost_per_kwh, self.slope, self.low_kw, self.high_kw
        by_flow = (np.moveaxis(each, -1, 0)[..., np.newaxis] for each in columns)
        for brings, cost, slope, low_kw, high_kw in zip(*by_flow, strict=True):
            surplus_kw += brings * ((price * brings - cost) / slope).clip(low_kw, high_kw)
        return surplus_kw

    def prices(self) -> Floats:
        """Those at which some flow moves. On a quadratic cost, they crowd at its solved level."""
        moves = (self.high_kw > self.low_kw) & (self.brings != 0)
        low_kw, high_kw = self.low_kw[moves], self.high_kw[moves]
        levels_kw = self.level_kw[moves] + np.outer(_DETOURS, high_kw - low_kw)
        marginal = self.cost_per_kwh[moves] + self.slope[moves] * levels_kw.clip(low_kw, high_kw)
        return np.unique((marginal / self.brings[moves]).round(6))


class Worth:
    def __init__(self, stages: Stages, solution: Solution, weights: Floats) -> None:
        self._stages, self._weights, flows = stages, weights, stages.flows
        self._brings, self._level_kw = stages.brought(solution), stages.levels_kw(solution)
        self._prices = solution.prices / stages.hours
        self._cost_per_kwh = flows.cost_per_kwh.copy()
        for index, name in enumerate(stages.paths):
            costate = solution.costates[:, 1:, index, np.newaxis]
            self._cost_per_kwh += costate * flows.stored * flows.of(name)
        if stages.has_peak:
            self._cost_per_kwh += flows.above_peak * self._peak_price(solution)[..., np.newaxis]

    def curve(self, name: str, day_slots: int) -> Curve:
        stages, flows, path = self._stages, self._stages.flows, self._stages.paths[name]
        carrier = list(Carrier).index(stages.site.devices[name].carrier)
        rest, own = self._rest(name, carrier), np.flatnonzero(flows.of(name)).tolist()
        edges = self._values(rest, own, path.scarce_price)
        values, gain_kwh = (edges[1:] + edges[:-1]) / 2, np.zeros(1)
        for flow in own:
            brings = self._brings[:, :, carrier, flow, np.newaxis]
            cost, stored, most_kw = (
                each[..., flow, np.newaxis]
                for each in (flows.cost_per_kwh, flows.stored, flows.high_kw)
            )
            level_kw = -rest.surplus_kw((cost - values * stored) / brings) / brings
            gain_kwh = gain_kwh + stages.hours * stored * level_kw.clip(0, most_kw)

        last_kwh = (path.scarce_price - values) / path.final_slope
        # A second round, as if the horizon came again, corrects the guess at the end's worth.
        same_time = (len(path.kept) - day_slots) % round(24 / stages.hours)
        last_kwh = _sweep(path, values, gain_kwh, last_kwh)[:, same_time]
        charges_kwh = _sweep(path, values, gain_kwh, last_kwh)
        return self._mean(charges_kwh[:, 1 : day_slots + 1], edges, path.high_kwh[:day_slots])

    def _peak_price(self, solution: Solution) -> Floats:
        """Where a scenario's peak does not bind, a rise would serve at best the whole horizon."""
        stages, costates = self._stages, solution.costates[..., -1]
        share = costates[:, 1:] * stages.month_goes_on - costates[:, :-1]
        return np.maximum(share / stages.hours, stages.least_peak_price)

    def _rest(self, name: str, carrier: int) -> _Rest:
        """Other stores may do less than in their scenario, but not more: they may be empty."""
        flows, brings = self._stages.flows, self._brings[:, :, carrier]
        others = np.arange(self._prices.shape[-1]) != carrier
        earned = np.einsum("stm,stmj->stj", self._prices * others, self._brings)
        high_kw = np.where(flows.stored != 0, self._level_kw, flows.high_kw) * ~flows.of(name)
        free = ((high_kw > flows.low_kw) & (brings != 0)).any(axis=(0, 1))
        need_kw = (brings * (self._level_kw - flows.low_kw * ~free)).sum(axis=-1)
        columns = (
            brings,
            self._cost_per_kwh - earned,
            2 * flows.quadratic_cost + 1e-15,
            flows.low_kw,
            high_kw,
            self._level_kw,
        )
        return _Rest(need_kw, *(each[..., free] for each in columns))

    def _values(self, rest: _Rest, own: list[int], scarce_price: float) -> Floats:
        """A grid of a stored kWh's worth, dense where the store's choices change."""
        flows, prices = self._stages.flows, rest.prices()
        turns = np.unique(
            [
                (flows.cost_per_kwh[0, 0, flow] + np.sign(stored) * prices) / stored
                for flow in own
                for stored in [flows.stored[0, 0, flow]]
            ]
        )
        ranked = np.unique(np.quantile(turns, np.linspace(0, 1, _RANKED_VALUES), method="nearest"))
        spread = np.geomspace(scarce_price / 50, 50 * scarce_price, _VALUES - len(ranked))
        return np.unique([*ranked, *spread, 0.0])

    def _mean(self, charges_kwh: Floats, edges: Floats, top_kwh: Floats) -> Curve:
        """A kWh is worth as much as the highest value at which a scenario would hold it."""
        floor_kwh = charges_kwh[..., -1].min(axis=0)
        step_kwh = np.maximum(top_kwh - floor_kwh, 1e-9) / STEPS
        steps = (charges_kwh - floor_kwh[:, np.newaxis]) / step_kwh[:, np.newaxis]
        held = (steps[..., np.newaxis] - np.arange(STEPS)).clip(0, 1)
        worth = np.einsum("s,stk->tk", self._weights, np.diff(edges) @ held)
        return Curve(floor_kwh, top_kwh, edges[0] + worth)


def _sweep(path: Path, values: Floats, gain_kwh: Floats, last_kwh: Floats) -> Floats:
    """The charge at which a kWh is worth each of `values`; by scenario, edge of a slot and value.

    At one worth, what a store should hold before a slot is what it should hold after it, less what
    the slot adds at that worth.
    """
    scenarios, count, _ = gain_kwh.shape
    charges_kwh = np.empty((scenarios, count + 1, len(values)))
    charges_kwh[:, -1] = last_kwh
    for slot in reversed(range(count)):
        after_kwh = charges_kwh[:, slot + 1]
        after_kwh.clip(path.low_kwh[slot], path.high_kwh[slot], out=after_kwh)
        if not (kept := path.kept[slot]):
            charges_kwh[:, slot] = np.where(values < 0, np.inf, -np.inf)
            continue
        before_kwh = (after_kwh - gain_kwh[:, slot] - path.drift_kwh[slot]) / kept
        if kept < 1:
            before_kwh = np.array([np.interp(values / kept, values, x) for x in before_kwh])
        charges_kwh[:, slot] = before_kwh
    return charges_kwh
