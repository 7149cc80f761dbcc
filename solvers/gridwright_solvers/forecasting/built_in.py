"""The built-in forecast of one day: a regression where the history allows, else a profile."""

import datetime as dt

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting import drivers, lags, solar, week
from gridwright_solvers.forecasting.days_off import DaysOff, days_off
from gridwright_solvers.forecasting.dropouts import without_dropouts
from gridwright_solvers.forecasting.past import (
    RECENT_HALF_LIFE_DAYS,
    USUAL_HALF_LIFE_DAYS,
    Past,
)
from gridwright_solvers.forecasting.regression import Term, regress
from gridwright_solvers.forecasting.scale import Scale, plausible_range
from gridwright_solvers.forecasting.sheet import Sheet
from gridwright_solvers.forecasting.target import ForecastTarget, PointForecast
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.history import History, Publication
from gridwright_solvers.site.keys import Dimension, Role
from gridwright_solvers.site.sun import sun_over

# 53 weeks reach back to the same holiday last year.
_MEMORY_DAYS = 371
_LEAST_HOURS = 20


def forecast_day(known: History, subject: ForecastTarget, day: dt.date) -> PointForecast:
    """Forecast `day` from the values before it, however far back the newest of them lies."""
    sheet, past = _recall(known, subject, day)
    seen = past.values[np.isfinite(past.values)]
    clear_sky = None
    if subject.is_solar and subject.location is not None:
        clear_sky = sun_over(subject.location, sheet.span).clear_sky_w_m2[sheet.cells]
    days = None if subject.is_weather else days_off(subject.holidays, day, len(past.values))

    scale = Scale.of(seen, subject.role, subject.dimension)
    scaled = past.with_values(scale.forth(past.values))
    base, terms = _own_terms(scaled, subject, days, clear_sky)
    notes = []
    for name in sorted(subject.drivers):
        driver_terms, note = _driver_terms(known, sheet, subject, name, scaled, base)
        terms += driver_terms
        notes.append(note)
    fitted = regress(scaled.values, base, terms)

    if fitted is None:
        model, values = "profile", _profile(past, days, clear_sky)
        notes = [
            f"{len(seen) / past.width:.1f} days of values are too few to learn from, so this is "
            "the mean of the latest similar days, and uses no drivers"
        ]
    else:
        model, values = "regression", scale.back(fitted)
        if np.isnan(values).any():
            values = np.where(np.isnan(values), _profile(past, days, clear_sky), values)
    values = np.clip(values, *plausible_range(seen, subject))
    if clear_sky is not None:
        values[clear_sky[-1] == 0] = 0
    return PointForecast(values[sheet.columns], model, "; ".join(filter(None, notes)))


def _recall(known: History, subject: ForecastTarget, day: dt.date) -> tuple[Sheet, Past]:
    """The subject's values before `day`, on a sheet that begins with the first of them."""
    calendar, series = known.calendar, known.series[subject.trace]
    span = calendar.slots(day - ONE_DAY * _MEMORY_DAYS, day - ONE_DAY)
    present = np.isfinite(series.over(span))
    hours = np.count_nonzero(present) * span.hours
    if hours >= _LEAST_HOURS:
        days = int((len(span) - present.argmax()) * span.hours / 24) + 3
        sheet = (Sheet.by_sun if subject.is_weather else Sheet.by_clock)(
            calendar, day, min(days, _MEMORY_DAYS + 1)
        )
        values = sheet.lay(series)
        if subject.role is Role.DEMAND:
            values = without_dropouts(values)
        if (past := sheet.past(series, values)) is not None:
            return sheet, past
    raise InputError(
        f"traces.{subject.trace}: only {hours:g} hours of values from the year before {day} were "
        f"known at the gate, and a forecast needs at least {_LEAST_HOURS}; add earlier data, plan "
        "a later day, or name your own forecast under `forecast`"
    )


def _own_terms(
    past: Past, subject: ForecastTarget, days: DaysOff | None, clear_sky: Floats | None
) -> tuple[Floats, list[Term]]:
    """The base forecast of every row, and the corrections that the trace's own past suggests."""
    if subject.is_solar:
        usual = solar.yield_under(past, clear_sky, USUAL_HALF_LIFE_DAYS)
        return usual, solar.clearness_terms(past, usual, clear_sky)
    terms: list[Term] = []
    if days is not None:
        past, terms = week.without_week(past, days)
    usual = past.profile(USUAL_HALF_LIFE_DAYS)
    if subject.is_wind:
        terms.append(lags.climate_term(past, usual))
    return usual, terms + lags.lag_terms(past, usual)


def _driver_terms(
    known: History, sheet: Sheet, subject: ForecastTarget, name: str, past: Past, base: Floats
) -> tuple[list[Term], str]:
    """The corrections that one driver suggests, and a note if it lacks values."""
    series, dimension = known.series[name], subject.drivers[name]
    values = sheet.lay(series)
    present = np.isfinite(values)
    if not present.any():
        return [], f"driver {name} has no values, and is left out"
    note = ""
    if series.publication is Publication.AHEAD and not present[-1, sheet.columns].all():
        note = f"driver {name} lacks values for the day, so there the forecast goes without it"
    scale = Scale.of(values[present], Role.OTHER, dimension)
    behind = None if present[-1].any() else sheet.past(series, scale.forth(values))
    if behind is not None:
        terms = drivers.behind_terms(behind, behind.profile(USUAL_HALF_LIFE_DAYS))
    elif subject.is_solar and dimension is Dimension.IRRADIANCE:
        return solar.irradiance_terms(past, base, sheet.ahead(series)), note
    else:
        terms = drivers.ahead_terms(past, scale.forth(sheet.ahead(series)), dimension)
    if subject.is_solar:
        # Clouds and heat take a share of the sun that there is.
        terms = [Term(term.values * base, shape=term.shape) for term in terms]
    return terms, note


def _profile(past: Past, days: DaysOff | None, clear_sky: Floats | None) -> Floats:
    """The mean of the latest days, of the same kind where there are any, from all known now."""
    present = np.isfinite(past.values)
    all_known = Past(past.values, present, present, past.lead_days, past.newest)
    profile = solar.yield_under(all_known, clear_sky, RECENT_HALF_LIFE_DAYS)[-1]
    if days is not None:
        alike = all_known.profile_by_kind(RECENT_HALF_LIFE_DAYS, days.off.astype(np.int64))[-1]
        profile = np.where(np.isnan(alike), profile, alike)
    columns, present = np.arange(past.width), np.isfinite(profile)
    if not present.any():
        return np.zeros(past.width)
    return np.asarray(np.interp(columns, columns[present], profile[present], period=past.width))
