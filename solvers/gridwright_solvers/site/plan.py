"""What a method is told at the gate, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import Carrier, Schedule, Shortfall
from gridwright_solvers.site.state import State


@dataclass(frozen=True)
class PriceInterval:
    """How far each slot's day-ahead price may end above and below its forecast."""

    rise_per_kwh: Floats
    fall_per_kwh: Floats


@dataclass(frozen=True)
class Briefing:
    """The day as a method sees it. Only methods that ask for them get thresholds and intervals."""

    conditions: Conditions
    thresholds_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    price_interval: PriceInterval | None = None


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    SHORTFALL = "shortfall"
    FALLBACK = "fallback"


@dataclass(frozen=True)
class Plan:
    """One day's schedule and bid.

    `cost` is the method's own estimate: the bill at the briefing's prices, plus the worst that
    `price_budget_hours` of adverse prices can add.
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
