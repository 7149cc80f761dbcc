"""Each trace's past forecasts beside what came true, as far as that was known at the gate."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.site_forecasts import INTERVAL_WINDOW_DAYS, SiteForecasts
from gridwright_solvers.site.calendar import ONE_DAY, Slots, days_between
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.wall_clock import hours_of_day


@dataclass(frozen=True)
class Sheet:
    """A row for each past day and a last one for the planned day; a column for each slot ahead."""

    span: Slots
    cells: NDArray[np.int64]
    """Where each cell lies in `span`. With a lookahead, rows overlap."""
    hour: NDArray[np.int64]
    lead: NDArray[np.int64]
    """0 within the row's own day, 1 in the first 24 hours of its lookahead, and so on."""


@dataclass(frozen=True)
class Track:
    """One trace on a sheet, with NaN for what is lacking."""

    sheet: Sheet
    forecast: Floats
    """Each row as forecast at its own gate."""
    measured: Floats
    """Over the sheet's span."""
    seen: Floats
    """All values of the past year."""
    published: Flags
    """The cells that were known at their gate, and so say nothing of errors."""

    @property
    def actual(self) -> Floats:
        return np.where(self.published, np.nan, self.measured[self.sheet.cells])


def tracks_of(forecasts: SiteForecasts, day: dt.date, forecast: Conditions) -> dict[str, Track]:
    """A track for each trace that has a slot still unknown at the gate of `day`."""
    known, calendar = forecasts.known_at_gate(day).series, forecasts.calendar
    names = [name for name in forecast.traces if np.isnan(known[name].over(forecast.slots)).any()]
    if not names:
        return {}
    days = days_between(day - INTERVAL_WINDOW_DAYS * ONE_DAY, day)
    sheet = _sheet(forecasts, days, len(forecast.slots))
    expected = np.full((len(names), *sheet.cells.shape), np.nan)
    labelled = np.zeros(expected.shape, dtype=bool)
    # Day by day, so that each gate's cut of the history is made once.
    for row, each in enumerate(days):
        for index, name in enumerate(names):
            values, flags = _as_forecast(forecasts, name, each, len(forecast.slots))
            expected[index, row, : len(values)], labelled[index, row, : len(flags)] = values, flags
    year = calendar.slots(day - 365 * ONE_DAY, day - ONE_DAY)
    tracks = {}
    for name, values, flags in zip(names, expected, labelled, strict=True):
        measured, seen = known[name].over(sheet.span), known[name].over(year)
        published = flags & (values == measured[sheet.cells])
        tracks[name] = Track(sheet, values, measured, seen[np.isfinite(seen)], published)
    return tracks


def _sheet(forecasts: SiteForecasts, days: list[dt.date], width: int) -> Sheet:
    calendar = forecasts.calendar
    lengths = np.array([len(calendar.slots(day)) for day in days])
    cells = (np.cumsum(lengths) - lengths)[:, np.newaxis] + np.arange(width)
    span = replace(calendar.slots(days[0]), count=int(cells.max()) + 1)
    lead = 1 + (np.arange(width) - lengths[:, np.newaxis]) // (1440 // span.step_minutes)
    return Sheet(span, cells, hours_of_day(calendar.zone, span)[cells], lead.clip(min=0))


def _as_forecast(
    forecasts: SiteForecasts, trace: str, day: dt.date, width: int
) -> tuple[Floats, Flags]:
    """The forecast of a day and its lookahead, and where it may be the published trace itself."""
    values = forecasts.values(trace, day)
    if np.isnan(values).any():
        return np.zeros(0), np.zeros(0, dtype=bool)
    parts = [forecasts.point(trace, day)]
    if len(values) < width and forecasts.site.lookahead_hours:
        parts.append(forecasts.lookahead(trace, day))
    flags = [np.full(len(part.values), "known" in part.model) for part in parts]
    return np.concatenate([part.values for part in parts])[:width], np.concatenate(flags)[:width]
