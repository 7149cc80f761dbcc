"""What a trace's own past says of a day: its week, its level, and how the last hours went."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.uncertainty.forecasting.days_off import DaysOff
from gridwright_solvers.uncertainty.forecasting.past import (
    RECENT_HALF_LIFE_DAYS,
    SEASON_HALF_LIFE_DAYS,
    USUAL_HALF_LIFE_DAYS,
    Past,
    day_mean,
    or_zero,
)
from gridwright_solvers.uncertainty.forecasting.regression import Term

_DAY_OFF_HALF_LIFE_DAYS = 28.0
_WEEKDAY_HALF_LIFE_DAYS = 100.0
_SUNDAY = 6


def without_week(past: Past, days: DaysOff) -> tuple[Past, list[Term]]:
    """The trace less its weekly pattern, and the terms that put the pattern back."""
    departure = past.values - past.profile(USUAL_HALF_LIFE_DAYS)
    off = days.weekend | days.holiday
    by_kind = past.with_values(departure).profile_by_kind(
        _DAY_OFF_HALF_LIFE_DAYS, off.astype(np.int64), doubt_days=0.2
    )
    by_weekday = past.with_values(departure - by_kind).profile_by_kind(
        _WEEKDAY_HALF_LIFE_DAYS, np.where(days.holiday, _SUNDAY, days.weekday), doubt_days=1.0
    )
    last_weekend = np.maximum.accumulate(np.where(days.weekend, np.arange(len(off)), 0))
    as_day_off = by_kind[last_weekend] - by_kind
    return past.with_values(past.values - by_kind - by_weekday / 2), [
        Term(by_kind, prior=1.0),
        Term(by_weekday, prior=0.5),
        # Holidays start as Sundays. These two learn how far the site really keeps them.
        Term(days.holiday[:, None] * as_day_off),
        Term(days.holiday[:, None] * 1.0),
        Term(days.bridge[:, None] * as_day_off),
    ]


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
    means = (past.last_hours(departure, hours) for hours in spans_hours)
    return [Term(mean, shape=shape) for mean in means for shape in (1 - late, late)]


def climate_term(past: Past, usual: Floats) -> Term:
    """The pull to a long, flat mean: two weeks of wind make a profile that is mostly chance."""
    return Term(or_zero(day_mean(past.profile(SEASON_HALF_LIFE_DAYS)) - usual), prior=0.5)
