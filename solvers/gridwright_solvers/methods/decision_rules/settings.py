"""The keys of `static` and `adaptive`."""

from enum import StrEnum
from typing import Annotated

from pydantic import BeforeValidator

from gridwright_solvers.methods.margins import MarginSettings
from gridwright_solvers.site.trace import as_texts
from gridwright_solvers.uncertainty.budgets import SetSettings


class Adapting(StrEnum):
    """The groups of decisions that can follow a decision rule."""

    RENEWABLES = "renewables"
    STORES = "stores"
    CARS = "cars"
    """EVs and flexible loads."""
    GENERATORS = "generators"
    """Generators, boilers and heat pumps."""
    INTRADAY = "intraday"


class StaticSettings(MarginSettings, SetSettings):
    """The keys under `methods.static`."""


class AdaptiveSettings(StaticSettings):
    """The keys under `methods.adaptive`."""

    rules: Annotated[tuple[Adapting, ...], BeforeValidator(as_texts)] = tuple(Adapting)
    """The groups of decisions that follow decision rules. Those left out are fixed ahead."""
