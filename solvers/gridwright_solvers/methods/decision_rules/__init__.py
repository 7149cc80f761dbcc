"""`static` and `adaptive`: the least worst-case cost over budget uncertainty sets.

`static` fixes every decision ahead. `adaptive` fixes the bid and the commitments, and makes the
other decisions linear decision rules in what has been observed. `model` has the equations. With a
bought margin its solution is the plan. With a held one, it bounds the plan that `held` makes.

Source: section III of the adaptive rules paper, which the study `adaptive-rules` reproduces.
docs/methods/rules.md lists the departures from it.
"""

import time
from dataclasses import replace

from gridwright_solvers.methods.decision_rules.control import RuleFollower
from gridwright_solvers.methods.decision_rules.held import plan_with_bound
from gridwright_solvers.methods.decision_rules.planner import RulePlan, plan_with_rules
from gridwright_solvers.methods.decision_rules.policy import RulePolicy
from gridwright_solvers.methods.decision_rules.settings import (
    Adapting,
    AdaptiveSettings,
    StaticSettings,
)
from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import BUDGET_SETS, POINT_FORECAST
from gridwright_solvers.methods.margins import holds_margin
from gridwright_solvers.methods.method import Method, SolverSettings
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.microgrid.plan import Margin
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.site import State

__all__ = ["ADAPTIVE", "STATIC", "Adapting", "RulePlan", "plan_with_rules"]

_FALLBACK_SHARE = 0.1
"""The share of the time limit that is kept for the `forecast` plan, in case it is needed."""


def plan_worst_case(
    site: Site, inputs: PlanningInputs, start: State, settings: StaticSettings
) -> Plan:
    """Return the plan of `static`, or with `AdaptiveSettings` that of `adaptive`.

    If none is found in time, return a plan for the forecast as a fallback.
    """
    adapting = settings.rules if isinstance(settings, AdaptiveSettings) else ()
    if holds_margin(settings):
        return plan_with_bound(site, inputs, start, adapting, settings.time_limit_seconds)
    began = time.perf_counter()
    spare_seconds = _FALLBACK_SHARE * settings.time_limit_seconds
    seconds = settings.time_limit_seconds - spare_seconds
    found = plan_with_rules(site, inputs, start, adapting, time_limit_seconds=seconds)
    if found is not None:
        return found.plan
    plan = plan_optimally(site, inputs, start, SolverSettings(time_limit_seconds=spare_seconds))
    spent_seconds = time.perf_counter() - began
    return replace(plan, status=Status.FALLBACK, gap=None, solve_seconds=spent_seconds)


def _controller(site: Site, plan: Plan) -> Controller:
    """Return the default controller for a held margin, and for a bought one that of the rules."""
    is_held = RulePolicy.model_validate(plan.policy or {}).margin is Margin.HELD
    return PlanFollower(site, plan) if is_held else RuleFollower(site, plan)


STATIC = Method(
    name="static",
    description="Covers budget sets, and bounds their cost with decisions that are fixed ahead.",
    inputs=(POINT_FORECAST, BUDGET_SETS),
    settings_type=StaticSettings,
    planner=plan_worst_case,
    controller=_controller,
    values_storage=True,
)

ADAPTIVE = Method(
    name="adaptive",
    description="Covers budget sets, and bounds their cost with linear decision rules.",
    inputs=(POINT_FORECAST, BUDGET_SETS),
    settings_type=AdaptiveSettings,
    planner=plan_worst_case,
    controller=_controller,
    values_storage=True,
)
