"""The site-file keys that set the risk of thresholds and the width of the price interval."""

import math
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from gridwright_solvers.forecasting.error_scale import MIN_DAYS
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.keys import Amount, Keys, Share, Whole


def _radius(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value == "auto" or (is_number and 0 <= value < math.inf):  # type: ignore[operator]
        return value
    raise ValueError("must be auto, or a number from 0 up")


class RiskSettings(Keys):
    """How thresholds and the price interval are fitted."""

    risk: Share = 0.01
    """The worst-case probability that net demand exceeds a slot's power threshold."""
    heat_risk: Share = 0.1
    """The worst-case probability that heat demand exceeds a slot's heat threshold."""
    radius: Annotated[float | Literal["auto"], PlainValidator(_radius)] = "auto"
    """The KL divergence by which the true distribution may differ from the reference, or `auto`."""
    reference: Literal["kde", "normal"] = "kde"
    """The family of the reference distribution."""
    fit_to: Literal["errors", "demand"] = "errors"
    """Fit to past forecast errors, or, as the paper does, to each hour's raw demand."""
    window_days: Annotated[Whole, Field(ge=MIN_DAYS + 1, le=366)] = 60
    """The number of days before the planned one to which distributions are fitted."""
    price_budget_hours: Amount = 8.0
    """For how many hours of the day prices are taken to be at their worst."""
    price_coverage: Share = 0.9
    """The share of past day-ahead prices that the price interval would have held."""

    def risk_of(self, carrier: Carrier) -> float:
        """Return the risk that applies to `carrier`."""
        return self.risk if carrier is Carrier.POWER else self.heat_risk
