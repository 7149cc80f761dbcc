"""The pattern of a week, and what holidays do to it."""

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.days_off import DaysOff
from gridwright_solvers.forecasting.past import (
    USUAL_HALF_LIFE_DAYS,
    Indices,
    Past,
    or_zero,
)
from gridwright_solvers.forecasting.regression import Term

_DAY_OFF_HALF_LIFE_DAYS = 28.0
_WEEKDAY_HALF_LIFE_DAYS = 100.0
_ONE_THREAD_CELLS = 10_000


def without_week(past: Past, days: DaysOff) -> tuple[Past, list[Term]]:
    """The trace less its weekly pattern, and the terms that put the pattern back.

    A holiday starts as the weekend's last day, and a bridge as a working day, until the site
    shows otherwise.
    """
    holiday, bridge = days.holiday[:, None], days.bridge[:, None]
    # Whether a site keeps holidays has to be learned, so they do not shape the pattern.
    ordinary = past.with_values(np.where(holiday, np.nan, past.values))
    kinds = days.off.astype(np.int64)
    last_weekend = _latest(days.weekend)
    weekdays = np.where(days.holiday, days.weekday[last_weekend], days.weekday)
    by_kind = or_zero(
        ordinary.profile_by_kind(_DAY_OFF_HALF_LIFE_DAYS, kinds)
        - ordinary.profile(_DAY_OFF_HALF_LIFE_DAYS)
    )
    by_weekday = or_zero(
        ordinary.profile_by_kind(_WEEKDAY_HALF_LIFE_DAYS, weekdays)
        - ordinary.profile_by_kind(_WEEKDAY_HALF_LIFE_DAYS, kinds)
    )

    # At some sites Tuesdays differ from Wednesdays for a reason, and at others by chance.
    departure = past.values - past.profile(USUAL_HALF_LIFE_DAYS)
    trust = _share_come_true(by_weekday, departure - by_kind)
    week = by_kind + trust * by_weekday
    as_workday = holiday * (by_kind[_latest(~days.off)] - week)
    worked = _share_come_true(as_workday, departure - week)
    return past.with_values(past.values - week - worked * as_workday), [
        Term(by_kind, prior=1.0),
        Term(by_weekday, prior=trust),
        Term(as_workday, prior=worked),
        Term(holiday.astype(float)),
        Term(bridge * (by_kind[last_weekend] - week)),
    ]


def _share_come_true(expected: Floats, came: Floats) -> float:
    """The least-squares slope of what came on what was expected, held between 0 and 1."""
    tested = np.where(np.isnan(came), 0.0, expected).ravel()
    size = _dot(tested, tested)
    return min(max(_dot(tested, or_zero(came).ravel()) / size, 0.0), 1.0) if size else 0.0


def _dot(left: Floats, right: Floats) -> float:
    """OpenBLAS shares a longer sum among threads, so its last bit would depend on their number."""
    parts = (slice(at, at + _ONE_THREAD_CELLS) for at in range(0, len(left), _ONE_THREAD_CELLS))
    return sum(float(left[part] @ right[part]) for part in parts)


def _latest(days: Flags) -> Indices:
    """For each row, the last row up to it that is one of `days`."""
    return np.maximum.accumulate(np.where(days, np.arange(len(days)), 0))
