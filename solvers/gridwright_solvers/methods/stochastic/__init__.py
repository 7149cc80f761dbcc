"""`stochastic`: a two-stage plan over scenarios, then dynamic-programming feedback.

- `two_stage` and `planner` choose the commitments and the bid, once for all scenarios.
- `flows` and `stages` dispatch each scenario with those fixed, by the stage-wise solver.
- `policy` and `marginal_values` turn that solution into feedback gains and values of energy.
- `control` applies them in real time.

Equation numbers are those of the stochastic dynamic programming paper, which the study
`stochastic-dp` reproduces. docs/methods/stochastic.md lists the departures from it.
"""

import time
from dataclasses import replace

from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import POINT_FORECAST, WEIGHTED_SCENARIOS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.stochastic.control import controller_of
from gridwright_solvers.methods.stochastic.planner import two_stage_plan
from gridwright_solvers.methods.stochastic.policy import policy_of
from gridwright_solvers.methods.stochastic.settings import StochasticSettings
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.site import State


def plan_for_scenarios(
    site: Site, inputs: PlanningInputs, start: State, settings: StochasticSettings
) -> Plan:
    """Return the two-stage plan and its policy, or the `forecast` plan if time runs out."""
    began, scenarios = time.perf_counter(), inputs.scenarios
    assert scenarios is not None
    if inputs.in_force and settings.feedback == "values" and site.starts_units_on_demand:
        # Such an island has no first stage, and its controller does not use the policy.
        return plan_optimally(site, inputs, start, settings)
    if (plan := two_stage_plan(site, inputs.conditions, scenarios, start, settings)) is None:
        plan = replace(plan_optimally(site, inputs, start, settings), status=Status.FALLBACK)
    elif policy := policy_of(site, plan, scenarios, trades=settings.feedback == "values"):
        plan = replace(plan, policy=policy.model_dump())
    return replace(plan, solve_seconds=time.perf_counter() - began)


STOCHASTIC = Method(
    name="stochastic",
    description="Commits and bids for scenarios, and runs storage by its marginal value.",
    inputs=(POINT_FORECAST, WEIGHTED_SCENARIOS),
    settings_type=StochasticSettings,
    planner=plan_for_scenarios,
    controller=controller_of,
    values_storage=True,
)
