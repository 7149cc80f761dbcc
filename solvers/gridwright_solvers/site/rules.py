"""Linear decision rules, as a plan hands them to its controller."""

from typing import NamedTuple


class Term(NamedTuple):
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
