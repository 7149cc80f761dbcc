"""How much risk a site takes, and how that is turned into thresholds and price intervals."""

import math
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from gridwright_solvers.forecasting.spread import LEAST_DAYS
from gridwright_solvers.site.keys import Amount, Keys, Share, Whole
from gridwright_solvers.site.schedule import Carrier


def _radius(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value == "auto" or (is_number and 0 <= value < math.inf):  # type: ignore[operator]
        return value
    raise ValueError("must be auto, or a number from 0 up")


class RiskSettings(Keys):
    risk: Share = 0.01
    """The chance, in the worst case, that net demand exceeds a slot's power threshold."""
    heat_risk: Share = 0.1
    """The same for heat."""
    radius: Annotated[float | Literal["auto"], PlainValidator(_radius)] = "auto"
    """The KL distance by which the truth may differ from the reference, or `auto`."""
    reference: Literal["kde", "normal"] = "kde"
    """The family of the reference distribution."""
    fit_to: Literal["errors", "demand"] = "errors"
    """Fit to past forecast errors, or, as the paper does, to each hour's raw demand."""
    window_days: Annotated[Whole, Field(ge=LEAST_DAYS + 1, le=366)] = 60
    """The days before the planned one to which distributions are fitted."""
    price_budget_hours: Amount = 8.0
    """For how many hours of the day prices are taken to be at their worst."""
    price_coverage: Share = 0.9
    """The share of past day-ahead prices that the price interval would have held."""

    def risk_of(self, carrier: Carrier) -> float:
        return self.risk if carrier is Carrier.POWER else self.heat_risk
