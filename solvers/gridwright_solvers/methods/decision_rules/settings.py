"""The keys of `static` and `adaptive`."""

from enum import StrEnum
from typing import Annotated

from pydantic import BeforeValidator

from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.site.trace import as_texts
from gridwright_solvers.uncertainty.budgets import SetSettings


class Adapting(StrEnum):
    """What can follow a rule."""

    RENEWABLES = "renewables"
    STORES = "stores"
    CARS = "cars"
    """With flexible loads."""
    GENERATORS = "generators"
    """With boilers and heat pumps."""
    INTRADAY = "intraday"


class StaticSettings(SolverSettings, SetSettings):
    """The keys under `methods.static`."""


class AdaptiveSettings(StaticSettings):
    """The keys under `methods.adaptive`."""

    rules: Annotated[tuple[Adapting, ...], BeforeValidator(as_texts)] = tuple(Adapting)
    """What follows rules. Whatever is left out is fixed ahead."""
