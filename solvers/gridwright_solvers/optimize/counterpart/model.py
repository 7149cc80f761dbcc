"""The statement of an uncertain linear program: budget sets, decision rules and constraints."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from gridwright_solvers.optimize.affine import Affine, Linear, total
from gridwright_solvers.optimize.problem import Bounds, MipProblem, Square, scale_of


class Deviation(NamedTuple):
    """An uncertain value in [-fall, rise]. `budget` is the index of its budget set.

    It uses up as much of the budget as the fraction of `rise` or `fall` that it reaches.
    """

    budget: int
    rise: float
    fall: float

    @property
    def size(self) -> float:
        return max(self.rise, self.fall)


class RobustConstraint(NamedTuple):
    """`excess` is == 0 or <= 0: at every outcome if `robust`, else only at the nominal one."""

    excess: Affine
    equal: bool
    robust: bool


class DeviationProduct(NamedTuple):
    """A placeholder variable that stands for `factor` times a deviation. Its nominal value is 0."""

    variable: int
    deviation: int
    factor: Affine


class Objectives(NamedTuple):
    """The objectives: minimise `worst`, and then `expected` among the solutions that achieve it."""

    worst: Affine
    """A variable returned by `RobustModel.worst_case`."""
    expected: Affine | None = None
    tie: Affine | float = 0.0
    """A small tie-breaking term that is added to each objective."""


@dataclass
class RobustModel(MipProblem):
    """A mixed-integer problem whose data contain deviations.

    A variable is here-and-now, which means the same at every outcome, unless `adapt` makes it a
    decision rule or `follow` lets an equality determine it. A variable's value in a solution is its
    value at the nominal outcome, where all deviations are zero.
    """

    slack_tolerance: ClassVar[float] = 1e-8

    constraints: list[RobustConstraint] = field(default_factory=list)
    budgets: list[float] = field(default_factory=list)
    deviations: list[Deviation] = field(default_factory=list)
    products: list[DeviationProduct] = field(default_factory=list)
    rules: dict[int, list[int]] = field(default_factory=dict)
    """The deviations that each decision rule observes, by the index of its variable."""
    dependents: set[int] = field(default_factory=set)
    """The variables passed to `follow`."""
    nominal_low: set[int] = field(default_factory=set)
    """The variables passed to `loosen`."""
    netted: set[int] = field(default_factory=set)
    """Variables whose exclusions are relaxed, because only the difference of a pair matters.

    For that difference to change sign between outcomes, both rules must sometimes be positive. Such
    a pair violates its exclusion only if neither is zero at any outcome.
    """

    def budget(self, most: float, rise: Iterable[float], fall: Iterable[float]) -> range:
        """Add a budget set with budget `most`, and return its deviations' indices in time order."""
        first = len(self.deviations)
        self.deviations += [Deviation(len(self.budgets), *x) for x in zip(rise, fall, strict=True)]
        self.budgets.append(most)
        return range(first, len(self.deviations))

    def deviation(self, index: int, factor: Linear = 1.0) -> Affine:
        """Return an expression for a deviation times `factor`, which must be here-and-now."""
        product = self.variable(0, 0)
        self.products.append(DeviationProduct(product.index, index, total([factor])))
        return product

    def adapt(self, variable: Affine, seen: Iterable[int]) -> None:
        """Make a variable an affine rule in the deviations `seen`. Its bounds become robust."""
        if self.low[index := variable.index] < self.high[index] or index in self.nominal_low:
            self.rules[index] = list(seen)

    def follow(self, indices: Iterable[int]) -> None:
        """Let these variables depend on the outcome, wherever an equality determines them.

        An example is a battery's stored energy. Slack variables always stay here-and-now.
        """
        self.dependents |= set(indices).difference(*self.slacks.values())

    def loosen(self, index: int) -> None:
        """Enforce a variable's lower bound only at the nominal outcome."""
        self.nominal_low.add(index)

    def at_most(self, left: Linear, right: Linear, *, robust: bool = True) -> None:
        """Add `left <= right`: at every outcome if `robust`, else only at the nominal one."""
        self.constraints.append(RobustConstraint(total((left, -right)), False, robust))

    def equal(self, left: Linear, right: Linear, *, robust: bool = True) -> None:
        """Add `left == right`: at every outcome if `robust`, else only at the nominal one."""
        self.constraints.append(RobustConstraint(total((left, -right)), True, robust))

    def worst_case(self, cost: Linear) -> Affine:
        """Return a new variable that is at least `cost` at every outcome."""
        self.at_most(cost, worst := self.variable())
        return worst

    def square(
        self, flow: Linear, units: Linear, span: Bounds, *, robust: bool = True, exact: bool = False
    ) -> Affine:
        """Return an expression for the worst case of `flow ** 2 / units`. See `Square`."""
        size, flow = self.variable(0), total([flow])
        for sign in (1, -1):
            self.at_most(sign * flow, size, robust=robust)
        most = scale_of(span) if exact else math.inf
        square = Square(self.variable(0, most), size, flow, units, span, exact, robust)
        self.squares.append(square)
        return square.scale * square.variable
