"""What a method is told at the gate, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.decision_rules import RuleTerm
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import Carrier, Schedule, Shortfall
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class PriceInterval:
    """How far each slot's day-ahead price may end above and below its forecast."""

    rise_per_kwh: Floats
    fall_per_kwh: Floats

    def repeated(self, count: int) -> "PriceInterval":
        """Extend a day's interval to `count` slots, by repeating it over the lookahead."""
        return PriceInterval(
            np.resize(self.rise_per_kwh, count), np.resize(self.fall_per_kwh, count)
        )

    def worst_case_cost(self, position_kw: Floats, hours: float, budget_hours: float) -> float:
        """What adverse prices in `budget_hours` of one day can add, by the dual of equation 29."""
        harm = hours * np.maximum(self.rise_per_kwh * position_kw, -self.fall_per_kwh * position_kw)
        levels = np.append(harm, 0)[:, np.newaxis]
        excess = np.maximum(harm - levels, 0).sum(axis=1)
        return float((budget_hours / hours * levels[:, 0] + excess).min())


@dataclass(frozen=True)
class ForecastErrors:
    """What the days before the gate say. The first three cover the day, without its lookahead."""

    errors_kw: Floats
    """Equally likely amounts by which net demand exceeds its forecast, by outcome and slot."""
    day_ahead_bias: Floats
    """By how much the mean price lies above its forecast."""
    real_time_bias: Floats
    recent: Conditions
    """The last weeks, with NaN for what was not known at the gate."""
    recent_errors_kw: Floats

    def part(self, part: slice) -> "ForecastErrors":
        biases = self.day_ahead_bias[part], self.real_time_bias[part]
        return ForecastErrors(self.errors_kw[:, part], *biases, self.recent, self.recent_errors_kw)


@dataclass(frozen=True)
class Guarantees:
    """What a plan was told to withstand on its day. Its settlement is held against this."""

    thresholds_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    sets: tuple[BudgetSet, ...] = ()


@dataclass(frozen=True)
class PlanningInputs:
    """The day and its lookahead as a method sees them, with the rest only if it asks."""

    conditions: Conditions
    thresholds_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    price_interval: PriceInterval | None = None
    evidence: ForecastErrors | None = None
    scenarios: Scenarios | None = None
    sets: tuple[BudgetSet, ...] = ()
    position_kw: Floats | None = None
    """The day-ahead position from the first slot to midnight, if it is already fixed."""
    extra: Mapping[str, Any] = field(default_factory=dict)
    """The values of a plug-in's own inputs, by name. They are for the whole day, and never cut."""

    def part(self, part: slice) -> "PlanningInputs":
        interval = self.price_interval
        return PlanningInputs(
            self.conditions.part(part),
            {carrier: values[part] for carrier, values in self.thresholds_kw.items()},
            interval and PriceInterval(interval.rise_per_kwh[part], interval.fall_per_kwh[part]),
            self.evidence and self.evidence.part(part),
            self.scenarios and self.scenarios.part(part),
            tuple(each.part(part) for each in self.sets),
            None if self.position_kw is None else self.position_kw[part],
            self.extra,
        )


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    SHORTFALL = "shortfall"
    FALLBACK = "fallback"


@dataclass(frozen=True)
class Plan:
    """One day's schedule and bid.

    `cost` is the method's own estimate: the bill at the briefing's prices, plus the worst that
    `price_budget_hours` of adverse prices can add, plus `risk_cost`.
    """

    schedule: Schedule
    position_kw: Floats
    expected_price_per_kwh: Floats
    start: State
    status: Status
    cost: float
    shortfalls: tuple[Shortfall, ...] = ()
    price_budget_hours: float = 0.0
    gap: float | None = None
    solve_seconds: float = 0.0
    policy: Mapping[str, Any] | None = None
    """What the method's own controller needs beyond the schedule, in the types of JSON."""
    risk_cost: float = 0.0
    """By how much the day's expected or worst cost, without the lookahead, exceeds that bill."""
    outcomes: tuple[Schedule, ...] = ()
    """The schedule in each of the briefing's scenarios. They are audited, and not stored."""
    rules: tuple[RuleTerm, ...] = ()
    stochastic_value: float | None = None
    """What the plan saves, over its scenarios, on the commitments and bid for their mean."""
    information_value: float | None = None
    """What knowing the scenario at the gate would save on top."""
    promise: Guarantees = field(default_factory=Guarantees)
    chosen: str | None = None
    """The candidate that `auto` used."""
    reason: str | None = None
    """Why it did."""

    @property
    def end_state(self) -> State:
        return self.schedule.end_state(self.start)
