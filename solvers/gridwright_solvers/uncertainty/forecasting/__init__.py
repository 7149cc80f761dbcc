"""Point forecasts of one trace for one day, from what was known at the gate."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.history import History
from gridwright_solvers.site.keys import Dimension, Role
from gridwright_solvers.site.location import Location


@dataclass(frozen=True)
class Subject:
    """A trace to forecast, and what may help."""

    trace: str
    role: Role
    dimension: Dimension
    drivers: Mapping[str, Dimension] = field(default_factory=dict)
    own_forecast: str | None = None
    location: Location | None = None
    holidays: str | None = None


@dataclass(frozen=True)
class PointForecast:
    """A value for each slot of the day, the model that gave it, and any caveat for the user."""

    values: Floats
    model: str
    note: str = ""


def forecast_trace(known: History, subject: Subject, day: dt.date) -> PointForecast:
    """Forecast `day` from a history that has been cut at its gate."""
    calendar, series = known.calendar, known.series[subject.trace]
    slots = calendar.slots(day)
    if np.isfinite(given := series.over(slots)).all():
        return PointForecast(given, "known")
    past = series.over(calendar.slots(day - 35 * ONE_DAY, day - ONE_DAY))
    per_day = 1440 // calendar.step_minutes
    rows = past[-34 * per_day :].reshape(-1, per_day)
    seen = np.isfinite(rows).sum(axis=0)
    if not seen.all():
        raise InputError(f"traces.{subject.trace}: too little history to forecast {day}")
    return PointForecast(np.resize(np.nansum(rows, axis=0) / seen, len(slots)), "profile")


def holiday_region(zone: str, stated: str | None) -> str | None:
    """The region whose public holidays apply."""
    return stated
