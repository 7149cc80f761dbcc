"""The sets of cars' use."""

from collections.abc import Iterator

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.ev import Ev
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.site import Site
from gridwright_solvers.uncertainty.budgets.settings import SetSettings


def car_sets(site: Site, forecast: Conditions, settings: SetSettings) -> Iterator[BudgetSet]:
    """Unless a budget is fixed, every trip can be at its bound. In one, a trip counts an hour."""
    share = settings.deviations.get(Uncertain.EV_USE)
    for name, car in site.devices_of(Ev).items():
        if not (share or any(trip.slack_kwh for trip in car.trips)):
            continue
        duty = car.service(forecast).duty
        fall = duty.slack_kwh if share is None else share * duty.used_kwh
        if fall.any():
            rise = np.clip(car.capacity_kwh - car.min_kwh - duty.used_kwh, 0, fall)
            trips = max(np.count_nonzero(fall[day]) for day in forecast.day_parts)
            budget = float(min(settings.budget_hours.get(Uncertain.EV_USE, trips), trips))
            yield BudgetSet(Uncertain.EV_USE, duty.used_kwh, rise, fall, budget, name)


def used_kwh(car: Ev, actual: Conditions) -> Floats:
    """What the car's trips took, in the slots in which plans book them."""
    punctual = tuple(trip.model_copy(update={"slack_minutes": 0.0}) for trip in car.trips)
    return car.model_copy(update={"trips": punctual}).service(actual).duty.used_kwh
