"""What a trace's own past says of a day: its level, and how the last hours went."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.past import (
    RECENT_HALF_LIFE_DAYS,
    SEASON_HALF_LIFE_DAYS,
    Past,
    day_mean,
)
from gridwright_solvers.forecasting.regression import Term


def lag_terms(past: Past, usual: Floats) -> list[Term]:
    """How the trace has lately departed from its `usual` profile."""
    departure = past.latest() - usual
    season = past.profile(SEASON_HALF_LIFE_DAYS)
    return [
        Term(past.profile(RECENT_HALF_LIFE_DAYS) - usual, prior=0.5),
        Term(season - usual),
        Term(departure),
        *last_hours_terms(past, departure, (1, 4, 12, 24)),
    ]


def last_hours_terms(past: Past, departure: Floats, spans_hours: tuple[int, ...]) -> list[Term]:
    """Mean departures up to the gate. Each may count more for the night than for the evening."""
    late = (np.arange(past.width) + 0.5) / past.width
    means = past.last_hours(departure, spans_hours)
    return [Term(mean, shape=shape) for mean in means for shape in (1 - late, late)]


def climate_term(past: Past, usual: Floats) -> Term:
    """The pull to a long, flat mean: two weeks of wind make a profile that is mostly chance."""
    return Term(day_mean(past.profile(SEASON_HALF_LIFE_DAYS)) - usual, prior=0.5)
