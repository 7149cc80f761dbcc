"""What a search must know of a program beyond its rows, and how a solution of it is read."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Linear, Rows, total

Pair = tuple[int, int]
Rank = tuple[int, ...]


class Square(NamedTuple):
    """`scale * variable` stands for `size ** 2 / units`; `size` is `flow`, or bounds its size.

    A unit's part of `size` lies within `span`. Unless the square is `exact`, something must press
    it down, as a cost does.
    """

    variable: Affine
    size: Affine
    flow: Affine
    units: Linear
    span: tuple[float, float]
    exact: bool
    everywhere: bool = False
    """Where the data is uncertain, `size` bounds the flow at every outcome."""

    @property
    def scale(self) -> float:
        return scale_of(self.span)

    def renumbered(self, places: Sequence[int]) -> "Square":
        parts = self.variable, self.size, self.flow, total([self.units])
        variable, size, flow, units = (each.renumbered(places) for each in parts)
        return self._replace(variable=variable, size=size, flow=flow, units=units)


def scale_of(span: tuple[float, float]) -> float:
    return max(-span[0], span[1], 1e-6)


@dataclass
class Problem:
    """Variables are known by their index."""

    miss_slack: ClassVar[float] = 1e-12
    """The share by which a later solve may exceed a least miss."""

    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)
    misses: dict[Rank, list[int]] = field(default_factory=dict)
    exclusions: list[list[Pair]] = field(default_factory=list)
    squares: list[Square] = field(default_factory=list)

    def variable(
        self, low: float = -math.inf, high: float = math.inf, *, whole: bool = False
    ) -> Affine:
        if whole:
            self.integers.append(len(self.low))
        self.low.append(low)
        self.high.append(high)
        return Affine({len(self.low) - 1: 1.0})

    def miss(self, rank: Rank, missed: Affine) -> None:
        """A variable is zero if possible. Else each rank's sum is the least, the lowest first."""
        self.misses.setdefault(rank, []).append(missed.index)

    def exclusive(self, pairs: Iterable[tuple[Affine, Affine]]) -> None:
        """Of each pair of bounded variables, at most one is above zero."""
        indices = [
            (one.index, other.index) for one, other in pairs if one.weights and other.weights
        ]
        if possible := [pair for pair in indices if min(self.high[each] for each in pair) > 0]:
            self.exclusions.append(possible)

    def renumbered(self, places: Sequence[int]) -> "Problem":
        """`places` has the new index of each variable."""
        order = sorted(range(len(places)), key=places.__getitem__)
        return Problem(
            low=[self.low[index] for index in order],
            high=[self.high[index] for index in order],
            integers=[places[index] for index in self.integers],
            misses={rank: [places[i] for i in each] for rank, each in self.misses.items()},
            exclusions=[[(places[a], places[b]) for a, b in group] for group in self.exclusions],
            squares=[square.renumbered(places) for square in self.squares],
        )


@dataclass(frozen=True)
class Point:
    """A value for each variable of a problem."""

    problem: Problem
    values: Floats

    def nominal(self, rows: Iterable[Linear]) -> Floats:
        return Rows.of(rows).at(self.values)

    def sizes(self) -> Floats:
        """Of each square."""
        return self.nominal(square.flow for square in self.problem.squares)

    def overlapping(self, pairs: list[Pair]) -> list[Pair]:
        """Of some pairs of a group whose sides are both above zero, those that must not be."""
        return pairs

    def with_true_squares(self) -> Self:
        """Each square that something presses down lies on its curve, in place of its tangents."""
        values, squares = self.values.copy(), self.problem.squares
        units = self.nominal(square.units for square in squares).round()
        for square, size, count in zip(squares, self.sizes(), units, strict=True):
            if not square.exact:
                values[square.variable.index] = size**2 / max(count, 1) / square.scale
        return replace(self, values=values)
