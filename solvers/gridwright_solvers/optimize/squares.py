"""Squares in a linear program: held up by tangents, which are added where a solution needs them."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyomo

FIRST_TANGENTS = 13
PLACE_TOLERANCE = 1e-5
"""A solution is good once a tangent lies within this share of the rating from it."""
SOLVER_SLACK = 3e-7
FREE_MOVES = 3


class Square:
    """`scale * variable` stands for `flow ** 2 / units`.

    The tangents are perspective cuts (Frangioni and Gentile), which stay tight when `units` is
    fractional, and are exact for several units that share the flow equally.

    A cost presses the variable down on its tangents. A loss is not always pressed down: a plan
    may want to burn power. Such a square is `pinned` to the one tangent at the last solution, and
    follows it by Newton's method. From then on the program's bound proves nothing.
    """

    def __init__(
        self, rules: Any, variable: Any, flow: Any, units: Any, span: tuple[float, float]
    ) -> None:
        self._rules, self.variable, self._flow, self._units = rules, variable, flow, units
        self._span = span
        self.scale = max(*map(abs, span), 1e-6)
        self.is_loss = False
        self._places: list[float] = []
        self._cuts: list[Any] = []
        self._pin: tuple[Any, Any] | None = None
        self._moves = 0
        self._add_cuts(np.linspace(*span, FIRST_TANGENTS).tolist())

    @property
    def pinned(self) -> bool:
        return self._pin is not None

    def refine(self) -> bool:
        """Tighten the program around the present solution; False if that is right already."""
        place, excess = self._place(), self.variable.value - self._true_value()
        tolerance = max(PLACE_TOLERANCE**2 * self.scale, SOLVER_SLACK)
        if (self.pinned and abs(excess) > tolerance) or (self.is_loss and excess > tolerance):
            self._pin_at(place)
            return True
        if excess >= -tolerance:
            return False
        # The solution lies between two tangents. Three more cut that distance to a quarter.
        distance = min(abs(place - other) for other in self._places)
        if distance < PLACE_TOLERANCE * self.scale:
            return False
        self._add_cuts(
            np.clip([place - distance / 2, place, place + distance / 2], *self._span).tolist()
        )
        return True

    def release(self) -> None:
        """Let a pinned flow move freely again, before units are chosen anew."""
        if self._pin is not None:
            self._pin[1].deactivate()
            self._moves = 0

    def restart(self) -> None:
        """Pin at no flow, where the tangent promises no power that is not there."""
        if self.pinned:
            self._moves = 0
            self._pin_at(min(max(0.0, self._span[0]), self._span[1]))

    def make_true(self) -> None:
        self.variable.set_value(self._true_value(), skip_validation=True)

    def _place(self) -> float:
        units = round(pyomo.value(self._units))
        return float(pyomo.value(self._flow)) / units if units else 0.0

    def _true_value(self) -> float:
        return self._place() * float(pyomo.value(self._flow)) / self.scale

    def _above_tangent(self, place: float) -> Any:
        share = place / self.scale
        return self.variable - 2 * share * self._flow + share * place * self._units

    def _add_cuts(self, places: list[float]) -> None:
        for place in sorted(set(places) - set(self._places)):
            self._places.append(place)
            self._cuts.append(self._rules.add((0, self._above_tangent(place), None)))

    def _pin_at(self, place: float) -> None:
        for rule in self._pin or self._cuts:
            rule.deactivate()
        self.variable.bounds = (None, None)
        self._moves += 1
        # Newton needs few moves. More mean that it jumps between corners, so its steps must shrink.
        step = abs(place - self._places[-1]) / 2 if self._moves > FREE_MOVES else math.inf
        self._places.append(place)
        low, high = max(place - step, self._span[0]), min(place + step, self._span[1])
        self._pin = (
            self._rules.add((0, self._above_tangent(place), 0)),
            self._rules.add((low, self._flow, high)),
        )
