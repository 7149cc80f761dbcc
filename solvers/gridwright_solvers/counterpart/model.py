"""An uncertain linear program, as it is written down."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from gridwright_solvers.counterpart.affine import Affine, Linear, total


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


class Square(NamedTuple):
    """`scale * variable` stands for `size ** 2 / units`, where `size` bounds that of `flow`."""

    variable: Affine
    size: Affine
    flow: Affine
    units: Linear
    span: tuple[float, float]
    everywhere: bool
    exact: bool

    @property
    def scale(self) -> float:
        return max(self.span[1], 1e-6)


@dataclass
class Model:
    """A variable is fixed ahead, unless it is made a rule or follows from an equation.

    A variable's value is the one that it has where nothing deviates.
    """

    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    wholes: list[int] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    budgets: list[float] = field(default_factory=list)
    deviations: list[Deviation] = field(default_factory=list)
    products: list[Product] = field(default_factory=list)
    rules: dict[int, list[int]] = field(default_factory=dict)
    """The deviations that each rule sees."""
    followers: set[int] = field(default_factory=set)
    loose: set[int] = field(default_factory=set)
    misses: dict[int, list[int]] = field(default_factory=dict)
    """The variables of each rank."""
    exclusions: list[list[tuple[int, int]]] = field(default_factory=list)
    netted: set[int] = field(default_factory=set)
    """Two rules among these may overlap, as they must for their difference to change its sign.

    They break their exclusion only if neither is ever zero.
    """
    squares: list[Square] = field(default_factory=list)

    def variable(
        self, low: float = -math.inf, high: float = math.inf, *, whole: bool = False
    ) -> Affine:
        if whole:
            self.wholes.append(len(self.low))
        self.low.append(low)
        self.high.append(high)
        return Affine({len(self.low) - 1: 1.0})

    def miss(self, rank: int, most: float) -> Affine:
        """Zero if possible. Else the sum of each rank is the least, from the lowest rank up."""
        self.misses.setdefault(rank, []).append((missed := self.variable(0, most)).index)
        return missed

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

    def exclusive(self, pairs: Iterable[tuple[Affine, Affine]]) -> None:
        """Of each pair of bounded variables, at most one is above zero."""
        indices = [(one.index, other.index) for one, other in pairs]
        if possible := [pair for pair in indices if min(self.high[each] for each in pair) > 0]:
            self.exclusions.append(possible)

    def square(
        self,
        flow: Linear,
        units: Linear,
        span: tuple[float, float],
        *,
        everywhere: bool = True,
        exact: bool = False,
    ) -> Affine:
        """The most that `flow ** 2 / units` becomes; a unit's part has a size within `span`.

        Unless it is `exact`, something must press it down, as a cost does.
        """
        size, flow = self.variable(0), total([flow])
        for sign in (1, -1):
            self.at_most(sign * flow, size, everywhere=everywhere)
        most = max(span[1], 1e-6) if exact else math.inf
        square = Square(self.variable(0, most), size, flow, units, span, everywhere, exact)
        self.squares.append(square)
        return square.scale * square.variable
