"""Budget sets of a day, from what was known at its gate."""

from gridwright_solvers.uncertainty.budgets.fit import DaySets, budget_sets_of, day_sets_of
from gridwright_solvers.uncertainty.budgets.settings import SetSettings
from gridwright_solvers.uncertainty.budgets.violations import (
    SetViolation,
    SetViolations,
    violations_of,
)

__all__ = [
    "DaySets",
    "SetSettings",
    "SetViolation",
    "SetViolations",
    "budget_sets_of",
    "day_sets_of",
    "violations_of",
]
