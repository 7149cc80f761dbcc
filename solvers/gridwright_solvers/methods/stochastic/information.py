"""The values of the stochastic solution and of perfect information (Birge and Louveaux)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridwright_solvers.methods.stochastic.deviations import without_bets
from gridwright_solvers.methods.stochastic.two_stage import Answer, TwoStageModel
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.state import State


class ExpectedCosts(NamedTuple):
    """Over the horizon and the same scenarios. With the same targets met, they rise in turn."""

    informed: float | None
    stochastic: float
    mean_value: float | None

    @property
    def stochastic_value(self) -> float | None:
        return None if self.mean_value is None else self.mean_value - self.stochastic

    @property
    def information_value(self) -> float | None:
        return None if self.informed is None else self.stochastic - self.informed


def expected_costs(
    site: Site, start: State, scenarios: Scenarios, answer: Answer, time_limit_seconds: float
) -> ExpectedCosts:
    """None stands where a solve ran out of time."""
    deviations, weights = without_bets(site, scenarios), scenarios.weights

    def cost_of(model: TwoStageModel) -> float | None:
        solved = model.solve(time_limit_seconds)
        return solved.solution.cost if solved and solved.solution.optimal else None

    informed = [
        cost_of(
            TwoStageModel(site, start, Scenarios.certain(course), [own], answer.exchange_range_kw)
        )
        for course, own in zip(scenarios.trajectories, deviations, strict=True)
    ]
    mean_value, model = None, SiteModel(site, _mean(scenarios), start)
    if (plan := model.solve(time_limit_seconds)) is not None:
        fixed = (plan.position_kw, plan.position_kw), model.program.solved_commitments()
        mean_value = cost_of(TwoStageModel(site, start, scenarios, deviations, *fixed))
    return ExpectedCosts(
        informed=None if None in informed else float(weights @ np.array(informed)),
        stochastic=float(weights @ answer.costs),
        mean_value=mean_value,
    )


def _mean(scenarios: Scenarios) -> Conditions:
    first = scenarios.trajectories[0]
    traces = {
        name: scenarios.weights @ [course.traces[name] for course in scenarios.trajectories]
        for name in first.traces
    }
    return replace(first, traces=traces)
