"""How budget sets are fitted, or fixed."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field

from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.keys import Amount, Keys, Share, fault, nearest


def _by_subject(value: object) -> object:
    if not isinstance(value, Mapping):
        return dict.fromkeys(Uncertain, value)
    for key in value:
        if key not in list(Uncertain):
            raise fault([key], f"has no budget set; {nearest(key, map(str, Uncertain))}")
    return value


class SetSettings(Keys):
    coverage: Annotated[Share, Field(le=0.99)] = 0.9
    """The share of slots that fitted bounds hold, and of days that a fitted budget does."""
    deviations: Annotated[
        dict[Uncertain, Annotated[Amount, Field(le=1)]], BeforeValidator(_by_subject)
    ] = Field(default_factory=dict)
    """Fixed bounds, as a share of the forecast: one number, or one for each subject."""
    budget_hours: Annotated[dict[Uncertain, Amount], BeforeValidator(_by_subject)] = Field(
        default_factory=dict
    )
    """Fixed budgets, in hours a day at a bound: one number, or one for each subject."""
