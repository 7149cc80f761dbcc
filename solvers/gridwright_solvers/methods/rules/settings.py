"""The keys of `static` and `adaptive`."""

from enum import StrEnum

from gridwright_solvers.methods.method import SolverSettings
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

    rules: tuple[Adapting, ...] = tuple(Adapting)
    """What follows rules. Whatever is left out is fixed ahead."""
