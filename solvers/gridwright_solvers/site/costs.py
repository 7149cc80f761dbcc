"""The parts into which a bill is split."""

from enum import StrEnum


class CostPart(StrEnum):
    """The parts of a day's bill."""

    DAY_AHEAD = "day_ahead"
    DEVIATION = "deviation"
    FEE = "fee"
    DEMAND_CHARGE = "demand_charge"
    FUEL = "fuel"
    RUNNING = "running"
    START = "start"
    WEAR = "wear"
    UNSERVED = "unserved"
