"""A site's forecasts for any day, each made from the history as cut at that day's gate."""

import datetime as dt
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.sources import forecast_trace
from gridwright_solvers.forecasting.spread import LEAST_DAYS, Record, spread_of
from gridwright_solvers.forecasting.target import (
    ForecastTarget,
    PointForecast,
    subject_of,
)
from gridwright_solvers.microgrid.coverage import Coverage
from gridwright_solvers.microgrid.outages import outages_of
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.blocks import Blocks
from gridwright_solvers.site.calendar import ONE_DAY, Slots, days_between
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.history import History
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.site.wall_clock import hours_of_day, wall_clock

INTERVAL_COVERAGE = 0.8
INTERVAL_WINDOW_DAYS = 60
REMEMBERED_DAYS = 800

StoredForecasts = Callable[[str, dt.date], PointForecast | None]
"""Returns the forecast of a trace that was made at a day's gate, or None if none is stored."""


@dataclass(frozen=True)
class Outturn:
    """What happened: as `measured`, with NaN in the gaps, and with forecasts in their place."""

    measured: Conditions
    conditions: Conditions

    @property
    def estimated(self) -> bool:
        return any(np.isnan(values).any() for values in self.measured.traces.values())


class SiteForecasts:
    """Remembers recent forecasts, since each day's errors need those of the days before it."""

    def __init__(self, site: Site, history: History, stored: StoredForecasts | None = None) -> None:
        self.site, self.history, self.calendar = site, history, site.calendar
        self._stored = stored or (lambda trace, day: None)
        forecasts = REMEMBERED_DAYS * len(site.used_traces)
        self._attempt = lru_cache(forecasts)(self._try_forecast)
        self.lookahead = lru_cache(forecasts)(self._lookahead)
        self.demand_forecast_kw = lru_cache(REMEMBERED_DAYS * len(Carrier))(
            self._demand_forecast_kw
        )
        self.known_at_gate = lru_cache(2)(history.at_gate)
        self.cache: dict[object, Any] = {}
        """For fits that are built on these forecasts and that later days use again."""
        self._demand_traces = {carrier: site.demand_traces(carrier) for carrier in Carrier}
        self.actual_demand_kw = {
            carrier: Blocks(partial(self._actual_demand_kw, carrier), REMEMBERED_DAYS)
            for carrier in Carrier
        }
        """Net demand by the whole history. A fit may use it only where it `is_known`."""

    def as_of(self, instant: pd.Timestamp, day: dt.date) -> "SiteForecasts":
        """Return forecasts in which `day` is forecast at `instant` in place of its gate."""
        if instant == self.calendar.gate(day):
            return self

        def stored(trace: str, each: dt.date) -> PointForecast | None:
            return None if each == day else self._stored(trace, each)

        moved, known = SiteForecasts(self.site, self.history, stored), self.history.as_of(instant)
        moved.known_at_gate = lru_cache(2)(
            lambda each: known if each == day else self.known_at_gate(each)
        )
        return moved

    @cached_property
    def subjects(self) -> dict[str, ForecastTarget]:
        return {name: subject_of(self.site, self.history, name) for name in self.site.used_traces}

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage(self.site, self.history)

    def point(self, trace: str, day: dt.date) -> PointForecast:
        if isinstance(attempt := self._attempt(trace, day), str):
            raise InputError(attempt)
        return attempt

    def values(self, trace: str, day: dt.date) -> Floats:
        """The point forecast; NaN if the history is too short for one."""
        if isinstance(attempt := self._attempt(trace, day), str):
            return np.full(len(self.calendar.slots(day)), np.nan)
        return attempt.values

    def forecast(self, day: dt.date) -> Conditions:
        """The point forecast of every trace that the site uses, for the day and its lookahead."""
        traces = {
            name: np.append(self.point(name, day).values, self.lookahead(name, day).values)
            for name in self.subjects
        }
        return self.horizon(day, traces)

    def _lookahead(self, trace: str, day: dt.date) -> PointForecast:
        """The forecast past midnight, from the same gate; NaN where there can be none."""
        later = self.site.horizon(day).part(slice(len(self.calendar.slots(day)), None))
        known, days = self.known_at_gate(day), self.calendar.day_of(later.end - later.step) - day
        if later:
            with suppress(InputError):
                point = forecast_trace(known, self.subjects[trace], day + ONE_DAY, days.days)
                return PointForecast(point.values[: len(later)], point.model)
        return PointForecast(known.series[trace].over(later), "known")

    def horizon(
        self, day: dt.date, traces: Mapping[str, Floats], *, actual: bool = False
    ) -> Conditions:
        """The day, and as much of its lookahead as every trace has values for."""
        slots = self.site.horizon(day)
        gaps = [int(np.flatnonzero(np.isnan(np.append(x, np.nan)))[0]) for x in traces.values()]
        count = min([len(slots), *gaps])
        kept = {name: values[:count] for name, values in traces.items()}
        return self.site.conditions(slots.part(slice(count)), kept, actual=actual)

    def truth(self, day: dt.date) -> Conditions:
        """What happened on the day and in its lookahead, with forecasts in the gaps."""
        traces = {}
        for name, values in self.outturn(day).conditions.traces.items():
            later = self.history.series[name].over(self.site.horizon(day))[len(values) :]
            if np.isnan(later).any():
                later = np.where(np.isnan(later), self.lookahead(name, day).values, later)
            traces[name] = np.append(values, later)
        return self.horizon(day, traces, actual=True)

    def interval(
        self, trace: str, day: dt.date, coverage: float = INTERVAL_COVERAGE
    ) -> tuple[Floats, Floats] | None:
        """Where the trace falls with the chance `coverage`; None without enough past errors."""
        slots, forecast = self.calendar.slots(day), self.point(trace, day).values
        known = self.known_at_gate(day).series[trace]
        if (certain := np.isfinite(known.over(slots))).all():
            return forecast, forecast
        errors, expected = self._errors(trace, day)
        if self.subjects[trace].is_solar:
            # The night's perfect forecasts would make the day's interval look better than it is.
            errors.values[expected <= 0] = np.nan
            certain |= forecast <= 0
        if not self.is_enough(errors := errors.known(), 0.25):
            return None
        spread = spread_of(errors)
        scale = np.where(certain, 0, spread.hourly_scale[hours_of_day(self.calendar.zone, slots)])
        below, above = np.quantile(spread.scores, [(1 - coverage) / 2, (1 + coverage) / 2])
        floor = np.minimum(self.site.used_traces[trace].least, forecast)
        low, high = forecast + scale * min(below, 0), forecast + scale * max(above, 0)
        return np.maximum(low, floor), high

    def errors(self, trace: str, day: dt.date) -> Record:
        """The trace over the days before `day`, less what was forecast for each at its own gate."""
        return self._errors(trace, day)[0]

    def is_known(self, carrier: Carrier, day: dt.date, slots: Slots) -> Flags:
        """The slots whose net demand was known at the gate of `day`."""
        series, known = self.known_at_gate(day).series, np.ones(len(slots), dtype=bool)
        for name in self._demand_traces[carrier]:
            known &= np.isfinite(series[name].over(slots))
        return known

    def demand(self, carrier: Carrier, day: dt.date, window_days: int) -> Record:
        """Net demand over the days before `day`, as far as it was known at the gate."""

        def known_kw(slots: Slots) -> Floats:
            # A slot's demand rests on that slot's values alone, so cutting it cuts them.
            actual_kw = self.actual_demand_kw[carrier].over(slots)
            return np.where(self.is_known(carrier, day, slots), actual_kw, np.nan)

        return self.record(day, window_days, known_kw)

    def demand_errors(self, carrier: Carrier, day: dt.date, window_days: int) -> Record:
        """The same, less what was forecast for each of those days at its own gate."""
        demand = self.demand(carrier, day, window_days)
        expected = self._past(day, window_days, partial(self.demand_forecast_kw, carrier))
        return replace(demand, values=demand.values - expected)

    def outturn(self, day: dt.date, history: History | None = None) -> Outturn:
        """What happened on `day`, by the whole history or by a cut of it."""
        measured = self.over(history or self.history, self.calendar.slots(day))
        traces = {
            name: np.where(gaps, self.point(name, day).values, values)
            if (gaps := np.isnan(values)).any()
            else values
            for name, values in measured.traces.items()
        }
        actual = self.site.conditions(measured.slots, traces, actual=True)
        outages = outages_of(self.site, history or self.history, day, actual)
        return Outturn(measured, replace(actual, outages=outages))

    def is_final(self, day: dt.date, known: History) -> bool:
        """Nothing that `known` lacks changes a value of `day`, as a gap filled later would."""
        slots = self.calendar.slots(day)
        return all(
            np.array_equal(
                known.series[name].over(slots),
                self.history.series[name].over(slots),
                equal_nan=True,
            )
            for name in filter(None, [*self.subjects, self.site.connection.outages])
        )

    def over(self, history: History, slots: Slots) -> Conditions:
        traces = {name: history.series[name].over(slots) for name in self.subjects}
        return self.site.conditions(slots, traces, actual=True)

    def record(self, day: dt.date, window_days: int, values: Callable[[Slots], Floats]) -> Record:
        slots = self.calendar.slots(day - window_days * ONE_DAY, day - ONE_DAY)
        first = np.datetime64(day - window_days * ONE_DAY)
        hours = (wall_clock(self.calendar.zone, slots) - first).astype(np.int64)
        days = hours // 24
        return Record(values(slots), hours - 24 * days, days, window_days)

    def is_enough(self, known: Record, share_of_day: float = 1.0) -> bool:
        return len(known.values) * self.calendar.step_minutes >= LEAST_DAYS * 1440 * share_of_day

    def _errors(self, trace: str, day: dt.date) -> tuple[Record, Floats]:
        """The errors, and the forecasts that they are of."""
        past = self.record(day, INTERVAL_WINDOW_DAYS, self.known_at_gate(day).series[trace].over)
        expected = self._past(day, INTERVAL_WINDOW_DAYS, partial(self.values, trace))
        return replace(past, values=past.values - expected), expected

    def _past(self, day: dt.date, window_days: int, values: Callable[[dt.date], Floats]) -> Floats:
        return np.concatenate(
            list(map(values, days_between(day - window_days * ONE_DAY, day - ONE_DAY)))
        )

    def _try_forecast(self, trace: str, day: dt.date) -> PointForecast | str:
        if (stored := self._stored(trace, day)) is not None:
            return stored
        try:
            return forecast_trace(self.known_at_gate(day), self.subjects[trace], day)
        except InputError as error:
            return str(error)

    def _actual_demand_kw(self, carrier: Carrier, slots: Slots) -> Floats:
        return self.site.net_demand_kw(self.over(self.history, slots), carrier)

    def _demand_forecast_kw(self, carrier: Carrier, day: dt.date) -> Floats:
        """The forecast of a carrier's net demand; NaN if the history is too short for one."""
        traces = {name: self.values(name, day) for name in self._demand_traces[carrier]}
        conditions = self.site.conditions(self.calendar.slots(day), traces)
        return self.site.net_demand_kw(conditions, carrier)
