"""The sets of cars' use."""

from collections.abc import Iterator

import numpy as np

from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.uncertainty.budgets.settings import SetSettings


def car_sets(site: Site, forecast: Conditions, settings: SetSettings) -> Iterator[BudgetSet]:
    """Unless a budget is fixed, every trip can be at its bound. In one, a trip counts an hour."""
    share = settings.deviations.get(Uncertain.EV_USE)
    for name, car in site.vehicles.items():
        if not (share or any(trip.slack_kwh for trip in car.trips)):
            continue
        availability = car.service(forecast).availability
        fall = availability.slack_kwh if share is None else share * availability.used_kwh
        if fall.any():
            rise = np.clip(
                car.rating.capacity_kwh - car.rating.min_kwh - availability.used_kwh, 0, fall
            )
            trips = max(np.count_nonzero(fall[day]) for day in forecast.day_parts)
            budget = float(min(settings.budget_hours.get(Uncertain.EV_USE, trips), trips))
            yield BudgetSet(Uncertain.EV_USE, availability.used_kwh, rise, fall, budget, name)
