"""Budget sets: for each uncertain quantity, bounds around its forecast and a daily budget.

    value[t] = nominal[t] + rise[t] * up[t] - fall[t] * down[t],    0 <= up[t], down[t] <= 1
    sum over the slots t of a calendar day of (up[t] + down[t]) <= budget_slots

The quantity, such as the total load or a price, is called the set's subject. `nominal`, `rise` and
`fall` are in its unit: kW, kWh or currency per kWh. The sets are those of the adaptive rules paper
(`studies.adaptive_rules`). It gives no budgets, so `fit` estimates bounds and budgets from history.
"""

from gridwright_solvers.uncertainty.budgets.fit import DaySets, budget_sets_of, day_sets_of
from gridwright_solvers.uncertainty.budgets.settings import SetSettings
from gridwright_solvers.uncertainty.budgets.violations import SetViolations, violations_of

__all__ = [
    "DaySets",
    "SetSettings",
    "SetViolations",
    "budget_sets_of",
    "day_sets_of",
    "violations_of",
]
