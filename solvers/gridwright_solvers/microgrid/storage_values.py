"""What the default controller needs beside the schedule: values of energy, and paths of demand.

These are stored as JSON with the plan, so their field names must not change.
"""

from pydantic import BaseModel


class ValueCurve(BaseModel):
    """The marginal value of a store's energy as one slot ends, in steps of its charge."""

    edges_kwh: list[float]
    """Where each step begins. Below the first, the store would miss a target or a deadline."""
    value_per_kwh: list[float]


class DemandPaths(BaseModel):
    """What the grid and the batteries may have to supply, until the horizon or month ends."""

    planned_kw: list[float]
    net_demand_kw: list[float]
    """The forecast, with which the controller compares what it measures."""
    errors_kw: list[list[float]]
    """Possible errors of that forecast, by path and slot."""
    weights: list[float]


class StorageValues(BaseModel):
    """The value curves of each store, for each slot of the day."""

    curves: dict[str, list[ValueCurve]]
    price_per_kwh: list[float]
    """The real-time price that the values assume."""
    price_persistence: float = 0.0
    """The share of an error in that price that is expected to last."""
    demand: DemandPaths | None = None
    """None without a demand charge."""
