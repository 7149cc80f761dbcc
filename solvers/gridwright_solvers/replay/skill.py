"""Skill: the share of the saving of `hindsight` over `greedy` that a method achieves."""

LEAST_GAP = 0.01
"""The smallest gap that is worth dividing by, as a share of the bill."""
_ROUNDING_NOISE = 1e-6


def skill(
    cost: float, *, greedy: float, hindsight: float, passive: float | None = None
) -> float | None:
    """Return (greedy - cost) / (greedy - hindsight), or None if there is no gap to speak of.

    The arguments are the methods' costs over the same days, with stored energy valued. Skill is 0
    for a stock inverter's rule and 1 for perfect foresight, and is not limited to that range.

    The gap, greedy - hindsight, must be more than rounding noise, and at least `LEAST_GAP` of the
    bill. The bill is the larger in size of `passive` and `greedy`, since either may be negative, or
    near zero where exports offset imports.
    """
    gap = greedy - hindsight
    bill = max(abs(greedy), abs(passive or 0.0))
    if gap < max(LEAST_GAP * bill, _ROUNDING_NOISE):
        return None
    return (greedy - cost) / gap
