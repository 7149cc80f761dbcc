"""Finds a model's best solution: with everything fixed ahead, and then with its rules."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridwright_solvers.arrays import Floats
from gridwright_solvers.counterpart.affine import Affine
from gridwright_solvers.counterpart.lp import Lp
from gridwright_solvers.counterpart.model import Model
from gridwright_solvers.counterpart.priorities import Priorities
from gridwright_solvers.counterpart.protection import Protection
from gridwright_solvers.counterpart.solution import Solution
from gridwright_solvers.counterpart.squares import Curve
from gridwright_solvers.optimize.highs import Verdict
from gridwright_solvers.optimize.search import CURVE_GAP, first_difference_kwh, is_proven

_MOST_ROUNDS = 8
_MOST_REFINEMENTS = 60
_SECOND_SLACK = 1e-8


class Goals(NamedTuple):
    """The least `worst`; and among the solutions that have it, the least `expected` if given."""

    worst: Affine
    """A variable from `Model.worst_case`."""
    expected: Affine | None = None
    tie: Affine | float = 0.0
    """Something small that is added to each goal."""


@dataclass(frozen=True)
class Result:
    """`gap` is the share by which a better worst case might exist; None if unknown."""

    solution: Solution
    worst: float
    missed: list[float]
    goal: float
    optimal: bool = False
    gap: float | None = None

    def is_worse_than(self, other: "Result") -> bool:
        if difference := first_difference_kwh(self.missed, other.missed):
            return difference > 0
        return self.worst > other.worst + CURVE_GAP * abs(other.worst) + 1e-6


def solve(model: Model, goals: Goals, time_limit_seconds: float = math.inf) -> Result | None:
    """None if nothing is found in time.

    Whole numbers are chosen with no rules. Rules are then sought for those numbers, and are kept
    unless they do worse, which only the shutting of exclusions can bring about.
    """
    began, share = time.monotonic(), 0.6 if model.rules else 1.0
    search = _Search(model, goals, began + share * time_limit_seconds, adaptive=False)
    best = search.choose_wholes()
    if model.rules and (best is not None or not model.wholes):
        ruled = _Search(model, goals, began + time_limit_seconds, adaptive=True)
        if best is None or ruled.has_rules:
            result = ruled.keep_wholes(best)
            if result is not None and not (best is not None and result.is_worse_than(best)):
                search, best = ruled, result
            elif best is not None:
                best = replace(best, optimal=False, gap=None)
    return None if best is None else search.second_solve(best, began + time_limit_seconds)


class _Search:
    def __init__(self, model: Model, goals: Goals, deadline: float, *, adaptive: bool) -> None:
        self._model, self._goals, self._goal = model, goals, goals.worst + goals.tie
        self._lp = lp = Lp(deadline)
        self._protection = Protection(model, lp, adaptive=adaptive)
        self._priorities = Priorities(model, lp, self._protection)
        self._exclusions = self._priorities.exclusions
        self._curves = [Curve(lp, square) for square in model.squares]

    @property
    def has_rules(self) -> bool:
        return len(self._protection.terms) > len(self._model.products)

    def choose_wholes(self) -> Result | None:
        """Choose, refine the curves for that choice, and choose again while that may gain."""
        lp, deadline, tried = self._lp, self._lp.deadline, []
        best, chosen, bound, proven = None, lp.values, -math.inf, False
        for _ in range(_MOST_ROUNDS):
            self._free()
            lp.deadline = deadline
            if not (answer := self._priorities.solve(self._goal)).found:
                break
            if not any(curve.moves for curve in self._curves):
                bound = max(bound, answer.bound)
            in_time, least = answer.verdict is Verdict.OPTIMAL, self._priorities.missed()
            if (choice := self._choice(lp.values)) in tried:
                break
            tried.append(choice)
            # What was found in time is always worked out in full.
            lp.deadline = math.inf
            self._fix(values := lp.values)
            if (result := self._settle()[0]) and not (best and result.is_worse_than(best)):
                best, chosen = result, values
            proven = in_time and _reaches(best, least, bound)
            if proven or not in_time or (best and not self._curves):
                break
        if best is not None and len(tried) > 1:
            lp.deadline = math.inf
            self._free()
            self._fix(chosen)
            best = self._settle()[0] or best
        return best and replace(best, optimal=proven, gap=_gap(best, bound))

    def keep_wholes(self, static: Result | None) -> Result | None:
        self._fix(self._lp.values if static is None else static.solution.values)
        result, bound = self._settle()
        if result is None:
            return None
        chosen_well = static is None or static.optimal or not self._model.wholes
        optimal = chosen_well and _reaches(result, result.missed, bound)
        return replace(result, optimal=optimal, gap=_gap(result, bound) if chosen_well else None)

    def second_solve(self, first: Result, deadline: float) -> Result:
        """If it fails, the first solution stands."""
        if (expected := self._goals.expected) is None:
            return first
        self._lp.deadline, goal = deadline, expected + self._goals.tie
        most = first.worst + _SECOND_SLACK * abs(first.worst)
        self._lp.bound([self._goals.worst.index], -math.inf, most)
        for _ in range(_MOST_REFINEMENTS):
            if not self._priorities.minimise(goal, share_of_time=1).found:
                break
            if not self._refine(solution := self._protection.solution()):
                return replace(first, solution=solution.with_true_squares())
        return first

    @property
    def _wholes(self) -> list[int]:
        return [*self._model.wholes, *self._exclusions.binaries]

    def _choice(self, values: Floats) -> list[float]:
        return [*values[self._model.wholes].round().tolist(), *self._exclusions.sides(values)]

    def _free(self) -> None:
        model, lp = self._model, self._lp
        low, high = ([ends[index] for index in model.wholes] for ends in (model.low, model.high))
        lp.bound(model.wholes, low, high)
        lp.bound(list(self._exclusions.binaries), 0, 1)
        lp.make_whole(self._wholes)
        self._exclusions.branching = True
        self._exclusions.reopen()
        self._priorities.demand_all()
        for curve in self._curves:
            curve.release()

    def _fix(self, values: Floats) -> None:
        self._lp.make_whole(self._wholes, whole=False)
        self._lp.bound(self._wholes, choice := self._choice(values), choice)
        self._exclusions.branching = False

    def _settle(self) -> tuple[Result | None, float]:
        """The true solution for the fixed whole numbers, and a bound on its goal."""
        lp, bound = self._lp, -math.inf
        for _ in range(_MOST_REFINEMENTS):
            if not (answer := self._priorities.solve(self._goal)).found:
                break
            if not any(curve.moves for curve in self._curves):
                bound = max(bound, answer.bound)
            if not self._refine(solution := self._protection.solution()):
                worst, goal = lp.value(self._goals.worst), lp.value(self._goal)
                missed = self._priorities.missed()
                return Result(solution.with_true_squares(), worst, missed, goal), bound
        return None, bound

    def _refine(self, solution: Solution) -> bool:
        if not self._curves:
            return False
        flows = solution.nominal(curve.square.flow for curve in self._curves).tolist()
        found = zip(self._curves, flows, solution.sizes().tolist(), strict=True)
        refined = [curve.refine(flow, size) for curve, flow, size in found]
        return any(refined)


def _reaches(result: Result | None, least: list[float], bound: float) -> bool:
    return result is not None and is_proven(result.missed, result.goal, least, bound)


def _gap(result: Result, bound: float) -> float | None:
    gap = max(result.goal - bound, 0) / max(abs(result.worst), 1e-9)
    return gap if math.isfinite(gap) else None
