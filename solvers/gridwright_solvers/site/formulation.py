"""The words in which a device states its constraints, whatever model they end up in."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.schedule import Target

Vector = NDArray[Any]
"""A number or a linear expression for each slot."""


class Formulation(Protocol):
    """A model under construction. Every method works on all slots at once."""

    def variable(self, low: Floats | float, high: Floats | float) -> Vector:
        """A continuous decision."""

    def commitment(self, least: Floats | float, most: Floats | float) -> Vector:
        """A whole number of units."""

    def miss(self, what: Target | None, most_kwh: Floats) -> Vector:
        """The energy by which a target is missed: zero, unless nothing can meet the target.

        None is an aim that gives way to every target, and is not reported.
        """

    def extra_use_kwh(self) -> Vector:
        """By how much the device's trips take more than declared; zero in a certain model."""

    def square(self, flow_kw: Vector, units: Vector, low_kw: float, high_kw: float) -> Vector:
        """The sum of the squared outputs of `units` that share `flow_kw` equally, to be paid for.

        Each unit's output lies between `low_kw` and `high_kw`.
        """

    def equal(self, left: Vector, right: Vector | float, *, name: str = "") -> None: ...

    def at_most(self, left: Vector, right: Vector | float, *, name: str = "") -> None: ...

    def exclusive(self, one: Vector, other: Vector) -> None:
        """In no slot are both variables above zero."""

    def pay(self, cost: Vector) -> None:
        """Add money to the objective."""

    def avoid(self, energy_kwh: Vector) -> None:
        """Among plans of the same cost, prefer one in which this energy is small."""


class TariffFormulation(Formulation, Protocol):
    """A model under construction, as a tariff component sees it."""

    def scalar(self, low: float, high: float) -> Any:
        """Add a single continuous variable, such as a month's peak, and return it."""


def before(values: Vector, first: float) -> Vector:
    """Each slot's predecessor, with `first` standing before the day."""
    return np.concatenate(([first], values[:-1]))


def at_end(count: int, value: float) -> Floats:
    """`value` in the last of `count` slots, and zero in the others."""
    return np.append(np.zeros(count - 1), value)


def recent(values: Vector, count: int) -> Vector:
    """Each slot's sum over the last `count` slots, itself included."""
    windows = (values[max(end - count, 0) : end] for end in range(1, len(values) + 1))
    return np.fromiter(map(sum, windows), dtype=object)
