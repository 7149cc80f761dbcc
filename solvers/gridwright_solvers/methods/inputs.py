"""The inputs that a method can declare, and the one function that assembles them."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import PlanningInputs
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.site import Carrier, Conditions
from gridwright_solvers.uncertainty import updates
from gridwright_solvers.uncertainty.budgets import budget_sets_of
from gridwright_solvers.uncertainty.forecast_errors import forecast_errors_of
from gridwright_solvers.uncertainty.intraday import ForecastUpdate
from gridwright_solvers.uncertainty.scenarios import scenarios_of
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator, extend_over_lookahead


@dataclass(frozen=True)
class Input:
    """One input of a method's planner, such as a forecast, with the function that computes it."""

    name: str
    """The field of `PlanningInputs` that takes the value. Any other name is a key of `extra`."""
    compute: Callable[[SiteForecasts, dt.date, Any], Any]
    """Takes the site's forecasts, the day and the method's settings. To avoid look-ahead, it must
    read data only through `forecasts.known_at_gate(day)` or the forecasts for that day."""
    update: Callable[[Any, ForecastUpdate, Any], Any] | None = None
    """For a re-plan. Takes the value from the gate, the updated forecast and the settings, and
    returns the new value. Without it, `compute` is called again with what is known by then."""


def planning_inputs(
    declared: Iterable[Input],
    forecasts: SiteForecasts,
    day: dt.date,
    settings: Any,
    ready: Mapping[str, Any],
) -> PlanningInputs:
    """Assemble the inputs for `day` and its lookahead.

    `ready` holds the values, by name, that the caller already has, such as those read from stored
    tables. The others are computed.
    """
    values = {}
    for each in declared:
        is_ready = each.name in ready
        values[each.name] = ready[each.name] if is_ready else each.compute(forecasts, day, settings)
    field_names = [each.name for each in fields(PlanningInputs)]
    standard = {name: values.pop(name) for name in field_names if name in values}
    return PlanningInputs(**standard, extra=values)


def updated_values(
    declared: Iterable[Input], update: ForecastUpdate, settings: Any
) -> dict[str, Any]:
    """Return the inputs that can be updated for a re-plan, by name."""
    forecasts, values = update.forecasts, {}
    for each in declared:
        if each.update is not None:
            # All re-plans of a day start from the same value, so the newest day's is kept.
            kept: dict[dt.date, Any] = forecasts.shared((each, repr(settings)), dict)
            if update.day not in kept:
                kept.clear()
                kept[update.day] = each.compute(forecasts, update.day, settings)
            values[each.name] = each.update(kept[update.day], update, settings)
    return values


def _actuals(forecasts: SiteForecasts, day: dt.date, settings: Any) -> Conditions:
    if not forecasts.coverage.is_over(day):
        raise InputError(
            f"hindsight needs the data of all of {day}; use another method for this day"
        )
    return replace(forecasts.truth(day), foreseen=True)


def _thresholds(forecasts: SiteForecasts, day: dt.date, settings: Any) -> dict[Carrier, Floats]:
    thresholds_kw = ThresholdEstimator.of(forecasts, settings).thresholds_kw(day)
    return extend_over_lookahead(forecasts.site, forecasts.forecast(day), thresholds_kw)


def _price_interval(forecasts: SiteForecasts, day: dt.date, settings: Any) -> PriceInterval | None:
    interval = ThresholdEstimator.of(forecasts, settings).price_interval(day)
    return interval.repeated(len(forecasts.forecast(day).slots)) if interval else None


POINT_FORECAST = Input(
    "conditions",
    lambda forecasts, day, settings: forecasts.forecast(day),
    lambda value, update, settings: update.after,
)
ACTUALS = Input("conditions", _actuals)
"""What really happened, in place of the forecast. Only days that are over can be planned."""
KL_THRESHOLDS = Input("thresholds_kw", _thresholds, updates.updated_thresholds)
"""The supply that demand exceeds only at the stated risk. Needs `RiskSettings`."""
PRICE_INTERVAL = Input("price_interval", _price_interval, updates.updated_price_interval)
"""How far day-ahead prices may move. Needs `RiskSettings`."""
FORECAST_ERRORS = Input(
    "evidence",
    lambda forecasts, day, settings: forecast_errors_of(forecasts, day),
    updates.updated_errors,
)
"""The forecast's errors over the past weeks."""
WEIGHTED_SCENARIOS = Input("scenarios", scenarios_of, updates.updated_scenarios)
"""Scenarios around the forecast. Needs `ScenarioSettings`."""
BUDGET_SETS = Input("sets", budget_sets_of, updates.updated_sets)
"""Budget uncertainty sets around the forecast. Needs `SetSettings`."""
