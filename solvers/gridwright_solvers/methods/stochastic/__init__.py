"""`stochastic`: a two-stage plan over scenarios, then dynamic-programming feedback."""

import time
from dataclasses import replace

from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import ACTUALS as ACTUALS
from gridwright_solvers.methods.inputs import BUDGET_SETS as BUDGET_SETS
from gridwright_solvers.methods.inputs import FORECAST_ERRORS as FORECAST_ERRORS
from gridwright_solvers.methods.inputs import KL_THRESHOLDS as KL_THRESHOLDS
from gridwright_solvers.methods.inputs import (
    POINT_FORECAST,
    WEIGHTED_SCENARIOS,
)
from gridwright_solvers.methods.inputs import PRICE_INTERVAL as PRICE_INTERVAL
from gridwright_solvers.methods.inputs import Input as Input
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.method import Sight as Sight
from gridwright_solvers.methods.stochastic.control import controller_of
from gridwright_solvers.methods.stochastic.planner import two_stage_plan
from gridwright_solvers.methods.stochastic.policy import policy_of
from gridwright_solvers.methods.stochastic.settings import StochasticSettings
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs, Status
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.state import State


def plan_for_scenarios(
    site: Site, inputs: PlanningInputs, start: State, settings: StochasticSettings
) -> Plan:
    """If the two-stage program gives nothing in time, the `forecast` plan stands in."""
    began, scenarios = time.perf_counter(), inputs.scenarios
    assert scenarios is not None
    if (plan := two_stage_plan(site, inputs.conditions, scenarios, start, settings)) is None:
        plan = replace(plan_optimally(site, inputs, start, settings), status=Status.FALLBACK)
    elif policy := policy_of(site, plan, scenarios, trades=settings.feedback == "values"):
        plan = replace(plan, policy=policy.model_dump())
    return replace(plan, solve_seconds=time.perf_counter() - began)


STOCHASTIC = Method(
    name="stochastic",
    description="Commits and bids for scenarios, and runs stores on the worth of their energy.",
    inputs=(POINT_FORECAST, WEIGHTED_SCENARIOS),
    settings_type=StochasticSettings,
    planner=plan_for_scenarios,
    controller=controller_of,
)
