"""The keys under `methods.lyapunov`."""

import math
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.site.keys import Number, key_error


def _parse_v(value: object) -> object:
    """Validate the key `v`. `max` is another name for `safe`."""
    if value in ("auto", "safe", "max"):
        return "auto" if value == "auto" else "safe"
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf:
        return float(value)
    raise ValueError("must be auto, safe, or a number above 0")


class LyapunovSettings(SolverSettings):
    """The keys under `methods.lyapunov`."""

    v: Annotated[float | Literal["auto", "safe"], PlainValidator(_parse_v)] = "auto"
    """The weight of cost, in kWh per unit of price; `safe` (or `max`) for its bound; or `auto`."""
    risk_term: Literal["reserve", "paper", "none"] = "reserve"
    """With `reserve`, outage risk keeps batteries fuller; `paper` also credits their discharge."""
    price_range_per_kwh: tuple[Number, Number] | None = None
    """The `[low, high]` cost of a kWh at the bus, with fees. By default, from recent prices."""

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.price_range_per_kwh and self.price_range_per_kwh[0] > self.price_range_per_kwh[1]:
            raise key_error(["price_range_per_kwh"], "must be [low, high], with low at most high")
        return self
