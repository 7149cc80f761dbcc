"""The controller's policy: feedback gains and values of energy, from the scenarios' dispatch.

The policy is stored as JSON with the plan, so the field names here must not change.
"""

from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.stochastic.marginal_values import MarginalValues
from gridwright_solvers.methods.stochastic.stages import DispatchStages
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.microgrid.storage_values import ValueCurve
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.stagewise import BatchSolution, solve

TOLERANCE = 1e-6


class FeedbackLaw(BaseModel):
    """A store's linear feedback in one slot, and the value of its energy as that slot ends.

    Its power (kW, discharge positive) is `base_kw + gains . observations`.
    """

    base_kw: float
    gains: list[float]
    """On each store's energy as the slot begins, and then on net demand for power and for heat."""
    floor_kwh: float
    top_kwh: float
    worth_per_kwh: list[float]
    """The marginal value of a kWh, in equal steps of charge from `floor_kwh` to `top_kwh`."""

    @property
    def curve(self) -> ValueCurve:
        edges_kwh = np.linspace(
            self.floor_kwh, self.top_kwh, len(self.worth_per_kwh), endpoint=False
        )
        return ValueCurve(edges_kwh=edges_kwh.tolist(), value_per_kwh=self.worth_per_kwh)


class StochasticPolicy(BaseModel):
    """What the controller needs beside the schedule."""

    stores: dict[str, list[FeedbackLaw]]
    """Each store's feedback law for each slot of the day."""
    trades: bool
    """Whether stores also trade on their marginal values, or follow the gains alone."""
    real_time_price: list[float]
    """The expected price of each slot, for a site that cannot observe it in time."""


def policy_of(
    site: Site, plan: Plan, scenarios: Scenarios, *, trades: bool
) -> StochasticPolicy | None:
    """Dispatch the scenarios with the plan's commitments and bid, and derive the policy.

    A scenario that the solver fails on is left out. Return None if it fails on all of them, or if
    the site has no storage.
    """
    grid, weights, trajectories = site.connection, scenarios.weights, scenarios.trajectories
    price = weights @ [scenario.of(grid.deviation_price) for scenario in trajectories]
    if not grid.real_time_known and isinstance(trace := grid.deviation_price, str):
        trajectories = tuple(replace(s, traces={**s.traces, trace: price}) for s in trajectories)
    if not site.storage:
        return None
    stages = DispatchStages(site, plan, trajectories)
    solution = solve(stages.problem(), tolerance=TOLERANCE)
    if not solution.solved.all():
        if not (kept := np.flatnonzero(solution.solved).tolist()):
            return None
        fewer = Scenarios(tuple(trajectories[k] for k in kept), weights[kept] / weights[kept].sum())
        outcomes = tuple(plan.outcomes[k] for k in kept)
        return policy_of(site, replace(plan, outcomes=outcomes), fewer, trades=trades)

    count = trajectories[0].day_parts[0].stop
    values, stores = MarginalValues(stages, solution, weights), {}
    for name in stages.dynamics:
        feedback = (each[:count] for each in _feedback(stages, solution, scenarios, name))
        columns = (each.round(8).tolist() for each in (*feedback, *values.curve(name, count)))
        rows, names = zip(*columns, strict=True), FeedbackLaw.model_fields
        stores[name] = [FeedbackLaw(**dict(zip(names, row, strict=True))) for row in rows]
    prices = price[:count].tolist()
    return StochasticPolicy(stores=stores, trades=trades, real_time_price=prices)


def _feedback(
    stages: DispatchStages, solution: BatchSolution, scenarios: Scenarios, name: str
) -> tuple[Floats, Floats]:
    """Return a store's base power and gains, by slot.

    They are the mean over scenarios of `u* + K (x - x*) + L (w - w*)`. Here `u` is the power, `x`
    the stores' energies and `w` net demand; a star marks the solution, and `K` and `L` are its
    gains.
    """
    flows, stores = stages.flows, len(stages.dynamics)
    level = -np.sign(flows.stored[0, 0]) * flows.of(name)
    own = slice(len(level))
    gains = np.zeros((*solution.controls.shape[:2], stores + len(Carrier)))
    gains[..., :stores] = level @ solution.gains[:, :, own, :stores]
    gains[..., stores : stores + len(flows.by_carrier)] = level @ solution.bound_gains[:, :, own]
    demand_kw = [
        np.column_stack([stages.site.net_demand_kw(scenario, carrier) for carrier in Carrier])
        for scenario in scenarios.trajectories
    ]
    seen = np.concatenate([solution.states[:, :-1, :stores], demand_kw], axis=-1)
    base_kw = stages.levels_kw(solution) @ level - (gains * seen).sum(axis=-1)
    return scenarios.weights @ base_kw, np.tensordot(scenarios.weights, gains, 1)
