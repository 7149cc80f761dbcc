"""A model of Table III, solved for a community, audited, and costed in each draw."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.decision_rules import plan_with_rules
from gridwright_solvers.microgrid.plan import Plan, Status
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import FIRST_DAY, Community
from gridwright_solvers.studies.adaptive_rules.course import Course
from gridwright_solvers.studies.adaptive_rules.draws import draws_of


@dataclass(frozen=True)
class Trial:
    """Costs are euros over the horizon."""

    community: Community
    plan: Plan
    worst_cost: float
    costs: Floats
    """By draw: equation 1 at its prices. Unused supply and energy left in a store earn nothing."""

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())

    def course(self) -> Course:
        return Course(self.plan, draws_of(self.community))


def trial_of(community: Community, model: str, *, second_solve: bool = True) -> Trial:
    """Experiments share their solves, however they name the arguments."""
    return _solved(community, model, second_solve)


def by_scenario(base: Community, model: str, *, second_solve: bool = True) -> list[Trial]:
    communities = (replace(base, scenario=name) for name in published.SCENARIOS)
    return [trial_of(community, model, second_solve=second_solve) for community in communities]


def gain(base_cost: float, cost: float) -> float:
    """In percent of the base, as the paper's figures are, less the solver's noise."""
    return round(100 * (base_cost - cost) / base_cost, 4) + 0.0


@cache
def _solved(community: Community, model: str, second_solve: bool) -> Trial:
    site, inputs = community.site, community.inputs
    start, adapting = site.initial_state(FIRST_DAY), published.TABLE_3[model].adapting
    found = plan_with_rules(site, inputs, start, adapting, second_solve=second_solve)
    if found is None or found.plan.status is not Status.OPTIMAL:
        raise AuditError(f"{community} has no optimal plan of model {model} that covers its sets")
    if findings := audit_plan(site, found.plan, inputs):
        raise AuditError("\n".join([f"model {model} of {community} fails the audit:", *findings]))
    costs = np.array([found.cost_at(outcome) for outcome in draws_of(community).outcomes()])
    return Trial(community, found.plan, found.worst_cost, costs)
