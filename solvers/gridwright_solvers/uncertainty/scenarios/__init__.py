"""Scenarios of a day, from what was known at its gate."""

import datetime as dt

from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.uncertainty.forecaster import Forecaster


class ScenarioSettings(Keys):
    """How scenarios are drawn."""


def scenarios_of(forecaster: Forecaster, day: dt.date, settings: ScenarioSettings) -> Scenarios:
    return Scenarios.certain(forecaster.forecast(day))
