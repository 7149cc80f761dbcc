"""What the default controller needs beside the schedule: values of energy, and paths of demand.

These are stored as JSON with the plan, so their field names must not change.
"""

import math
from bisect import bisect

from pydantic import BaseModel


class ValueCurve(BaseModel):
    """The marginal value of a store's energy as one slot ends, in steps of its charge."""

    edges_kwh: list[float]
    """Where each step begins. Below the first, the store would miss a target or a deadline."""
    value_per_kwh: list[float]

    def at(self, energy_kwh: float) -> float:
        """Return the value of a kWh at this charge. It is infinite below the first step."""
        step = bisect(self.edges_kwh, energy_kwh)
        return self.value_per_kwh[step - 1] if step else math.inf

    def mean_with(self, other: "ValueCurve") -> "ValueCurve":
        """Return the mean of two curves, from the higher of their floors."""
        floor_kwh = max(self.edges_kwh[0], other.edges_kwh[0])
        edges_kwh = sorted({kwh for kwh in self.edges_kwh + other.edges_kwh if kwh >= floor_kwh})
        values = [(self.at(kwh) + other.at(kwh)) / 2 for kwh in edges_kwh]
        return ValueCurve(edges_kwh=edges_kwh, value_per_kwh=values)


class DemandPaths(BaseModel):
    """What the grid and the batteries may have to supply, until the horizon or month ends."""

    planned_kw: list[float]
    net_demand_kw: list[float]
    """The forecast, with which the controller compares what it measures."""
    errors_kw: list[list[float]]
    """Possible errors of that forecast, by path and slot."""
    weights: list[float]
    targets_kw: dict[str, float] = {}
    """The peak that the plan expects to need, by demand charge."""


class StorageValues(BaseModel):
    """The value curves of each store, for each slot of the day."""

    curves: dict[str, list[ValueCurve]]
    price_per_kwh: list[float]
    """The real-time price that the values assume."""
    is_uncertain: bool
    """False if the forecast has had no errors, so that the plan is as good as any change to it."""
    price_persistence: float = 0.0
    """The share of an error in that price that is expected to last."""
    demand: DemandPaths | None = None
    """None without a demand charge."""

    def shift(self, slot: int, price: float | None) -> float:
        """Return by how much the values of electric energy rise at an observed real-time price."""
        return 0.0 if price is None else self.price_persistence * (price - self.price_per_kwh[slot])
