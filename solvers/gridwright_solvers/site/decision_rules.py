"""Linear decision rules, in the form in which a plan passes them to its controller."""

from typing import NamedTuple


class RuleTerm(NamedTuple):
    """One term of a rule: `decision[slot] = sum of coefficient * subject[seen_slot]`.

    Slots count from the plan's first.
    """

    slot: int
    device: str
    """A device, or `grid` for the intraday market."""
    decision: str
    """Such as `charge_kw`."""
    coefficient: float
    subject: str | None = None
    """The uncertain quantity that the coefficient multiplies. None for the rule's constant."""
    seen_slot: int | None = None
    """The slot in which that quantity is observed."""


CHARGE, DISCHARGE, CURTAILED = "charge_kw", "discharge_kw", "curtailed_kw"
"""The decisions of stores and renewables. A plant has `power_kw` or `heat_kw`, or one by unit."""
IMPORT, EXPORT, BUY, SELL = "import_kw", "export_kw", "buy_kw", "sell_kw"
"""The decisions of `grid`: what crosses the meter, and the part of it that is traded intraday."""


def unit_decision(unit: int) -> str:
    """Return the name of one unit's output. `unit` counts from zero, and the name from one."""
    return f"unit_{unit + 1}_kw"
