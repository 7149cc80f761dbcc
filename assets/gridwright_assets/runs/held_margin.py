"""Works out the margin that a plan holds ready, which is no flow and so has no schedule row."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import Status
from gridwright_solvers.microgrid.deviations import exposure_kw
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.schedule import MARGIN, MARGIN_TARGET, NEGLIGIBLE_KW


def held_margin_kw(forecasts: SiteForecasts, result: DayResult) -> dict[Carrier, list[float]]:
    """Return the capacity that a plan keeps ready above the forecast, by carrier and slot.

    That is the threshold, or the highest net demand in the budget sets, less the forecast and any
    shortfall. A carrier with none is left out. A plan that bought its margin holds none, and a
    fallback is not known to hold any.
    """
    plan, slots = result.plan, result.plan.schedule.slots
    if MARGIN in plan.schedule.rows or plan.status is Status.FALLBACK:
        return {}
    conditions = replace(forecasts.site.conditions(slots, {}), overrides=result.overrides)
    if any(d.is_given and d.is_out(conditions).any() for d in forecasts.site.devices.values()):
        return {}  # The stored forecast of net demand is not the one that it was planned for.
    held = {}
    for carrier in forecasts.site.carriers:
        margin_kw = exposure_kw(plan.promise.sets, carrier, len(slots))
        if (threshold_kw := plan.promise.thresholds_kw.get(carrier)) is not None:
            # A plan that was made during its day lacks the first slots.
            forecast_kw = forecasts.demand_forecast_kw(carrier, result.day)[-len(slots) :]
            margin_kw = threshold_kw - forecast_kw
        for each in plan.shortfalls:
            if each.what is MARGIN_TARGET[carrier]:
                margin_kw[slots.ended_by(each.time)] -= each.amount_kwh / slots.hours
        if (margin_kw > NEGLIGIBLE_KW).any():
            held[carrier] = np.maximum(margin_kw, 0).tolist()
    return held
