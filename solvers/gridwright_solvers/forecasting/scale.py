"""The scale on which a trace is fitted, and the range that its forecast may take."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.target import ForecastTarget
from gridwright_solvers.site.keys import Dimension, Role

_HEADROOM = 0.25


@dataclass(frozen=True)
class Scale:
    """Maps values to numbers of about 1, whatever their unit.

    Compression is the inverse hyperbolic sine: a logarithm that passes through zero. About zero
    it makes a load's effects proportional. About the median it tames price spikes of both signs.
    """

    centre: float
    spread: float
    compressed: bool

    @classmethod
    def of(cls, values: Floats, role: Role, dimension: Dimension) -> "Scale":
        median = float(np.median(values))
        spread = float(np.abs(values - median).mean()) or 1.0
        if role is Role.PRICE or dimension is Dimension.PRICE:
            return cls(median, spread, compressed=True)
        return cls(0.0, spread, compressed=role is Role.DEMAND)

    def forth(self, values: Floats) -> Floats:
        scaled = (values - self.centre) / self.spread
        return np.arcsinh(scaled) if self.compressed else scaled

    def back(self, scaled: Floats) -> Floats:
        if self.compressed:
            scaled = np.sinh(np.clip(scaled, -50, 50))
        return scaled * self.spread + self.centre


def plausible_range(seen: Floats, subject: ForecastTarget) -> tuple[float, float]:
    """What has been seen, with headroom where a new record is physically possible."""
    low, high = float(seen.min()), float(seen.max())
    room = _HEADROOM * (high - low)
    if subject.is_solar:
        return 0.0, max(high + room, 0.0)
    if subject.dimension is Dimension.SPEED:
        return max(low, 0.0), max(high, 0.0)
    if subject.dimension is Dimension.TEMPERATURE:
        return low - room, high + room
    if subject.role in (Role.DEMAND, Role.PRICE):
        return (max(low - room, 0.0) if low >= 0 else low - room), high + room
    # A turbine's rating, a limit or a probability has a bound that only its record shows.
    return low, high
