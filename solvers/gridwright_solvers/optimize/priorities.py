"""Solves a program as it stands: the least misses in their order, and then the least cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.core as pyomo

from gridwright_solvers.optimize.highs import Answer, Solver, Verdict
from gridwright_solvers.optimize.program import Program
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, Target


class Priorities:
    """Targets give way one by one, whatever that costs.

    A penalty price would do this only for some currencies and some sizes of site.
    """

    def __init__(
        self, program: Program, goal: Any, kept_slots: int, time_limit_seconds: float
    ) -> None:
        self._program, self._goal = program, goal
        self._solver = Solver(program.model, time_limit_seconds)
        # A miss in a scenario or in the lookahead is no reason for one in the day itself.
        stages: dict[tuple[int, ...], list[Any]] = {}
        for miss in program.misses:
            rank = (*Target, None).index(miss.what)
            key = miss.what is None, miss.in_scenario, rank, miss.slot >= kept_slots
            stages.setdefault(key, []).append(miss.variable)
        self._stages = [stages[key] for key in sorted(stages)]
        self._allowances: list[Any] = []
        self._zero_sides: dict[int, Any] | None = None
        self._shut: list[Any] = []

    def solve(self) -> Answer:
        """If anything is found, the program's variables hold the best of it."""
        answer = self._minimise(self._goal, share_of_time=1)
        if answer.verdict is not Verdict.INFEASIBLE:
            return answer
        return Answer.of_all([*self._give_way(), self._minimise(self._goal, share_of_time=1)])

    def missed_kwh(self) -> list[float]:
        """By priority."""
        return [sum(variable.value for variable in stage) for stage in self._stages]

    def demand_all(self) -> None:
        """Take back what has given way."""
        for rule in self._allowances:
            rule.deactivate()
        self._allowances = []
        for miss in self._program.misses:
            miss.variable.setub(0)

    @contextmanager
    def wholes_fixed(self) -> Iterator[None]:
        """Within this, the program is linear around its present solution, and has no time limit."""
        program = self._program
        bounds = [variable.bounds for variable in program.wholes]
        for variable in program.wholes:
            variable.domain, variable.bounds = pyomo.Reals, (round(variable.value),) * 2
        self._zero_sides = {
            id(pair): min(pair, key=lambda variable: variable.value)
            for group in program.exclusions
            for pair in group
        }
        yield
        for variable, before in zip(program.wholes, bounds, strict=True):
            variable.domain, variable.bounds = pyomo.Integers, before
        for rule in self._shut:
            rule.deactivate()
        self._zero_sides, self._shut = None, []

    def _give_way(self) -> Iterator[Answer]:
        """A stage that runs out of time holds its target at the best solution so far."""
        self.demand_all()
        for miss in self._program.misses:
            miss.variable.setub(self._program.top(miss.variable))
        solved = False
        for stage in self._stages:
            missed = pyomo.quicksum(stage)
            if not solved or pyomo.value(missed) > 0:
                yield (answer := self._minimise(missed, share_of_time=0.5))
                if answer.verdict is Verdict.INFEASIBLE and not solved:
                    return
                solved = solved or answer.found
            if solved:
                least_kwh = max(pyomo.value(missed), 0) * (1 + 1e-12)
                self._allowances.append(self._program.model.rules.add((None, missed, least_kwh)))

    def _minimise(self, goal: Any, share_of_time: float) -> Answer:
        """Solve, adding the binaries of an exclusion only if the answer without them breaks it.

        If nothing is found, the variables keep the solution that they held.
        """
        model = self._program.model
        model.goal.set_value(goal)
        held = [(variable, variable.value) for variable in model.decisions.values()]
        while True:
            answer = self._solver.solve(share_of_time if self._zero_sides is None else None)
            broken = [g for g in self._program.exclusions if answer.found and any(map(_both, g))]
            if not broken:
                return answer
            pairs = [pair for group in broken for pair in group if _both(pair)]
            for variable, value in held:
                variable.set_value(value, skip_validation=True)
            if self._zero_sides is None:
                self._add_binaries(broken)
            else:
                self._shut += [model.rules.add((None, self._zero_sides[id(p)], 0)) for p in pairs]

    def _add_binaries(self, groups: list[list[tuple[Any, Any]]]) -> None:
        program = self._program
        program.exclusions = [g for g in program.exclusions if not any(g is x for x in groups)]
        for one, other in (pair for group in groups for pair in group):
            first = program.scalar(0, 1, whole=True)
            first.set_value(int(one.value > other.value))
            program.model.rules.add((None, one - program.top(one) * first, 0))
            program.model.rules.add((None, other + program.top(other) * first, program.top(other)))


def _both(pair: tuple[Any, Any]) -> bool:
    return bool(min(pair[0].value, pair[1].value) > NEGLIGIBLE_KW)
