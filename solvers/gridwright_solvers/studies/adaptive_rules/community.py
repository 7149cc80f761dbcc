"""The paper's energy community as a Gridwright site, with the budget sets of one scenario."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid import PlanningInputs, Site
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.profiles import Profiles, generated_profiles

FIRST_DAY = dt.date(2021, 9, 8)
HOMES, ROOFS, BATTERY, GENERATOR = "homes", "roofs", "battery", "generator"

LINE_KW = 3.0 * published.PROSUMERS
"""The grid limit. As in the paper, it suffices for the homes, but not for all cars at once."""
GENERATOR_COST_PER_KWH = 0.15
"""Within the day's range of prices, so that the generator is worth running only at times."""
SLACK_MINUTES = 30
TRIPS = (
    ("07:00", "16:00", 9),
    ("08:00", "18:30", 14),
    ("08:30", "12:30", 4),
    ("13:00", "22:00", 11),
    ("17:00", "20:00", 5),
)
"""Each car's daily trip: departure, return, and the kWh for 20 to 80 km."""


@dataclass(frozen=True)
class Community:
    """One variant of the study's case. The defaults are the base case."""

    scenario: str = published.BASE_SCENARIO
    budget_share: float = 0.25
    """The budget of load, of PV and of each price, as a share of the horizon's slots."""
    days: int = published.DAYS
    cars: int = published.CARS
    draws: int = published.DRAWS

    @cached_property
    def site(self) -> Site:
        """The site, with the ratings of Table I."""
        ratings = {"charge_kw": published.CAR_KW, "discharge_kw": published.CAR_KW}
        car = {"type": "ev", "capacity_kwh": published.CAR_KWH, **ratings}
        trips = (
            {"leave": leave, "back": back, "energy_kwh": kwh, "slack_minutes": SLACK_MINUTES}
            for leave, back, kwh in TRIPS[: self.cars]
        )
        devices = {
            HOMES: {"type": "load", "power_kw": "load"},
            ROOFS: {"type": "pv", "power_kw": "pv"},
            BATTERY: {
                "type": "battery",
                "capacity_kwh": published.BATTERY_KWH,
                "charge_kw": published.BATTERY_KW,
                "discharge_kw": published.BATTERY_KW,
            },
            GENERATOR: {
                "type": "generator",
                "max_kw": published.GENERATOR_KW,
                "cost_per_kwh": GENERATOR_COST_PER_KWH,
            },
            **{f"car{number}": car | {"trips": [trip]} for number, trip in enumerate(trips, 1)},
        }
        keys = {
            "name": "community",
            "timezone": "Europe/Berlin",
            "step_minutes": 60 // published.SLOTS_PER_HOUR,
            "lookahead_hours": 24 * (self.days - 1),
            "traces": {name: {} for name in Profiles._fields},
            "grid": {
                "import_limit_kw": LINE_KW,
                "export_limit_kw": LINE_KW,
                "day_ahead_price": "day_ahead_price",
                "real_time_price": "real_time_price",
            },
            "devices": devices,
        }
        return Site.model_validate(keys)

    @cached_property
    def inputs(self) -> PlanningInputs:
        """The forecasts and sets. As in the paper, a set is symmetric and spans the horizon."""
        widths, profiles = published.SCENARIOS[self.scenario], generated_profiles(self.days)
        conditions = self.site.conditions(self.site.horizon(FIRST_DAY), profiles._asdict())
        budget = self.budget_share * len(conditions.slots)
        quantities: list[tuple[Uncertain, Floats, float, float, str | None]] = [
            (Uncertain.LOAD, profiles.load, widths.load, budget, None),
            (Uncertain.PV, profiles.pv, widths.pv, budget, None),
            (Uncertain.DAY_AHEAD_PRICE, profiles.day_ahead_price, widths.day_ahead, budget, None),
            (Uncertain.REAL_TIME_PRICE, profiles.real_time_price, widths.intraday, budget, None),
        ]
        for name, car in self.site.vehicles.items():
            # Each trip is one deviation, and the budget lets all of them reach their bound.
            used_kwh = car.service(conditions).availability.used_kwh
            quantities.append((Uncertain.EV_USE, used_kwh, widths.car_use, self.days, name))
        sets = (
            BudgetSet(subject, nominal, width * nominal, width * nominal, slots, car, daily=False)
            for subject, nominal, width, slots, car in quantities
        )
        return PlanningInputs(conditions, sets=tuple(sets))

    @property
    def hours(self) -> Floats:
        """The start of each slot, in hours from the first midnight."""
        return np.arange(0, 24 * self.days, published.SLOT_HOURS, dtype=float)
