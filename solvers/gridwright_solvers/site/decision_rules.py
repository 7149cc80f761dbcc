"""Linear decision rules, as a plan hands them to its controller."""

from typing import NamedTuple


class RuleTerm(NamedTuple):
    """One summand of the rule for a decision in a slot. Slots count from the plan's first."""

    slot: int
    device: str
    """A device, or `grid` for the intraday market."""
    decision: str
    """Such as `charge_kw`."""
    coefficient: float
    subject: str | None = None
    """What the coefficient multiplies; None for the rule's constant."""
    seen_slot: int | None = None
    """The slot whose value of the subject counts."""


CHARGE, DISCHARGE, CURTAILED = "charge_kw", "discharge_kw", "curtailed_kw"
"""The decisions of stores and renewables. A plant has `power_kw` or `heat_kw`, or one by unit."""
IMPORT, EXPORT, BUY, SELL = "import_kw", "export_kw", "buy_kw", "sell_kw"
"""Those of `grid`: what crosses the meter, and the part of it that is traded intraday."""


def unit_decision(unit: int) -> str:
    """For a fleet that is planned unit by unit. `unit` counts from zero, and the name from one."""
    return f"unit_{unit + 1}_kw"
