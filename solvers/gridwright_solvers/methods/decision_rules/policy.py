"""What the controller needs beside the decision rules: the ranges in which they hold.

The policy is stored as JSON with the plan, so the field names here must not change.
"""

from typing import Self

from pydantic import BaseModel

from gridwright_solvers.methods.decision_rules.deviations import SetDeviations
from gridwright_solvers.microgrid.deviations import one_slot
from gridwright_solvers.microgrid.plan import Margin


class CoveredRange(BaseModel):
    """The lowest, forecast and highest value of one budget set's subject, by slot of the day."""

    least: list[float]
    nominal: list[float]
    most: list[float]


class RulePolicy(BaseModel):
    """The covered range of each budget set, by the set's name."""

    spans: dict[str, CoveredRange] = {}
    margin: Margin = Margin.BOUGHT
    """Release 0.1 stored no such field, and bought every margin."""

    @classmethod
    def of(cls, deviations: SetDeviations) -> Self:
        """Read the ranges from a solved model, which may cover only a share of each set."""
        spans, day = {}, deviations.conditions.day_parts[0]
        for name, share in deviations.covered_shares().items():
            nominal = deviations.sets[name].nominal
            rise, fall = one_slot(deviations.sets[name])
            spans[name] = CoveredRange(
                least=(nominal - share * fall)[day].tolist(),
                nominal=nominal[day].tolist(),
                most=(nominal + share * rise)[day].tolist(),
            )
        return cls(spans=spans)
