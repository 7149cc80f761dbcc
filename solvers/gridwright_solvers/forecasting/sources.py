"""Takes each slot from the best source: the trace itself, the user's forecast, or ours."""

import datetime as dt

import numpy as np

from gridwright_solvers.forecasting.built_in import forecast_day
from gridwright_solvers.forecasting.target import ForecastTarget, PointForecast
from gridwright_solvers.site.calendar import ONE_DAY, days_between
from gridwright_solvers.site.history import History, Publication

_DAY_SECONDS = 86400


def forecast_trace(
    known: History, subject: ForecastTarget, day: dt.date, days: int = 1
) -> PointForecast:
    """Forecast `days` days from `day` on, from a history that has been cut at the gate of `day`.

    The model is `known`, `own`, `regression` or `profile`, or several of them joined by `+`.
    """
    if days < 1:
        raise ValueError(f"days must be at least 1, not {days}")
    calendar, last = known.calendar, day + ONE_DAY * (days - 1)
    slots = calendar.slots(day, last)
    values = np.full(len(slots), np.nan)
    models, notes = [], []
    for model, name in (("known", subject.trace), ("own", subject.own_forecast)):
        if name is None or not np.isnan(values).any():
            continue
        given = known.series[name].over(slots)
        taken = np.isnan(values) & np.isfinite(given)
        values[taken] = given[taken]
        if taken.any():
            models.append(model)

    if lacking := int(np.isnan(values).sum()):
        notes += _why_built_in(known, subject, day, f"{lacking} of {len(slots)} slots", models)
        first = 0
        for each in days_between(day, last):
            part = values[first : first + len(calendar.slots(each))]
            first += len(part)
            if np.isnan(part).any():
                forecast = forecast_day(known, subject, each)
                np.copyto(part, forecast.values, where=np.isnan(part))
                models.append(forecast.model)
                notes.append(forecast.note)
    return PointForecast(
        values, "+".join(dict.fromkeys(models)), "; ".join(dict.fromkeys(filter(None, notes)))
    )


def _why_built_in(
    known: History, subject: ForecastTarget, day: dt.date, lacking: str, models: list[str]
) -> list[str]:
    """What the user might have expected to be there, and is not."""
    series, notes = known.series[subject.trace], []
    published = series.publication in (Publication.AHEAD, Publication.THROUGH_PLANNED_DAY)
    if subject.own_forecast is not None:
        notes.append(f"{subject.own_forecast} lacks {lacking}, which take the built-in forecast")
    elif published or models:
        notes.append(f"{lacking} have no published value, and are forecast")
    if (present := np.isfinite(series.values)).any():
        count = len(present) - int(present[::-1].argmax())
        newest = series.slots.start_seconds + 60 * series.slots.step_minutes * count
        if (age_days := (known.calendar.gate(day).timestamp() - newest) / _DAY_SECONDS) >= 1:
            notes.append(f"the newest value was {age_days:.1f} days old at the gate")
    return notes
