"""The two-stage program: commitments and the bid once, and a dispatch for each scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.stochastic.deviations import Deviations
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.site_model import (
    SiteModel,
    certain_program,
    tie_price,
    usual_price,
)
from gridwright_solvers.optimize.problem import Point
from gridwright_solvers.optimize.search import Result
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import GRID, Schedule
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class Answer:
    commitments: Sequence[Floats]
    position_kw: Floats
    outcomes: tuple[Schedule, ...]
    costs: Floats
    """Each scenario's, at the prices that the program was given."""
    solution: Result[Point]

    @property
    def exchange_range_kw(self) -> tuple[Floats, Floats]:
        return _range_kw(self.outcomes)


class TwoStageModel:
    """The least expected cost, with a position within `range_kw`, and `commitments` if given."""

    def __init__(
        self,
        site: Site,
        start: State,
        scenarios: Scenarios,
        deviations: Sequence[Deviations],
        range_kw: tuple[Floats, Floats],
        commitments: Sequence[Floats] = (),
    ) -> None:
        self._site, self._start, self._scenarios, self._range_kw = site, start, scenarios, range_kw
        self._program = certain_program(scenarios.trajectories[0], commitments)
        self._position_kw = self._program.variable(*range_kw)
        self._models = list(map(self._scenario, scenarios.trajectories, deviations))
        self._costs = np.fromiter((sum(each.program.costs) for each in self._models), object)
        for weight, model in zip(scenarios.weights, self._models, strict=True):
            self._program.avoid(np.full(1, weight * sum(model.program.avoided_kwh)))
        self._tail = 0.0

    def serve(self, forecast: Conditions) -> None:
        """The commitments must suit the forecast before all else. Its cost only breaks ties."""
        branch = self._program.branch(is_scenario=False)
        SiteModel(self._site, forecast, self._start, program=branch)
        as_kwh = sum(branch.costs) / usual_price(self._site, forecast)
        self._program.avoid(np.array([as_kwh, *branch.avoided_kwh]))

    def weigh_the_tail(self, weight: float, level: float) -> None:
        """Give `weight` to the mean cost of the worst `1 - level` (Rockafellar and Uryasev)."""
        program, self._tail = self._program, weight
        at_risk = program.scalar(-math.inf, math.inf)
        excess = np.fromiter((program.scalar(0, math.inf) for _ in self._costs), object)
        program.at_most(self._costs - excess, np.full(len(excess), at_risk))
        program.pay(weight * np.append(self._scenarios.weights / (1 - level) * excess, at_risk))

    def solve(self, time_limit_seconds: float) -> Answer | None:
        """None if time ran out, or if given commitments leave no dispatch. Call it once."""
        program, scenarios = self._program, self._scenarios
        program.pay((1 - self._tail) * scenarios.weights * self._costs)
        solution = program.solve(
            tie_price(self._site, scenarios.trajectories[0]), time_limit_seconds
        )
        if solution is None:
            return None
        outcomes = tuple(model.schedule() for model in self._models)
        # Beyond every scenario's exchange the position gains nothing, so it stays among them.
        position_kw = program.values(self._position_kw).clip(*_range_kw(outcomes))
        return Answer(
            commitments=program.solved_commitments(),
            position_kw=position_kw.clip(*self._range_kw) + 0.0,
            outcomes=outcomes,
            costs=program.values(self._costs),
            solution=solution,
        )

    def _scenario(self, course: Conditions, deviations: Deviations) -> SiteModel:
        branch = self._program.branch(is_scenario=True)
        model = SiteModel(self._site, course, self._start, program=branch)
        deviations.pay(branch, course.slots.hours * (model.rows[GRID].power_kw - self._position_kw))
        return model


def _range_kw(outcomes: Sequence[Schedule]) -> tuple[Floats, Floats]:
    exchange_kw = np.array([outcome.flow_kw(GRID) for outcome in outcomes])
    return exchange_kw.min(axis=0), exchange_kw.max(axis=0)
