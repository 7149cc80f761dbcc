"""The variables and special structure of a mixed-integer problem, and a solution of it.

The linear constraints are not held here. They go straight into an `Lp`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine, Linear, SparseRows, total

Pair = tuple[int, int]
Bounds = tuple[float, float]
Rank = tuple[int, ...]
"""The priority of a slack variable. Lower ranks are minimised first."""


class Square(NamedTuple):
    """A quadratic term, `scale * variable >= size ** 2 / units`, which `squares` linearises.

    `size` is either `flow` or an upper bound on its absolute value. `units` is the number of
    running units that share the flow, and `span` is the range of one unit's part. If `exact`,
    equality is enforced. Otherwise something, such as a cost, must push the variable down.
    """

    variable: Affine
    size: Affine
    flow: Affine
    units: Linear
    span: Bounds
    exact: bool
    robust: bool = False
    """In a robust model, whether `size` bounds the flow at every outcome or only the nominal one.
    """

    @property
    def scale(self) -> float:
        return scale_of(self.span)

    def renumbered(self, places: Sequence[int]) -> "Square":
        """Return the square with each variable's index i replaced by `places[i]`."""
        parts = self.variable, self.size, self.flow, total([self.units])
        variable, size, flow, units = (each.renumbered(places) for each in parts)
        return self._replace(variable=variable, size=size, flow=flow, units=units)


def scale_of(span: Bounds) -> float:
    """Return the largest magnitude in `span`, and at least 1e-6. It scales a square's variable."""
    return max(-span[0], span[1], 1e-6)


@dataclass
class MipProblem:
    """Variables by index: their bounds, and which are integer, slack, exclusive or squared."""

    slack_tolerance: ClassVar[float] = 1e-12
    """The relative amount by which later solves may exceed a rank's minimal slack."""

    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)
    slacks: dict[Rank, list[int]] = field(default_factory=dict)
    exclusions: list[list[Pair]] = field(default_factory=list)
    squares: list[Square] = field(default_factory=list)

    def variable(
        self, low: float = -math.inf, high: float = math.inf, *, integer: bool = False
    ) -> Affine:
        """Add a variable, and return it as an expression."""
        if integer:
            self.integers.append(len(self.low))
        self.low.append(low)
        self.high.append(high)
        return Affine({len(self.low) - 1: 1.0})

    def add_slack(self, rank: Rank, slack: Affine) -> None:
        """Mark a variable as the slack of a soft constraint.

        All slacks are zero if possible. Otherwise each rank's sum is minimised, lowest rank first.
        """
        self.slacks.setdefault(rank, []).append(slack.index)

    def exclusive(self, pairs: Iterable[tuple[Affine, Affine]]) -> None:
        """Add a group of pairs of bounded variables. At most one of each pair may be positive."""
        indices = [(x.index, y.index) for x, y in pairs if x.weights and y.weights]
        if possible := [pair for pair in indices if min(self.high[each] for each in pair) > 0]:
            self.exclusions.append(possible)

    def renumbered(self, places: Sequence[int]) -> "MipProblem":
        """Return the problem with each variable's index i replaced by `places[i]`."""
        order = sorted(range(len(places)), key=places.__getitem__)
        return MipProblem(
            low=[self.low[index] for index in order],
            high=[self.high[index] for index in order],
            integers=[places[index] for index in self.integers],
            slacks={rank: [places[i] for i in each] for rank, each in self.slacks.items()},
            exclusions=[[(places[a], places[b]) for a, b in group] for group in self.exclusions],
            squares=[square.renumbered(places) for square in self.squares],
        )


@dataclass(frozen=True)
class MipSolution:
    """A value for each variable of a problem."""

    problem: MipProblem
    values: Floats

    def nominal(self, rows: Iterable[Linear]) -> Floats:
        """Return each expression's value. In a robust model, that is at the nominal outcome."""
        return SparseRows.of(rows).at(self.values)

    def sizes(self) -> Floats:
        """Return the value that each square is the square of."""
        return self.nominal(square.flow for square in self.problem.squares)

    def overlapping(self, pairs: list[Pair]) -> list[Pair]:
        """Return those of `pairs` that violate their exclusion.

        The pairs belong to one group, and both variables of each are positive.
        """
        return pairs

    def with_true_squares(self) -> Self:
        """Return a copy with the true value of each square that tangents only bounded below."""
        values, squares = self.values.copy(), self.problem.squares
        units = self.nominal(square.units for square in squares).round()
        for square, size, count in zip(squares, self.sizes(), units, strict=True):
            if not square.exact:
                values[square.variable.index] = size**2 / max(count, 1) / square.scale
        return replace(self, values=values)
