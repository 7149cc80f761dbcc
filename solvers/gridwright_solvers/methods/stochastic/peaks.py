"""The import above which the controller draws on the stores, under a demand charge."""

import numpy as np
from pydantic import BaseModel

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.methods.stochastic.stages import Stages
from gridwright_solvers.replay.peak_target import even_import_kw
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import GRID, UNSERVED, Carrier
from gridwright_solvers.stagewise import Solution


class Outlook(BaseModel):
    """What the grid and the batteries must supply, over the horizon's part of this month."""

    weights: list[float]
    demand_kw: list[list[float]]
    """Net demand, by scenario and slot."""
    others_kw: list[float]
    """What all else adds to it on average."""
    least_peak_kw: float
    """The peak that even the easiest scenario comes to."""

    @classmethod
    def of(cls, stages: Stages, solution: Solution, scenarios: Scenarios) -> "Outlook":
        site, flows, batteries = stages.site, stages.flows, stages.site.batteries
        given = [name for name, device in site.devices.items() if device.is_given]
        rest = ~np.isin(flows.names, [GRID, UNSERVED, *batteries, *given])
        others_kw = -scenarios.weights @ (flows.power * stages.levels_kw(solution) * rest).sum(
            axis=-1
        )
        demand_kw = np.array(
            [site.net_demand_kw(each, Carrier.POWER) for each in scenarios.trajectories]
        )
        exchange_kw = stages.levels_kw(solution) @ flows.of(GRID)
        count = scenarios.trajectories[0].month_parts[0].stop
        return cls(
            weights=scenarios.weights.tolist(),
            demand_kw=demand_kw[:, :count].round(6).tolist(),
            others_kw=others_kw[:count].round(6).tolist(),
            least_peak_kw=float(exchange_kw[:, :count].max(axis=1).min()),
        )


class ScenarioCeiling:
    """The month's peak, or the least even import that the median scenario needs from here on.

    Each scenario is first moved to meet the present demand, for as long as such errors last.
    No peak is raised to bring a battery to its `final_kwh`.
    """

    def __init__(self, outlook: Outlook) -> None:
        self._weights, self._demand_kw = np.array(outlook.weights), np.array(outlook.demand_kw)
        self._others_kw = np.array(outlook.others_kw)
        self._least_kw = outlook.least_peak_kw
        self._mean_kw = self._weights @ self._demand_kw
        self._lasting = _autocorrelation(self._demand_kw - self._mean_kw, self._weights)

    def at(self, dispatch: SlotDispatch, demand_kw: float) -> float:
        present, slot = dispatch.present, dispatch.present.slot
        ahead_kw = self._demand_kw[:, slot:]
        lasting = self._lasting[: ahead_kw.shape[1]]
        need_kw = ahead_kw + (demand_kw - ahead_kw[:, :1]) * lasting + self._others_kw[slot:]
        # Cars and flexible loads can wait out a surprise, for as long as their deadlines allow.
        waiting_kw = sum(
            max(dispatch.reach[name].safe_kw, 0) for name in dispatch.named(Kind.DEFERRABLE)
        )
        surprise_kw = (demand_kw - self._mean_kw[slot]) * lasting.cumsum()
        lacking_kw = need_kw.cumsum(axis=1) - surprise_kw.clip(0, waiting_kw)
        even_kw = even_import_kw(dispatch, lacking_kw)
        median_kw = np.quantile(even_kw, 0.5, weights=self._weights, method="inverted_cdf")
        return max(present.state.peak_kw, self._least_kw, float(median_kw))


def _autocorrelation(errors_kw: Floats, weights: Floats) -> Floats:
    """By lag, from zero on. Once it has fallen, it does not rise again."""
    products: Floats = weights @ [
        np.correlate(row, row, "full")[len(row) - 1 :] for row in errors_kw
    ]
    products /= np.arange(len(products), 0, -1)
    if products[0] < 1e-12:
        products = np.append(1.0, np.zeros(len(products) - 1))
    return np.asarray(np.minimum.accumulate((products / products[0]).clip(min=0)))
