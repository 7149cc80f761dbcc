"""`forecast` and `hindsight`: the least-cost plan for conditions that are taken as certain."""

from dataclasses import replace

from gridwright_solvers.methods.heuristics import self_consume, simulated_plan
from gridwright_solvers.methods.inputs import ACTUALS, POINT_FORECAST
from gridwright_solvers.methods.method import Method, SolverSettings
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site import State


def plan_optimally(
    site: Site, briefing: PlanningInputs, start: State, settings: SolverSettings
) -> Plan:
    """Return the least-cost plan for `briefing.conditions`, starting from the state `start`.

    `SiteModel` states the equations. The parameter `briefing` is public under that name.
    """
    model = SiteModel(site, briefing.conditions, start)
    return solve_or_fall_back(model, site, briefing, start, settings)


def solve_or_fall_back(
    model: SiteModel, site: Site, inputs: PlanningInputs, start: State, settings: SolverSettings
) -> Plan:
    """Solve `model`. If time runs out with no solution, return the `greedy` plan as a fallback."""
    if (plan := model.solve(settings.time_limit_seconds)) is not None:
        return plan
    plan = simulated_plan(self_consume, site, inputs, start)
    return replace(plan, status=Status.FALLBACK, solve_seconds=model.seconds)


FORECAST = Method(
    name="forecast",
    description="The optimal plan for the point forecast.",
    inputs=(POINT_FORECAST,),
    settings_type=SolverSettings,
    planner=plan_optimally,
    values_storage=True,
)

HINDSIGHT = Method(
    name="hindsight",
    description="The optimal plan for the true loads, renewables and day-ahead prices.",
    inputs=(ACTUALS,),
    settings_type=SolverSettings,
    planner=plan_optimally,
)

solved = solve_or_fall_back
"""The name that this had in release 0.1."""
