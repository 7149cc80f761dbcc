"""The figures that the adaptive rules paper prints, in kW, kWh and its unnamed currency."""

from typing import NamedTuple

from gridwright_solvers.methods.decision_rules import Adapting

SOURCE = (
    "the adaptive rules paper (robust energy management of a microgrid with linear decision "
    "rules), section IV"
)

# Section IV-A and IV-B.
DAYS = 2
SLOTS_PER_HOUR = 4
SLOT_HOURS = 1 / SLOTS_PER_HOUR
PROSUMERS = 10
DAILY_LOAD_KWH = (8, 10)
CARS = 5
DRAWS = 100

# Table I names no units. Its equations add these figures to energies, so they are kWh a slot.
CAR_KWH = 54.0
CAR_KW = 1.9 * SLOTS_PER_HOUR
BATTERY_KWH = 10.0
BATTERY_KW = 5.0 * SLOTS_PER_HOUR
GENERATOR_KW = 1.0 * SLOTS_PER_HOUR
"""Its ramp limit is five times this, and so never binds."""


class Widths(NamedTuple):
    """The paper's alphas: the share of its forecast by which each value may deviate."""

    load: float
    pv: float
    car_use: float
    day_ahead: float
    intraday: float


# Table II.
SCENARIOS = {
    "A": Widths(0.1, 0.15, 0.05, 0.05, 0.1),
    "B": Widths(0.2, 0.25, 0.1, 0.1, 0.2),
    "C": Widths(0.35, 0.4, 0.2, 0.2, 0.3),
}
BASE_SCENARIO = "B"

# From the text on Figure 3, in percent. The worst-case gain is given only as a range.
WORST_GAIN_RANGE = (5.4, 6.9)
MEAN_GAIN = {"A": 10.70, "B": 24.41, "C": 24.65}


class RuleVariant(NamedTuple):
    """A row of Table III: the decisions that adapt, and the paper's costs in the base scenario."""

    adapting: tuple[Adapting, ...]
    worst_cost: float
    mean_cost: float


STATIC, ADAPTIVE = "static", "all rules"
CARS_ALONE, THREE_RULES = "cars", "cars, PV, intraday"
TABLE_3 = {
    STATIC: RuleVariant((), 19.05, 11.01),
    "PV": RuleVariant((Adapting.RENEWABLES,), 19.05, 11.04),
    "battery": RuleVariant((Adapting.STORES,), 19.05, 11.04),
    "generator": RuleVariant((Adapting.GENERATORS,), 19.05, 11.04),
    "intraday": RuleVariant((Adapting.INTRADAY,), 19.05, 11.04),
    CARS_ALONE: RuleVariant((Adapting.CARS,), 18.02, 10.09),
    THREE_RULES: RuleVariant((Adapting.CARS, Adapting.RENEWABLES, Adapting.INTRADAY), 18.02, 9.73),
    ADAPTIVE: RuleVariant(tuple(Adapting), 18.02, 8.32),
}

# Section IV-C, for all rules in the base scenario.
SECOND_SOLVE_GAIN = 16.18
