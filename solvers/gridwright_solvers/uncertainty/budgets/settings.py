"""The site-file keys that set how budget sets are fitted, or fix their bounds and budgets."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.keys import Amount, Keys, Share, did_you_mean, key_error

_Deviation = Annotated[Amount, Field(le=1)]


def _by_subject(number: Any) -> BeforeValidator:
    """Return a validator that expands a single number to all subjects, and checks a mapping's keys.

    A single number is validated before it is expanded, so that an error is reported only once.
    """

    def expand(value: object) -> object:
        if not isinstance(value, Mapping):
            return dict.fromkeys(Uncertain, TypeAdapter(number).validate_python(value))
        for key in value:
            if key not in list(Uncertain):
                hint = did_you_mean(key, map(str, Uncertain))
                raise key_error([key], f"has no budget set; {hint}")
        return value

    return BeforeValidator(expand)


_Deviations = Annotated[dict[Uncertain, _Deviation], _by_subject(_Deviation)]
_Budgets = Annotated[dict[Uncertain, Amount], _by_subject(Amount)]


class SetSettings(Keys):
    """How budget sets are fitted or fixed. Whatever is not fixed is fitted."""

    coverage: Annotated[Share, Field(le=0.99)] = 0.9
    """The share of slots within the fitted bounds, and of days within a fitted budget."""
    deviations: _Deviations = Field(default_factory=dict)
    """Fixed bounds, as a share of the forecast: one number, or one for each subject."""
    budget_hours: _Budgets = Field(default_factory=dict)
    """Fixed budgets, in hours a day at a bound: one number, or one for each subject."""
