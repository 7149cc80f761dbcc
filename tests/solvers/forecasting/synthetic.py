"""Synthetic traces whose right forecast is known by construction."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from gridwright_solvers.forecasting import ForecastTarget
from gridwright_solvers.forecasting.trace_forecast import forecast_trace
from gridwright_solvers.site.calendar import ONE_DAY, Calendar
from gridwright_solvers.site.history import History, Publication, Series
from gridwright_solvers.site.keys import Dimension, Role

WEDNESDAY = dt.date(2021, 6, 16)
LOAD = ForecastTarget("x", Role.DEMAND, Dimension.POWER)
PRICE = ForecastTarget("x", Role.PRICE, Dimension.PRICE)
SOLAR = ForecastTarget("x", Role.SOLAR, Dimension.POWER)
WIND = ForecastTarget("x", Role.WIND, Dimension.POWER)


@dataclass
class World:
    """`days_before` days, then `day`, then two more."""

    day: dt.date = WEDNESDAY
    days_before: int = 90
    calendar: Calendar = field(default_factory=lambda: Calendar("Europe/Berlin"))

    def __post_init__(self):
        first = self.day - ONE_DAY * self.days_before
        self.slots = self.calendar.slots(first, self.day + ONE_DAY * 2)
        local = self.slots.times.tz_convert(self.calendar.zone)
        self.hour = np.asarray(local.hour + local.minute / 60)
        self.date = local.date
        self.weekday = np.array([date.weekday() for date in self.date])
        self.days_ahead = np.array([(date - self.day).days for date in self.date])
        self.rng = np.random.default_rng(7)

    def daily_kw(self):
        return 100 - 30 * np.cos(2 * np.pi * self.hour / 24)

    def office_kw(self, closed=()):
        is_open = (self.weekday < 5) & ~np.isin(self.date, list(closed))
        return 50.0 + 100 * (is_open & (self.hour >= 8) & (self.hour < 18))

    def noise(self, deviation):
        return self.rng.normal(0, deviation, len(self.slots))

    def by_day(self, low, high):
        """One independent draw for each day."""
        return self.rng.uniform(low, high, self.days_before + 3)[self.days_ahead + self.days_before]

    def wander(self, deviation, hours):
        """A departure that fades over `hours`."""
        keep = np.exp(-self.slots.hours / hours)
        values = self.noise(deviation * np.sqrt(1 - keep**2))
        for slot in range(1, len(values)):
            values[slot] += keep * values[slot - 1]
        return values

    def ahead(self, values):
        return self.series(values, Publication.AHEAD)

    def series(self, values, publication=Publication.MEASURED):
        return Series.of(self.slots, values, publication)

    def forecast(self, target, x, days=1, day=None, **others):
        day = day or self.day
        traces = {"x": x, **others}
        series = {k: v if isinstance(v, Series) else self.series(v) for k, v in traces.items()}
        return forecast_trace(History(self.calendar, series).at_gate(day), target, day, days=days)

    def on_the_day(self, values):
        return values[self.days_ahead == 0]

    def error(self, target, x, days=14, **others):
        """The mean absolute error over the last `days` days, each from its own gate."""
        errors = [
            self.forecast(target, x, day=self.day - ONE_DAY * back, **others).values
            - x[self.days_ahead == -back]
            for back in range(days)
        ]
        return np.abs(np.concatenate(errors)).mean()
