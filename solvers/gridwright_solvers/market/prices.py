"""The marginal price of the exchange with the grid, as a step function of the metered power."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from gridwright_solvers.arrays import Floats

ZERO, POSITION = "zero", "position"
"""The thresholds that every tariff has: no exchange, and the day-ahead position."""

Values = TypeVar("Values", float, Floats)


class PriceStep(NamedTuple, Generic[Values]):
    """A surcharge per kWh of net import that changes where the exchange crosses a threshold.

    `below` and `above` are numbers for one slot, or arrays with a value for each slot.
    """

    threshold: str
    """`ZERO`, `POSITION` or the key of a demand charge. The controller knows its value in kW."""
    below: Values
    above: Values

    @property
    def is_peak(self) -> bool:
        """Whether the threshold is the peak of a demand charge."""
        return self.threshold not in (ZERO, POSITION)


def price_segments(
    price: float,
    steps: Sequence[PriceStep[float]],
    thresholds_kw: Mapping[str, float],
    end_kw: float,
) -> Iterator[tuple[float, float]]:
    """Yield the width (kW) and price (per kWh) of each segment of a slot's exchange.

    The segments run from zero outward to `end_kw`, which is positive for import and negative for
    export. `price` is the real-time price, to which `steps` are added. An import segment costs its
    price, and an export segment earns it. A threshold that is not given is never reached.
    """
    sign, most_kw = (1, end_kw) if end_kw > 0 else (-1, -end_kw)
    inner_kw = [kw for each in thresholds_kw.values() if 0 < (kw := sign * each) < most_kw]
    for near_kw, far_kw in itertools.pairwise(sorted({0.0, most_kw, *inner_kw})):
        metered_kw, total = sign * (near_kw + far_kw) / 2, price
        for threshold, below, above in steps:
            total += above if metered_kw > thresholds_kw.get(threshold, math.inf) else below
        yield far_kw - near_kw, total
