"""The value of the stochastic solution, and of perfect information (Birge and Louveaux).

    value of the stochastic solution = mean-value cost - stochastic cost
    value of perfect information     = stochastic cost - wait-and-see cost

All three are expected costs over the horizon and the same scenarios. The mean-value cost has the
commitments and bid that suit the scenarios' mean. In the wait-and-see cost each scenario has its
own. Both values are at least zero if the three plans meet the same targets and CVaR is off.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.methods.stochastic.spreads import no_arbitrage_spreads
from gridwright_solvers.methods.stochastic.two_stage import TwoStageModel, TwoStageSolution
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.scenarios import Scenarios


def with_information_values(
    site: Site, plan: Plan, scenarios: Scenarios, solved: TwoStageSolution, seconds: float
) -> Plan:
    """Return `plan` with both values. One is left out if a solve for it exceeds `seconds`."""
    spreads, weights, start = no_arbitrage_spreads(site, scenarios), scenarios.weights, plan.start
    stochastic = float(weights @ solved.costs)

    def optimal_cost(model: TwoStageModel) -> float | None:
        found = model.solve(seconds)
        return found.solution.cost if found and found.solution.optimal else None

    range_kw = solved.exchange_range_kw
    wait_and_see = [
        optimal_cost(TwoStageModel(site, start, Scenarios.certain(scenario), [own], range_kw))
        for scenario, own in zip(scenarios.trajectories, spreads, strict=True)
    ]
    if None not in wait_and_see:
        plan = replace(plan, information_value=stochastic - float(weights @ np.array(wait_and_see)))

    model = SiteModel(site, _mean_scenario(scenarios), start)
    if (mean_plan := model.solve(seconds)) is None:
        return plan
    fixed = (mean_plan.position_kw, mean_plan.position_kw), model.program.solved_commitments()
    cost = optimal_cost(TwoStageModel(site, start, scenarios, spreads, *fixed))
    return plan if cost is None else replace(plan, stochastic_value=cost - stochastic)


def _mean_scenario(scenarios: Scenarios) -> Conditions:
    first = scenarios.trajectories[0]
    traces = {
        name: scenarios.weights @ [each.traces[name] for each in scenarios.trajectories]
        for name in first.traces
    }
    return replace(first, traces=traces)
