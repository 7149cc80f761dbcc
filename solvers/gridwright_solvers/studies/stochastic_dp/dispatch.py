"""The study's dispatches: an audited plan commits the units, and the paper's solver runs them."""

from dataclasses import dataclass, replace
from functools import cache

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.deterministic import FORECAST
from gridwright_solvers.methods.stochastic import STOCHASTIC
from gridwright_solvers.methods.stochastic.stages import DispatchStages
from gridwright_solvers.microgrid import (
    InitialState,
    Plan,
    PlanningInputs,
    Site,
    StateSource,
    Status,
)
from gridwright_solvers.operation.planning import audited_plan
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.stagewise import BatchSolution, solve
from gridwright_solvers.studies.stochastic_dp.microgrid import Microgrid, scenarios_of
from gridwright_solvers.studies.stochastic_dp.weather import Weather, expected_day, ten_scenarios


@dataclass(frozen=True)
class Dispatch:
    """The stage-wise solution of each scenario, under the commitments and the bid of `plan`."""

    site: Site
    plan: Plan
    scenarios: Scenarios
    stages: DispatchStages
    solution: BatchSolution

    @classmethod
    def of(cls, site: Site, plan: Plan, weather: Weather) -> "Dispatch":
        """Dispatch `plan`'s units in each day of `weather`. Raise `AuditError` if a solve fails.

        The plan may have been made for other weather, since no ramp limit ties a unit to its
        output.
        """
        scenarios = scenarios_of(site, weather)
        committed = replace(plan, outcomes=(plan.schedule,) * len(scenarios.trajectories))
        stages = DispatchStages(site, committed, scenarios.trajectories)
        # Equation 61: stored energy has no terminal value.
        solution = solve(replace(stages.problem(), final_gradient=None, final_hessian=None))
        if not solution.solved.all():
            statuses = ", ".join(status.name for status in solution.status)
            raise AuditError(f"the solver did not dispatch every scenario: {statuses}")
        return cls(site, plan, scenarios, stages, solution)

    @property
    def costs(self) -> Floats:
        """Each scenario's cost, including the running and start-up costs of the commitments."""
        plan, scenario = self.plan, self.scenarios.trajectories[0]
        parts = bill(self.site, plan.schedule, plan.position_kw, scenario, plan.start)
        return self.solution.cost + parts[CostPart.RUNNING] + parts[CostPart.START]

    @property
    def cost(self) -> float:
        """The expected cost."""
        return self.mean(self.costs).item()

    @property
    def stored_kwh(self) -> Floats:
        """The battery's energy at the end of each hour, as (scenario, hour)."""
        return self.solution.states[:, 1:, 0]

    def power_kw(self, name: str) -> Floats:
        """Return a device's power as (scenario, hour). Supply is positive."""
        flows = self.stages.flows
        levels_kw = self.stages.levels_kw(self.solution)
        power_kw: Floats = (levels_kw * flows.power * flows.of(name)).sum(axis=-1)
        return power_kw

    def mean(self, by_scenario: Floats) -> Floats:
        """Return the weighted mean over the scenarios, which are the first axis."""
        return self.scenarios.weights @ by_scenario


@cache
def on_expected_day(microgrid: Microgrid) -> Dispatch:
    """Return the optimal dispatch for the day of expected wind and sun."""
    return _planned_for(microgrid, expected_day())


@cache
def wait_and_see() -> tuple[Dispatch, ...]:
    """Return the perfect-information dispatches: each of the ten scenarios with its own plan."""
    weather = ten_scenarios()
    return tuple(_planned_for(Microgrid(), weather.day(k)) for k in range(len(weather.weights)))


@cache
def stochastic() -> Dispatch:
    """Return the ten scenarios' dispatch under the two-stage stochastic plan."""
    return _planned_for(Microgrid(), ten_scenarios())


@cache
def mean_value() -> Dispatch:
    """Return the ten scenarios' dispatch under the plan for their mean."""
    on_the_mean = _planned_for(Microgrid(), ten_scenarios().mean())
    return Dispatch.of(on_the_mean.site, on_the_mean.plan, ten_scenarios())


def _planned_for(microgrid: Microgrid, weather: Weather) -> Dispatch:
    """Plan and dispatch. A single scenario uses `forecast`, which finds the same plan sooner."""
    site, method = microgrid.site(), STOCHASTIC if len(weather.weights) > 1 else FORECAST
    (mean,) = scenarios_of(site, weather.mean()).trajectories
    inputs = PlanningInputs(mean, scenarios=scenarios_of(site, weather))
    start = InitialState(site.initial_state(), StateSource.SITE_FILE)
    plan = audited_plan(site, method, inputs, start)
    if plan.status is not Status.OPTIMAL:
        raise AuditError(f"{microgrid} has no plan that is proven optimal and meets all demand")
    return Dispatch.of(site, plan, weather)
