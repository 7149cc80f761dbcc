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

    def commitment(self, most: int) -> Vector:
        """A whole number of units, from none to `most`."""

    def miss(self, what: Target, most_kwh: Floats) -> Vector:
        """The energy by which a target is missed: zero, unless nothing can meet the target."""

    def equal(self, left: Vector, right: Vector | float) -> None: ...

    def at_most(self, left: Vector, right: Vector | float) -> None: ...

    def exclusive(self, one: Vector, other: Vector) -> None:
        """In no slot are both variables above zero."""

    def pay(self, cost: Vector) -> None:
        """Add money to the objective."""


def before(values: Vector, first: float) -> Vector:
    """Each slot's predecessor, with `first` standing before the day."""
    return np.concatenate(([first], values[:-1]))
