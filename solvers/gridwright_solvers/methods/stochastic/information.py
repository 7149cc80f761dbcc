"""The value of the stochastic solution, and of perfect information (Birge and Louveaux).

    value of the stochastic solution = mean-value cost - stochastic cost
    value of perfect information     = stochastic cost - wait-and-see cost

All three are expected costs over the horizon and the same scenarios, less the value of the energy
left in storage. The mean-value cost has the commitments and bid that suit the scenarios' mean. In
the wait-and-see cost each scenario has its own. Both values are at least zero if the three plans
meet the same targets and CVaR is off.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.methods.stochastic.spreads import no_arbitrage_spreads
from gridwright_solvers.methods.stochastic.two_stage import (
    TwoStageModel,
    TwoStageSolution,
    free_slots,
)
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.model.program import SearchLimits
from gridwright_solvers.model.site_model import SiteModel, deterministic_program
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.scenarios import Scenarios


def with_information_values(
    site: Site, plan: Plan, scenarios: Scenarios, solved: TwoStageSolution, seconds: float
) -> Plan:
    """Return `plan` with both values. One is left out if a solve for it exceeds `seconds`."""
    spreads, weights, start = no_arbitrage_spreads(site, scenarios), scenarios.weights, plan.start
    stochastic = solved.expected_cost

    def optimal_cost(model: TwoStageModel) -> float | None:
        found = model.solve(seconds)
        return found.expected_cost if found and found.solution.optimal else None

    range_kw = solved.exchange_range_kw
    wait_and_see = [
        optimal_cost(TwoStageModel(site, start, Scenarios.certain(scenario), [own], range_kw))
        for scenario, own in zip(scenarios.trajectories, spreads, strict=True)
    ]
    if None not in wait_and_see:
        plan = replace(plan, information_value=stochastic - float(weights @ np.array(wait_and_see)))

    # The stochastic plan may not have been free to choose its late commitments, so they are shared.
    program = deterministic_program(mean := _mean_scenario(scenarios))
    program.limits = SearchLimits(guess=solved.commitments, free_slots=free_slots(site, mean))
    model = SiteModel(site, mean, start, program=program)
    if (mean_plan := model.solve(seconds)) is None:
        return plan
    fixed = (mean_plan.position_kw, mean_plan.position_kw), model.program.solved_commitments()
    if (cost := optimal_cost(TwoStageModel(site, start, scenarios, spreads, *fixed))) is None:
        return plan
    # A search that stopped early may have missed the mean-value plan. It then shows no value.
    value = cost - stochastic if solved.solution.optimal else max(cost - stochastic, 0.0)
    return replace(plan, stochastic_value=value)


def _mean_scenario(scenarios: Scenarios) -> Conditions:
    first = scenarios.trajectories[0]
    traces = {
        name: scenarios.weights @ [each.traces[name] for each in scenarios.trajectories]
        for name in first.traces
    }
    return replace(first, traces=traces)
