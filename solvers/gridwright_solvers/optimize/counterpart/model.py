"""An uncertain linear program, as it is written down."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from gridwright_solvers.optimize.affine import Affine, Linear, total
from gridwright_solvers.optimize.problem import Problem, Square, scale_of


class Deviation(NamedTuple):
    """It lies from `-fall` to `rise`, and spends its share of either from a budget."""

    budget: int
    rise: float
    fall: float

    @property
    def size(self) -> float:
        return max(self.rise, self.fall)


class Constraint(NamedTuple):
    """`excess` is zero, or at most zero: at every outcome, or only where nothing deviates."""

    excess: Affine
    equal: bool
    everywhere: bool


class Product(NamedTuple):
    variable: int
    deviation: int
    factor: Affine


class Goals(NamedTuple):
    """The least `worst`; and among the solutions that have it, the least `expected` if given."""

    worst: Affine
    """A variable from `Model.worst_case`."""
    expected: Affine | None = None
    tie: Affine | float = 0.0
    """Something small that is added to each goal."""


@dataclass
class Model(Problem):
    """A variable is fixed ahead, unless it is made a rule or follows from an equation.

    A variable's value is the one that it has where nothing deviates.
    """

    miss_slack: ClassVar[float] = 1e-8

    constraints: list[Constraint] = field(default_factory=list)
    budgets: list[float] = field(default_factory=list)
    deviations: list[Deviation] = field(default_factory=list)
    products: list[Product] = field(default_factory=list)
    rules: dict[int, list[int]] = field(default_factory=dict)
    """The deviations that each rule sees."""
    followers: set[int] = field(default_factory=set)
    loose: set[int] = field(default_factory=set)
    netted: set[int] = field(default_factory=set)
    """Two rules among these may overlap, as they must for their difference to change its sign.

    They break their exclusion only if neither is ever zero.
    """

    def budget(self, most: float, rise: Iterable[float], fall: Iterable[float]) -> range:
        """New deviations, in the order of time, whose shares add up to at most `most`."""
        first = len(self.deviations)
        self.deviations += [Deviation(len(self.budgets), *x) for x in zip(rise, fall, strict=True)]
        self.budgets.append(most)
        return range(first, len(self.deviations))

    def deviation(self, index: int, factor: Linear = 1.0) -> Affine:
        """A deviation, times something that is fixed ahead."""
        product = self.variable(0, 0)
        self.products.append(Product(product.index, index, total([factor])))
        return product

    def adapt(self, variable: Affine, seen: Iterable[int]) -> None:
        """Make a variable an affine rule in some deviations. Its bounds hold at every outcome."""
        if self.low[index := variable.index] < self.high[index] or index in self.loose:
            self.rules[index] = list(seen)

    def follow(self, indices: Iterable[int]) -> None:
        """If an equation settles one of these variables, it moves with the rest of it."""
        self.followers |= set(indices).difference(*self.misses.values())

    def loosen(self, index: int) -> None:
        """Let a variable's lower bound hold only where nothing deviates."""
        self.loose.add(index)

    def at_most(self, left: Linear, right: Linear, *, everywhere: bool = True) -> None:
        self.constraints.append(Constraint(total((left, -right)), False, everywhere))

    def equal(self, left: Linear, right: Linear, *, everywhere: bool = True) -> None:
        self.constraints.append(Constraint(total((left, -right)), True, everywhere))

    def worst_case(self, cost: Linear) -> Affine:
        """A variable that is at least `cost` at every outcome."""
        self.at_most(cost, worst := self.variable())
        return worst

    def square(
        self,
        flow: Linear,
        units: Linear,
        span: tuple[float, float],
        *,
        everywhere: bool = True,
        exact: bool = False,
    ) -> Affine:
        """The most that `flow ** 2 / units` becomes; a unit's part has a size within `span`."""
        size, flow = self.variable(0), total([flow])
        for sign in (1, -1):
            self.at_most(sign * flow, size, everywhere=everywhere)
        most = scale_of(span) if exact else math.inf
        square = Square(self.variable(0, most), size, flow, units, span, exact, everywhere)
        self.squares.append(square)
        return square.scale * square.variable
