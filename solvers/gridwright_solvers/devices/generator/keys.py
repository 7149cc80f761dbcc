"""A generator's site-file keys, their checks, and the limits that follow from them."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.keys import (
    Amount,
    Dimension,
    Keys,
    Number,
    Positive,
    Price,
    Varies,
    Varying,
    Whole,
    key_error,
)

SLACK_HOURS = 1e-6
"""Twelve slots of five minutes do not add up to exactly one hour."""


class GeneratorKeys(Keys):
    """Ratings and costs are per unit."""

    type: Literal["generator"] = "generator"
    count: Annotated[Whole, Field(ge=0, le=10_000)] = 1
    """The number of units."""
    min_kw: Amount = 0.0
    """The least output of a running unit."""
    max_kw: Positive
    """The most output of a unit."""
    cost_per_kwh: Price = 0.0
    """The fuel cost of a kWh of power."""
    cost_per_hour: Amount = 0.0
    """What a unit costs for each hour that it runs."""
    quadratic_cost: Amount = 0.0
    """Further fuel cost, per kW of a unit's output squared, per hour."""
    heat_ratio: Amount = 0.0
    """The kW of heat that come with each kW of power."""
    start_cost: Amount = 0.0
    """What a hot start of a unit costs."""
    cold_start_cost: Amount | None = None
    """What a cold start costs in all. Needs one of the next two."""
    cold_after_hours: Amount | None = None
    """A start is cold after more than this time off."""
    cooling_hours: Positive | None = None
    """Or the cost rises from hot to cold as `1 - exp(-hours off / cooling_hours)`."""
    min_up_hours: Amount = 0.0
    """A unit that starts runs for at least this long."""
    min_down_hours: Amount = 0.0
    """A unit that stops rests for at least this long."""
    ramp_kw_per_hour: Positive | None = None
    """The fastest change of output. A start or a stop may jump by `min_kw` if that is more."""
    max_switches: Annotated[Whole, Field(ge=0)] | None = None
    """The most starts and stops, together, of a unit in a day."""
    initial_hours: Number | None = None
    """For how long the units have been on (positive) or off at first. Long off if absent."""
    initial_kw: Amount | None = None
    """Each unit's output then. If absent, the first slot has no ramp."""
    available: Annotated[Varying | None, Varies(Dimension.NUMBER, least=0)] = None
    """How many units can run, to the nearest whole one. By default all."""
    backup: bool = False
    """The units run in outages only."""

    @model_validator(mode="after")
    def _least_is_within_most(self) -> Self:
        if self.min_kw > self.max_kw:
            raise key_error(["min_kw"], f"must be at most max_kw, which is {self.max_kw:g}")
        return self

    @model_validator(mode="after")
    def _cold_starts_are_described_once(self) -> Self:
        rules = [k for k in ("cold_after_hours", "cooling_hours") if getattr(self, k) is not None]
        if self.cold_start_cost is None:
            if rules:
                raise key_error([rules[0]], "has no effect without cold_start_cost")
        elif len(rules) != 1:
            raise key_error(["cold_start_cost"], "needs either cold_after_hours or cooling_hours")
        elif self.cold_start_cost < self.start_cost:
            cause = f"must be at least start_cost, which is {self.start_cost:g} and part of it"
            raise key_error(["cold_start_cost"], cause)
        return self

    @model_validator(mode="after")
    def _initial_state_is_possible(self) -> Self:
        if self.initial_hours == 0:
            raise key_error(["initial_hours"], "must be positive for on, or negative for off")
        if (self.initial_hours or 0) <= 0:
            if self.initial_kw:
                cause = "needs positive initial_hours, or the units are off"
                raise key_error(["initial_kw"], cause)
        elif self.backup:
            cause = "has the units on, but with backup they run in outages only"
            raise key_error(["initial_hours"], cause)
        elif self.initial_kw is not None and not self.min_kw <= self.initial_kw <= self.max_kw:
            limits = f"{self.min_kw:g} to {self.max_kw:g}"
            raise key_error(["initial_kw"], f"must lie within min_kw and max_kw, {limits}")
        return self

    def ramp_kw(self, hours: float) -> float:
        """Return the most by which a running unit's output can change between two slots."""
        return math.inf if self.ramp_kw_per_hour is None else self.ramp_kw_per_hour * hours

    def start_stop_kw(self, hours: float) -> float:
        """Return the most that a unit can give in its first slot, and in its last."""
        return min(max(self.min_kw, self.ramp_kw(hours)), self.max_kw)

    def available_units(self, conditions: Conditions) -> Floats:
        """Return how many units can run in each slot. Backup units can run only in outages."""
        stated = conditions.of(self.count if self.available is None else self.available)
        most = np.where(conditions.down, self.count, 0) if self.backup else self.count
        return np.clip(np.ceil(stated - 0.5), 0, most)

    @property
    def cold_extra(self) -> float:
        """The cost of a cold start beyond that of a hot one."""
        return 0.0 if self.cold_start_cost is None else self.cold_start_cost - self.start_cost

    def warmth(self, hours_off: float) -> float:
        """Return the share of `cold_extra` that a start saves after this time off."""
        if self.cooling_hours is not None:
            return math.exp(-hours_off / self.cooling_hours)
        return float(hours_off <= (self.cold_after_hours or 0) + SLACK_HOURS)
