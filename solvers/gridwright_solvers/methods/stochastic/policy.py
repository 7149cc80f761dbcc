"""What the controller is told at the gate, from the solver's sweep over all scenarios."""

from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.stochastic.peaks import Outlook
from gridwright_solvers.methods.stochastic.stages import Stages
from gridwright_solvers.methods.stochastic.worth import Worth
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.stagewise import Solution, solve

TOLERANCE = 1e-6


class Law(BaseModel):
    """A store's feedback in one slot, and the worth of its energy as that slot ends."""

    base_kw: float
    gains: list[float]
    """On each store's energy as the slot begins, and then on net demand for power and for heat."""
    floor_kwh: float
    top_kwh: float
    worth_per_kwh: list[float]


class Policy(BaseModel):
    stores: dict[str, list[Law]]
    trades: bool
    real_time_price: list[float]
    """Expected, for a site that cannot see it in time."""
    outlook: Outlook | None


def policy_of(site: Site, plan: Plan, scenarios: Scenarios, *, trades: bool) -> Policy | None:
    """A scenario that the solver fails on is left out. None without any, or without stores."""
    grid, weights, trajectories = site.connection, scenarios.weights, scenarios.trajectories
    price = weights @ [course.of(grid.deviation_price) for course in trajectories]
    if not grid.real_time_known and isinstance(trace := grid.deviation_price, str):
        trajectories = tuple(
            replace(each, traces={**each.traces, trace: price}) for each in trajectories
        )
    if not (stages := Stages(site, plan, trajectories)).paths:
        return None
    solution = solve(stages.problem(), tolerance=TOLERANCE)
    if not solution.solved.all():
        if not (kept := np.flatnonzero(solution.solved).tolist()):
            return None
        fewer = Scenarios(tuple(trajectories[k] for k in kept), weights[kept] / weights[kept].sum())
        outcomes = tuple(plan.outcomes[k] for k in kept)
        return policy_of(site, replace(plan, outcomes=outcomes), fewer, trades=trades)

    count, worth, stores = trajectories[0].day_parts[0].stop, Worth(stages, solution, weights), {}
    for name in stages.paths:
        feedback = (each[:count] for each in _feedback(stages, solution, scenarios, name))
        columns = (each.round(8).tolist() for each in (*feedback, *worth.curve(name, count)))
        rows = (zip(Law.model_fields, row, strict=True) for row in zip(*columns, strict=True))
        stores[name] = [Law(**dict(row)) for row in rows]
    return Policy(
        stores=stores,
        trades=trades,
        real_time_price=price[:count].tolist(),
        outlook=Outlook.of(stages, solution, scenarios) if stages.has_peak else None,
    )


def _feedback(
    stages: Stages, solution: Solution, scenarios: Scenarios, name: str
) -> tuple[Floats, Floats]:
    """The mean over scenarios of `u* + K (x - x*) + L (w - w*)`, as a base and gains."""
    flows, stores = stages.flows, len(stages.paths)
    level = -np.sign(flows.stored[0, 0]) * flows.of(name)
    own = slice(len(level))
    gains = np.zeros((*solution.controls.shape[:2], stores + len(Carrier)))
    gains[..., :stores] = level @ solution.gains[:, :, own, :stores]
    gains[..., stores : stores + len(flows.carried)] = level @ solution.bound_gains[:, :, own]
    demand_kw = [
        np.column_stack([stages.site.net_demand_kw(course, carrier) for carrier in Carrier])
        for course in scenarios.trajectories
    ]
    seen = np.concatenate([solution.states[:, :-1, :stores], demand_kw], axis=-1)
    base_kw = stages.levels_kw(solution) @ level - (gains * seen).sum(axis=-1)
    return scenarios.weights @ base_kw, np.tensordot(scenarios.weights, gains, 1)
