"""Builds a day's budget sets, with bounds and budgets either fixed or fitted to past errors."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.error_scale import MIN_DAYS
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.uncertainty.budgets.quantities import (
    NEGLIGIBLE_SHARE,
    SetComponent,
    components_of,
    fit_total,
    total,
)
from gridwright_solvers.uncertainty.budgets.settings import SetSettings
from gridwright_solvers.uncertainty.scenarios.marginals import Marginal
from gridwright_solvers.uncertainty.scenarios.past_forecasts import past_forecasts_of

_MIN_MEASURED_SHARE = 0.5
"""A past day is used to fit the budget if this share of its uncertain slots was measured."""
_SHORT_HISTORY = f"fewer than {MIN_DAYS} recent days show how far off the forecast can be, so "


class DaySets(NamedTuple):
    """The budget sets of a day and its lookahead."""

    sets: tuple[BudgetSet, ...]
    notes: Mapping[Uncertain, str]
    """A note for each subject whose history was too short to fit what the settings ask for."""


def budget_sets_of(
    forecasts: SiteForecasts, day: dt.date, settings: SetSettings
) -> tuple[BudgetSet, ...]:
    """Return the sets of `day_sets_of`, without the notes."""
    return day_sets_of(forecasts, day, settings).sets


def day_sets_of(forecasts: SiteForecasts, day: dt.date, settings: SetSettings) -> DaySets:
    """Return the sets around the forecast of `day` and its lookahead. What is certain has none."""
    site, forecast = forecasts.site, forecasts.forecast(day)
    known = forecasts.over(forecasts.known_at_gate(day), forecast.slots).traces
    # Past forecasts are slow to make, and sets that are fully fixed do not need them.
    pasts = cache(partial(past_forecasts_of, forecasts, day, forecast))
    sets, notes = [], {}
    for subject, components in components_of(site):
        gaps = [(each, np.isnan(known[name])) for each in components for name in each.traces]
        unknown = [(each, slots) for each, slots in gaps if slots.any()]
        if not unknown or settings.deviations.get(subject) == 0:
            continue
        fit = cache(partial(fit_total, forecasts, [each for each, _ in unknown], pasts))
        made, note = _set_of(subject, total(components, forecast), unknown, fit, forecast, settings)
        if made.rise.any() or made.fall.any():
            sets.append(made)
        if note and any(
            forecasts.needs_history(n, day) for each, _ in unknown for n in each.traces
        ):
            notes[subject] = _SHORT_HISTORY + note
    return DaySets((*sets, *_vehicle_sets(site, forecast, settings)), notes)


def _set_of(
    subject: Uncertain,
    nominal: Floats,
    unknown: list[tuple[SetComponent, Flags]],
    fit: Callable[[], Marginal],
    forecast: Conditions,
    settings: SetSettings,
) -> tuple[BudgetSet, str]:
    """Return one subject's set, and the end of a note if its history is too short.

    `unknown` has the components that are uncertain, each with its uncertain slots. `fit` returns
    the distribution of their sum. Fitted bounds are its quantiles at `(1 +- coverage) / 2`.
    """
    centre, note = total([each for each, _ in unknown], forecast), ""
    if (share := settings.deviations.get(subject)) is not None:
        widths = [_fixed_widths(each, forecast, share) * slots for each, slots in unknown]
        rise, fall = _without_rounding(np.sum(widths, axis=0), centre)
    else:
        tails = np.array([[1 - settings.coverage], [1 + settings.coverage]]) / 2
        low, high = fit().at(tails.repeat(len(centre), axis=1)) - centre
        rise, fall = _without_rounding(np.array([high, -low]), centre)
        if fit().lacks_history:
            note = "it is taken as certain" + (" in some slots" if (rise + fall).any() else "")
    uncertain = rise + fall > 0
    full_budget = max(int(uncertain[day].sum()) for day in forecast.day_parts)
    box = BudgetSet(subject, nominal, rise, fall, float(full_budget))
    if (hours := settings.budget_hours.get(subject)) is not None:
        return replace(box, budget_slots=min(hours / forecast.slots.hours, box.budget_slots)), note
    if not full_budget:
        return box, note
    if (budget := _fit_budget(box, fit(), centre, forecast, settings.coverage)) is None:
        return box, note or "every slot can be at its bound"
    return replace(box, budget_slots=budget), note


def _fixed_widths(component: SetComponent, forecast: Conditions, share: float) -> Floats:
    """Return the rise and the fall as `share` of the forecast, within the physical limits."""
    value, key = component.values(forecast), component.varies
    return np.clip([key.most - value, value - key.least], 0, share * np.abs(value))


def _without_rounding(widths: Floats, centre: Floats) -> Floats:
    """Zero negligible widths. PV can be forecast as 1e-320 at dusk, which no solver can scale."""
    return np.where(widths > NEGLIGIBLE_SHARE * np.abs([centre, *widths]).max(), widths, 0.0)


def _fit_budget(
    box: BudgetSet, marginal: Marginal, centre: Floats, forecast: Conditions, coverage: float
) -> float | None:
    """Return the budget, in slots, that covers `coverage` of past days; None with too few days.

    Each past error is mapped by its rank to the planned day's distribution. A day then spends

        sum over its slots of min(|error| / bound, 1)

    scaled up for unmeasured slots. With a lookahead, the result is the largest of any calendar day.
    """
    from scipy.special import ndtr

    measured = np.isfinite(marginal.normal_scores)
    shares = box.shares(marginal.at(ndtr(np.nan_to_num(marginal.normal_scores))) - centre)
    budgets = []
    for day in forecast.day_parts:
        uncertain = (box.rise + box.fall)[day] > 0
        counted = measured[:, day] & uncertain
        usable = counted.sum(axis=1) >= max(_MIN_MEASURED_SHARE * uncertain.sum(), 1)
        if usable.sum() >= MIN_DAYS:
            spent = shares[usable, day].mean(axis=1, where=counted[usable]) * uncertain.sum()
            # With this method, a new day stays below the quantile with the stated probability.
            budgets.append(float(np.quantile(spent, coverage, method="weibull")))
    return max(budgets, default=None)


def _vehicle_sets(site: Site, forecast: Conditions, settings: SetSettings) -> Iterator[BudgetSet]:
    """Yield a set for the energy of each EV's trips, from their `slack_kwh` or a fixed deviation.

    Every trip can be at its bound, unless the budget is fixed. Then each trip counts as one hour.
    """
    share = settings.deviations.get(Uncertain.EV_USE)
    for name, vehicle in site.vehicles.items():
        if not (share or any(trip.slack_kwh for trip in vehicle.trips)):
            continue
        availability = vehicle.service(forecast).availability
        fall = availability.slack_kwh if share is None else share * availability.used_kwh
        if fall.any():
            usable_kwh = vehicle.rating.capacity_kwh - vehicle.rating.min_kwh
            rise = np.clip(usable_kwh - availability.used_kwh, 0, fall)
            trips = max(np.count_nonzero(fall[day]) for day in forecast.day_parts)
            budget = float(min(settings.budget_hours.get(Uncertain.EV_USE, trips), trips))
            yield BudgetSet(Uncertain.EV_USE, availability.used_kwh, rise, fall, budget, name)
