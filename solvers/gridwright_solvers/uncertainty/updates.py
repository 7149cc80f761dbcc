"""Moves the thresholds, sets and scenarios of a gate to the updated forecast, and narrows them.

Each keeps its distance from the forecast, times the share of the errors that `ForecastUpdate`
expects to remain. So it closes in on the forecast over the next hours, and is as wide as before a
day ahead.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.plan import ForecastErrors, PriceInterval
from gridwright_solvers.site import Carrier, Conditions
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.keys import Role
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.uncertainty.bounds import (
    least_demand_kw,
    load_traces,
    loads_kw,
    lower_of,
)
from gridwright_solvers.uncertainty.budgets.quantities import components_of, total
from gridwright_solvers.uncertainty.intraday import ForecastUpdate
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator


def updated_thresholds(
    thresholds_kw: dict[Carrier, Floats], update: ForecastUpdate, settings: RiskSettings
) -> dict[Carrier, Floats]:
    """Return the thresholds around the updated forecast.

    Those of net and of gross demand move apart, as the weather decides which is the lower.
    """
    site, count = update.forecasts.site, len(update.after.slots)
    estimator, updated_kw = ThresholdEstimator.of(update.forecasts, settings), {}
    for carrier in thresholds_kw:
        net_margin_kw, gross_margin_kw = estimator.margins_kw(carrier, update.day)
        net_kw = site.net_demand_kw(update.after, carrier)
        share = update.remaining_of(site.demand_traces(carrier))
        threshold_kw = net_kw + share * np.resize(net_margin_kw, count)
        if gross_margin_kw is not None:
            load_kw = loads_kw(site, update.after, carrier)
            share = update.remaining_of(load_traces(site, carrier))
            gross_kw = load_kw + share * np.resize(gross_margin_kw, count)
            threshold_kw = lower_of(threshold_kw, gross_kw, net_kw, load_kw)
        updated_kw[carrier] = np.maximum(threshold_kw, least_demand_kw(site, net_kw, carrier))
    return updated_kw


def updated_price_interval(
    interval: PriceInterval | None, update: ForecastUpdate, settings: object
) -> PriceInterval | None:
    """Return how far the day-ahead prices may still move. Those of the day itself are fixed."""
    if interval is None:
        return None
    share = update.remaining[str(update.forecasts.site.connection.day_ahead_price)].copy()
    share[update.after.day_parts[0]] = 0
    return PriceInterval(share * interval.rise_per_kwh, share * interval.fall_per_kwh)


def updated_errors(
    errors: ForecastErrors, update: ForecastUpdate, settings: object
) -> ForecastErrors:
    """Return the errors that remain. The updated prices are expected values, and have no bias."""
    share = update.remaining_of(update.forecasts.site.demand_traces(Carrier.POWER))
    errors_kw = errors.errors_kw * share[update.after.day_parts[0]]
    no_bias = np.zeros(errors_kw.shape[1])
    return replace(errors, errors_kw=errors_kw, day_ahead_bias=no_bias, real_time_bias=no_bias)


def updated_scenarios(scenarios: Scenarios, update: ForecastUpdate, settings: object) -> Scenarios:
    """Return the scenarios around the updated forecast, within each trace's limits."""
    traces = {}
    for name, use in update.forecasts.site.used_traces.items():
        values = np.array([each.traces[name] for each in scenarios.trajectories])
        new = update.after.traces[name]
        old = scenarios.weights @ values if use.role is Role.PRICE else update.before.traces[name]
        least, most = use.least, use.most
        if use.role is not Role.PRICE:
            # The scenarios respect limits that no key states, such as a turbine's rating.
            least, most = max(least, min(values.min(), 0)), min(most, values.max())
            most = np.inf if use.role is Role.DEMAND else most
        moved = new + update.remaining[name] * (values - old)
        traces[name] = moved.clip(np.minimum(least, new), np.maximum(most, new))

    def trajectory(index: int) -> Conditions:
        return replace(update.after, traces={name: each[index] for name, each in traces.items()})

    return replace(scenarios, trajectories=tuple(map(trajectory, range(len(scenarios.weights)))))


def updated_sets(
    sets: tuple[BudgetSet, ...], update: ForecastUpdate, settings: object
) -> tuple[BudgetSet, ...]:
    """Return the sets around the updated forecast. Those of cars' trips stay as they are.

    A forecast that has moved may move back, so the set widens toward where it was.
    """
    components, updated = dict(components_of(update.forecasts.site)), []
    for each in sets:
        if parts := components.get(each.subject):
            nominal = total(parts, update.after)
            share = update.remaining_of(name for part in parts for name in part.traces)
            rise = share * (each.rise + np.maximum(each.nominal - nominal, 0))
            fall = share * (each.fall + np.maximum(nominal - each.nominal, 0))
            rise = rise.clip(max=np.maximum(sum(part.varies.most for part in parts) - nominal, 0))
            fall = fall.clip(max=np.maximum(nominal - sum(part.varies.least for part in parts), 0))
            updated.append(replace(each, nominal=nominal, rise=rise, fall=fall))
        else:
            updated.append(each)
    return tuple(updated)
