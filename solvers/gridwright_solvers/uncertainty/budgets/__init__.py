"""Budget sets of a day, from what was known at its gate."""

import datetime as dt

from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.uncertainty.forecaster import Forecaster


class SetSettings(Keys):
    """How budget sets are fitted or fixed."""


def budget_sets_of(
    forecaster: Forecaster, day: dt.date, settings: SetSettings
) -> tuple[BudgetSet, ...]:
    return ()
