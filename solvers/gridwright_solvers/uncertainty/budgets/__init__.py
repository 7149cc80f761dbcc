"""Budget sets of a day, from what was known at its gate."""

from gridwright_solvers.uncertainty.budgets.escapes import Escape, Escapes, escapes_of
from gridwright_solvers.uncertainty.budgets.fit import DaySets, budget_sets_of, day_sets_of
from gridwright_solvers.uncertainty.budgets.settings import SetSettings

__all__ = [
    "DaySets",
    "Escape",
    "Escapes",
    "SetSettings",
    "budget_sets_of",
    "day_sets_of",
    "escapes_of",
]
