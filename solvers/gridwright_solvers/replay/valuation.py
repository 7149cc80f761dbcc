"""The value of energy left in storage, so that no method looks cheaper by ending up empty."""

from collections.abc import Mapping

from gridwright_solvers.site import State


def stored_gain(values: Mapping[str, float], start: State, end: State) -> float:
    """Return the rise in the value of stored energy from `start` to `end`, at `values` per kWh."""
    return sum(
        price * ((end.devices[name].energy_kwh or 0.0) - (start.devices[name].energy_kwh or 0.0))
        for name, price in values.items()
    )
