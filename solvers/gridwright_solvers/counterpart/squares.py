"""Holds a model's squares on their curves, as `optimize.squares` does in Pyomo."""

import math

import numpy as np

from gridwright_solvers.counterpart.affine import Affine, total
from gridwright_solvers.counterpart.lp import Lp
from gridwright_solvers.counterpart.model import Square
from gridwright_solvers.optimize.squares import (
    FIRST_TANGENTS,
    FREE_MOVES,
    PLACE_TOLERANCE,
    SOLVER_SLACK,
)


class Curve:
    """Tangents hold the square up. An exact one that floats above them is pinned to one tangent.

    The pin then follows the solution by Newton's method, and the LP's bound proves nothing.
    """

    def __init__(self, lp: Lp, square: Square) -> None:
        self._lp, self.square, self._units = lp, square, total([square.units])
        self._places: list[float] = []
        self._rows: list[int] = []
        self._pinned_flow = 0.0
        self.moves = 0
        self._cut(np.linspace(*square.span, FIRST_TANGENTS).tolist())

    def refine(self, flow: float, size: float) -> bool:
        """Tighten around a solution, whose flow can reach `size`; False if it is right already."""
        square, units = self.square, round(self._lp.value(self._units))
        place = size / units if units else 0.0
        excess = self._lp.value(square.variable) - place * size / square.scale
        tolerance = max(PLACE_TOLERANCE**2 * square.scale, SOLVER_SLACK)
        if (self.moves and abs(excess) > tolerance) or (square.exact and excess > tolerance):
            self._pin(flow, size)
            return True
        distance = min(abs(place - other) for other in self._places)
        if excess >= -tolerance or distance < PLACE_TOLERANCE * square.scale:
            return False
        self._cut([max(place - distance / 2, 0), place, place + distance / 2])
        return True

    def release(self) -> None:
        """Let a pinned flow move freely again."""
        if self.moves:
            self._lp.drop(self._rows[1:])
            self.moves = 1

    def _cut(self, places: list[float]) -> None:
        places = sorted(set(places) - set(self._places))
        self._places += places
        cuts = [self._below_tangent(place, self.square.size) for place in places]
        self._rows += self._lp.require(cuts).tolist()

    def _pin(self, flow: float, size: float) -> None:
        self._lp.drop(self._rows)
        self._lp.bound([self.square.variable.index], -math.inf, math.inf)
        moved = self.square.flow - flow
        rows = [self._below_tangent(size, size + math.copysign(1, flow) * moved)]
        self._rows = self._lp.require(rows, low=0).tolist()
        self.moves += 1
        if self.moves > FREE_MOVES:  # It jumps between corners, so its steps must shrink.
            step = abs(flow - self._pinned_flow) / 2
            self._rows += self._lp.require([moved - step], low=-2 * step).tolist()
        self._pinned_flow = flow

    def _below_tangent(self, place: float, size: Affine) -> Affine:
        share = place / self.square.scale
        return 2 * share * size - share * place * self._units - self.square.variable
