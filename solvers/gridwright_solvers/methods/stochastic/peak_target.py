"""The peak target under a demand charge: the import above which the controller discharges.

It is for the monthly charge that counts every slot, whose peak is `State.peak_kw`. Any other demand
charge keeps the default controller's target.
"""

import numpy as np
from pydantic import BaseModel

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.methods.stochastic.stages import DispatchStages
from gridwright_solvers.replay.peak_target import even_import_kw
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import GRID, UNSERVED
from gridwright_solvers.stagewise import BatchSolution


class PeakScenarios(BaseModel):
    """What the grid and the batteries must supply, over the horizon's slots in this month.

    It is part of the stored policy, so its field names must not change.
    """

    weights: list[float]
    demand_kw: list[list[float]]
    """Net demand, by scenario and slot."""
    others_kw: list[float]
    """What all other devices add to it, as a mean over the scenarios."""
    least_peak_kw: float
    """The lowest of the scenarios' peak imports."""

    @classmethod
    def of(
        cls, stages: DispatchStages, solution: BatchSolution, scenarios: Scenarios
    ) -> "PeakScenarios":
        """Extract these figures from the solved dispatch."""
        site, flows, batteries = stages.site, stages.flows, stages.site.batteries
        given = [name for name, device in site.devices.items() if device.is_given]
        rest = ~np.isin(flows.names, [GRID, UNSERVED, *batteries, *given])
        levels_kw, trajectories = stages.levels_kw(solution), scenarios.trajectories
        others_kw = -scenarios.weights @ (flows.power * levels_kw * rest).sum(axis=-1)
        demand_kw = np.array([site.net_demand_kw(each, Carrier.POWER) for each in trajectories])
        exchange_kw = levels_kw @ flows.of(GRID)
        count = trajectories[0].month_parts[0].stop
        return cls(
            weights=scenarios.weights.tolist(),
            demand_kw=demand_kw[:, :count].round(6).tolist(),
            others_kw=others_kw[:count].round(6).tolist(),
            least_peak_kw=float(exchange_kw[:, :count].max(axis=1).min()),
        )


class ScenarioPeakTarget:
    """The month's peak so far, or the least constant import that the median scenario needs.

    Each scenario is first shifted to match the present demand. The shift fades with the
    autocorrelation of the scenarios' errors. No peak is raised to reach a battery's `final_kwh`.
    """

    def __init__(self, scenarios: PeakScenarios) -> None:
        self._weights, self._demand_kw = np.array(scenarios.weights), np.array(scenarios.demand_kw)
        self._others_kw = np.array(scenarios.others_kw)
        self._least_kw = scenarios.least_peak_kw
        self._mean_kw = self._weights @ self._demand_kw
        self._persistence = _autocorrelation(self._demand_kw - self._mean_kw, self._weights)

    def at(self, dispatch: SlotDispatch, demand_kw: float) -> float:
        """Return the target (kW) for the present slot, whose net demand is `demand_kw`."""
        observation, slot = dispatch.observation, dispatch.observation.slot
        ahead_kw = self._demand_kw[:, slot:]
        persistence = self._persistence[: ahead_kw.shape[1]]
        need_kw = ahead_kw + (demand_kw - ahead_kw[:, :1]) * persistence + self._others_kw[slot:]
        # EVs and flexible loads can absorb a forecast error, as far as their deadlines allow.
        deferrable = dispatch.named(Kind.DEFERRABLE)
        deferrable_kw = sum(max(dispatch.reach[name].safe_kw, 0) for name in deferrable)
        error_kw = (demand_kw - self._mean_kw[slot]) * persistence.cumsum()
        lacking_kw = need_kw.cumsum(axis=1) - error_kw.clip(0, deferrable_kw)
        even_kw = even_import_kw(dispatch, lacking_kw)
        median_kw = np.quantile(even_kw, 0.5, weights=self._weights, method="inverted_cdf")
        return max(observation.state.peak_kw, self._least_kw, float(median_kw))


def _autocorrelation(errors_kw: Floats, weights: Floats) -> Floats:
    """Return the errors' autocorrelation by lag from zero, made non-negative and non-increasing."""
    by_scenario = [np.correlate(row, row, "full")[len(row) - 1 :] for row in errors_kw]
    products: Floats = weights @ by_scenario
    products /= np.arange(len(products), 0, -1)
    if products[0] < 1e-12:
        products = np.append(1.0, np.zeros(len(products) - 1))
    return np.asarray(np.minimum.accumulate((products / products[0]).clip(min=0)))
