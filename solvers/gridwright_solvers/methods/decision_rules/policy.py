"""What the controller needs beside the rules: the range of each subject in which they hold."""

from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.deviations import one_slot
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.conditions import Conditions


class Span(BaseModel):
    """By slot of the day."""

    least: list[float]
    nominal: list[float]
    most: list[float]


class Policy(BaseModel):
    spans: dict[str, Span] = {}

    @classmethod
    def of(
        cls, sets: Mapping[str, BudgetSet], shares: Mapping[str, Floats], conditions: Conditions
    ) -> Self:
        """`shares` is how much of each set the plan covers."""
        spans, day = {}, conditions.day_parts[0]
        for name, share in shares.items():
            nominal, (rise, fall) = sets[name].nominal, one_slot(sets[name])
            spans[name] = Span(
                least=(nominal - share * fall)[day].tolist(),
                nominal=nominal[day].tolist(),
                most=(nominal + share * rise)[day].tolist(),
            )
        return cls(spans=spans)
