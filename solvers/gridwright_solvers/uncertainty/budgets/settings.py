"""How budget sets are fitted, or fixed."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.keys import Amount, Keys, Share, did_you_mean, key_error

_Deviation = Annotated[Amount, Field(le=1)]


def _by_subject(number: Any) -> BeforeValidator:
    """One number stands for all subjects. It is checked first, so that a fault is told once."""

    def spread(value: object) -> object:
        if not isinstance(value, Mapping):
            return dict.fromkeys(Uncertain, TypeAdapter(number).validate_python(value))
        for key in value:
            if key not in list(Uncertain):
                raise key_error(
                    [key], f"has no budget set; {did_you_mean(key, map(str, Uncertain))}"
                )
        return value

    return BeforeValidator(spread)


class SetSettings(Keys):
    coverage: Annotated[Share, Field(le=0.99)] = 0.9
    """The share of slots that fitted bounds hold, and of days that a fitted budget does."""
    deviations: Annotated[dict[Uncertain, _Deviation], _by_subject(_Deviation)] = Field(
        default_factory=dict
    )
    """Fixed bounds, as a share of the forecast: one number, or one for each subject."""
    budget_hours: Annotated[dict[Uncertain, Amount], _by_subject(Amount)] = Field(
        default_factory=dict
    )
    """Fixed budgets, in hours a day at a bound: one number, or one for each subject."""
