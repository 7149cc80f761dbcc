"""The scale on which a trace is fitted, and the range that its forecast may take."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.target import ForecastTarget
from gridwright_solvers.site.keys import Dimension, Role

_HEADROOM = 0.25


@dataclass(frozen=True)
class ValueTransform:
    """Maps values to numbers near 1, whatever their unit: `(value - centre) / spread`.

    If `compressed`, asinh follows, which is like a logarithm but passes through zero. Centred on
    zero, it makes effects on a load proportional. Centred on the median, it damps price spikes of
    both signs.
    """

    centre: float
    spread: float
    compressed: bool

    @classmethod
    def fit(cls, values: Floats, role: Role, dimension: Dimension) -> "ValueTransform":
        """Choose the transform for a trace. Only prices and demand are compressed."""
        median = float(np.median(values))
        spread = float(np.abs(values - median).mean()) or 1.0
        if role is Role.PRICE or dimension is Dimension.PRICE:
            return cls(median, spread, compressed=True)
        return cls(0.0, spread, compressed=role is Role.DEMAND)

    def forward(self, values: Floats) -> Floats:
        """Map values from the trace's unit to the fitted scale."""
        scaled = (values - self.centre) / self.spread
        return np.arcsinh(scaled) if self.compressed else scaled

    def inverse(self, scaled: Floats) -> Floats:
        """Map values from the fitted scale back to the trace's unit."""
        if self.compressed:
            scaled = np.sinh(np.clip(scaled, -50, 50))
        return scaled * self.spread + self.centre


def plausible_range(observed: Floats, target: ForecastTarget) -> tuple[float, float]:
    """Return the observed range, widened by a quarter where a new extreme is possible."""
    low, high = float(observed.min()), float(observed.max())
    room = _HEADROOM * (high - low)
    if target.is_solar:
        return 0.0, max(high + room, 0.0)
    if target.dimension is Dimension.SPEED:
        return max(low, 0.0), max(high, 0.0)
    if target.dimension is Dimension.TEMPERATURE:
        return low - room, high + room
    if target.role in (Role.DEMAND, Role.PRICE):
        return (max(low - room, 0.0) if low >= 0 else low - room), high + room
    # Wind power, a limit or a probability has a hard bound, which only its history reveals.
    return low, high
