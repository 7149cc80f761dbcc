"""The `Formulation` that devices write into when their day is uncertain."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.model.program import Program
from gridwright_solvers.optimize.affine import Affine, Linear, total
from gridwright_solvers.optimize.counterpart.model import Model
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import Target


class UncertainProgram(Program):
    """Writes into `counterpart`. What is stated holds at every outcome."""

    def __init__(self, conditions: Conditions) -> None:
        self.counterpart = Model()
        super().__init__(conditions, self.counterpart)
        self.use_kwh: Vector = super().extra_use_kwh()
        """The extra use of the device that is being written."""
        self.ranges: dict[int, tuple[float, float]] = {}
        """For `highest`, where a variable's own bounds do not say how far it goes."""
        self.nominal_twins: dict[int, int] = {}
        """For a variable that is paid for at its greatest, the same at the forecast."""
        self._everywhere = True
        self._aims: set[int] = set()

    @contextmanager
    def at_forecast(self) -> Iterator[None]:
        """Within this, what is stated holds only where nothing deviates."""
        self._everywhere = False
        yield
        self._everywhere = True

    def scalar(self, low: float, high: float, *, whole: bool = False) -> Affine:
        return self.counterpart.variable(low, high, whole=whole)

    def affine(self, entry: Linear) -> Affine:
        return entry if isinstance(entry, Affine) else Affine({}, entry)

    def miss(self, what: Target | None, most_kwh: Floats) -> Vector:
        missed = super().miss(what, most_kwh)
        if what is None:
            self._aims.update(total(missed).weights)
        return missed

    def extra_use_kwh(self) -> Vector:
        return self.use_kwh

    def square(self, flow_kw: Vector, units: Vector, low_kw: float, high_kw: float) -> Vector:
        squared = np.zeros(len(flow_kw), dtype=object)
        for slot, each in enumerate(zip(flow_kw, units, strict=True)):
            squared[slot] = self.counterpart.square(*each, (low_kw, high_kw))
            nominal = self.counterpart.square(*each, (low_kw, high_kw), everywhere=False)
            self.nominal_twins[squared[slot].index] = nominal.index
        return squared

    def loss_square(self, flow_kw: Vector) -> Vector:
        """Each slot's greatest, which the balance holds ready at every outcome."""
        high_kw, low_kw = self.highest(flow_kw), -self.highest(-flow_kw)
        sizes_kw = np.maximum(high_kw, -low_kw)
        squared = (sizes_kw**2).astype(object)
        for slot in np.flatnonzero(low_kw < high_kw).tolist():
            span = 0.0, sizes_kw.item(slot)
            squared[slot] = self.counterpart.square(flow_kw[slot], 1, span, exact=True)
        return squared

    def equal(self, left: Vector, right: Vector | float, *, name: str = "") -> None:
        for difference in left - right:
            self.counterpart.equal(difference, 0, everywhere=self._everywhere)

    def at_most(self, left: Vector, right: Vector | float, *, name: str = "") -> None:
        for difference in left - right:
            # An aim is a margin of its own, and is not stacked on that of the sets.
            is_aim = isinstance(difference, Affine) and not self._aims.isdisjoint(
                difference.weights
            )
            self.counterpart.at_most(difference, 0, everywhere=self._everywhere and not is_aim)

    def expected(self, cost: Affine) -> Affine:
        """A cost that pays for squares and peaks as they are at the forecast."""
        swapped = {self.nominal_twins.get(i, i): weight for i, weight in cost.weights.items()}
        return Affine(swapped, cost.constant)

    def _range(self, index: int) -> tuple[float, float]:
        return self.ranges.get(index) or super()._range(index)
