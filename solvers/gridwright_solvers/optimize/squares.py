"""Linearisation of a square by tangent cuts, which are added where a solution needs them."""

import math

import numpy as np

from gridwright_solvers.optimize.affine import Affine, total
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.problem import Square

_FIRST_TANGENTS = 13
_POINT_TOLERANCE = 1e-5
"""A solution is accurate once a tangent point is within this share of the rating from it."""
_SOLVER_TOLERANCE = 3e-7
_FREE_STEPS = 3
"""The number of Newton steps of a pinned square before its step length is limited."""


class SquareCuts:
    """The rows of an LP that approximate one `Square`.

    The tangent at a flow of p per unit is the perspective cut (Frangioni and Gentile)

        scale * variable >= 2 * p * size - p ** 2 * units

    It stays tight when `units` is fractional, and is exact for units that share the flow equally.

    A cost pushes the variable down onto its tangents. A loss is not always pushed down, because a
    plan may gain by wasting power. Such a square is `pinned`: it must equal the single tangent at
    the last solution, and moves by Newton's method. The LP is then no longer a relaxation, so its
    bound is not valid.
    """

    def __init__(self, lp: Lp, square: Square) -> None:
        self._lp, self.square, self._units = lp, square, total([square.units])
        self.pinned = False
        self._points: list[float] = []
        self._rows: list[int] = []
        self._pinned_flow, self._steps = 0.0, 0
        self._add_cuts(np.linspace(*square.span, _FIRST_TANGENTS).tolist())

    def refine(self, flow: float, size: float) -> bool:
        """Add or move tangents for a solution's flow and size. Return False if it is accurate."""
        square, units = self.square, round(self._lp.value(self._units))
        point = size / units if units else 0.0
        excess = self._lp.value(square.variable) - point * size / square.scale
        tolerance = max(_POINT_TOLERANCE**2 * square.scale, _SOLVER_TOLERANCE)
        if (self.pinned and abs(excess) > tolerance) or (square.exact and excess > tolerance):
            self._pin(flow, abs(size))
            return True
        distance = min(abs(point - other) for other in self._points)
        if excess >= -tolerance or distance < _POINT_TOLERANCE * square.scale:
            return False
        # The solution lies between two tangents. Three more reduce that distance to a quarter.
        around = np.clip([point - distance / 2, point + distance / 2], *square.span)
        self._add_cuts([point, *around.tolist()])
        return True

    def release(self) -> None:
        """Remove a pinned square's step limit, before the integers are chosen again."""
        if self.pinned:
            self._lp.drop(self._rows[1:])
            self._steps = 0

    def restart(self) -> None:
        """Move a pinned square to zero flow, where its tangent cannot invent power."""
        if self.pinned:
            self._steps = 0
            flow = min(max(0.0, self.square.span[0]), self.square.span[1])
            self._pin(flow, abs(flow))

    def _add_cuts(self, points: list[float]) -> None:
        points = sorted(set(points) - set(self._points))
        self._points += points
        cuts = [self._below_tangent(point, self.square.size) for point in points]
        self._rows += self._lp.require(cuts).tolist()

    def _pin(self, flow: float, size: float) -> None:
        """Replace all rows by an equality with the tangent at `flow`."""
        self._lp.drop(self._rows)
        self._lp.bound([self.square.variable.index], -math.inf, math.inf)
        moved = self.square.flow - flow
        rows = [self._below_tangent(size, size + math.copysign(1, flow) * moved)]
        self._rows = self._lp.require(rows, low=0).tolist()
        self.pinned, self._steps = True, self._steps + 1
        # Newton's method needs few steps. More mean that it cycles, so halve the step each time.
        if self._steps > _FREE_STEPS:
            step = abs(flow - self._pinned_flow) / 2
            self._rows += self._lp.require([moved - step], low=-2 * step).tolist()
        self._pinned_flow = flow

    def _below_tangent(self, point: float, size: Affine) -> Affine:
        """Return the tangent at `point` less the variable. A cut keeps this at or below zero."""
        share = point / self.square.scale
        return 2 * share * size - share * point * self._units - self.square.variable
