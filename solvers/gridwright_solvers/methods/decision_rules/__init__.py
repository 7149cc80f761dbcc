"""`static` and `adaptive`: the best worst case over budget sets, without and with rules."""

import time
from collections.abc import Collection
from dataclasses import replace

from gridwright_solvers.methods.decision_rules.control import RuleFollower
from gridwright_solvers.methods.decision_rules.planner import RulePlan, plan_with_rules
from gridwright_solvers.methods.decision_rules.settings import (
    Adapting,
    AdaptiveSettings,
    StaticSettings,
)
from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import (
    ACTUALS,
    BUDGET_SETS,
    FORECAST_ERRORS,
    KL_THRESHOLDS,
    POINT_FORECAST,
    PRICE_INTERVAL,
    WEIGHTED_SCENARIOS,
    Input,
)
from gridwright_solvers.methods.method import Method, Sight, SolverSettings
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs, Status
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.state import State

__all__ = [
    "ACTUALS",
    "ADAPTIVE",
    "FORECAST_ERRORS",
    "KL_THRESHOLDS",
    "PRICE_INTERVAL",
    "STATIC",
    "WEIGHTED_SCENARIOS",
    "Adapting",
    "Input",
    "RulePlan",
    "Sight",
    "plan_with_rules",
]

_FALLBACK_SHARE = 0.1
"""Of the time limit, kept for the `forecast` plan in case no robust one is found."""


def plan_statically(
    site: Site, inputs: PlanningInputs, start: State, settings: StaticSettings
) -> Plan:
    return _planned(site, inputs, start, (), settings.time_limit_seconds)


def plan_adaptively(
    site: Site, inputs: PlanningInputs, start: State, settings: AdaptiveSettings
) -> Plan:
    return _planned(site, inputs, start, settings.rules, settings.time_limit_seconds)


def _planned(
    site: Site, inputs: PlanningInputs, start: State, adapting: Collection[Adapting], seconds: float
) -> Plan:
    began, spare_seconds = time.perf_counter(), _FALLBACK_SHARE * seconds
    found = plan_with_rules(
        site, inputs, start, adapting, time_limit_seconds=seconds - spare_seconds
    )
    if found is not None:
        return found.plan
    plan = plan_optimally(site, inputs, start, SolverSettings(time_limit_seconds=spare_seconds))
    spent_seconds = time.perf_counter() - began
    return replace(plan, status=Status.FALLBACK, gap=None, solve_seconds=spent_seconds)


STATIC = Method(
    name="static",
    description="Fixes every decision ahead, for the least cost in the worst case of budget sets.",
    inputs=(POINT_FORECAST, BUDGET_SETS),
    settings_type=StaticSettings,
    planner=plan_statically,
    controller=RuleFollower,
)

ADAPTIVE = Method(
    name="adaptive",
    description="Fixes the bid and the commitments, and sets the rest by rules in what is seen.",
    inputs=(POINT_FORECAST, BUDGET_SETS),
    settings_type=AdaptiveSettings,
    planner=plan_adaptively,
    controller=RuleFollower,
)
