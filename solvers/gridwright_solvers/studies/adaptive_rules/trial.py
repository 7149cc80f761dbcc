"""One model of Table III, solved for a community, audited, and costed in each draw."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.decision_rules import plan_with_rules
from gridwright_solvers.microgrid import Plan, Status
from gridwright_solvers.replay.audit import audit_plan, require_clean
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import FIRST_DAY, Community
from gridwright_solvers.studies.adaptive_rules.draws import draws_of
from gridwright_solvers.studies.adaptive_rules.trajectories import Trajectories


@dataclass(frozen=True)
class RuleTrial:
    """An audited plan for a community, and its costs in euros over the horizon."""

    community: Community
    plan: Plan
    worst_cost: float
    costs: Floats
    """Each draw's cost by equation 1. Unused supply and energy left in storage earn nothing."""

    @property
    def mean_cost(self) -> float:
        return float(self.costs.mean())

    def trajectories(self) -> Trajectories:
        """Evaluate the plan's rules in the community's draws."""
        return Trajectories(self.plan, draws_of(self.community))


def trial_of(community: Community, model: str, *, second_solve: bool = True) -> RuleTrial:
    """Return the trial of a model in `TABLE_3`. Raise `AuditError` if it has no valid plan.

    The cache is on an inner function, so that it does not matter how the arguments are passed.
    """
    return _solved(community, model, second_solve)


def by_scenario(base: Community, model: str, *, second_solve: bool = True) -> list[RuleTrial]:
    """Return a model's trial in each scenario of Table II."""
    communities = (replace(base, scenario=name) for name in published.SCENARIOS)
    return [trial_of(community, model, second_solve=second_solve) for community in communities]


def gain(base_cost: float, cost: float) -> float:
    """Return the saving in percent of `base_cost`, as in the paper, rounded to hide noise."""
    return round(100 * (base_cost - cost) / base_cost, 4) + 0.0


@cache
def _solved(community: Community, model: str, second_solve: bool) -> RuleTrial:
    site, inputs = community.site, community.inputs
    start, adapting = site.initial_state(FIRST_DAY), published.TABLE_3[model].adapting
    found = plan_with_rules(site, inputs, start, adapting, second_solve=second_solve)
    if found is None or found.plan.status is not Status.OPTIMAL:
        raise AuditError(f"{community} has no optimal plan of model {model} that covers its sets")
    require_clean(audit_plan(site, found.plan, inputs), f"model {model} of {community}")
    costs = np.array([found.cost_at(outcome) for outcome in draws_of(community).outcomes()])
    return RuleTrial(community, found.plan, found.worst_cost, costs)
