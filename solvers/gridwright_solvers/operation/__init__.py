"""Operating a site day by day: the day step, the state carried between days, and `auto`."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods import method_named
from gridwright_solvers.microgrid import Plan, PreviousDay, Site
from gridwright_solvers.microgrid.coverage import Coverage
from gridwright_solvers.microgrid.measurement import measurement_of
from gridwright_solvers.operation.day import DayResult, run_day, run_days
from gridwright_solvers.site import History
from gridwright_solvers.site.calendar import days_between

__all__ = ["DayResult", "backtest", "plan_day"]


def plan_day(
    site: Site,
    history: History,
    day: dt.date,
    method: str | None = None,
    state: Mapping[str, Any] | None = None,
) -> Plan:
    """Plan one day by `method`, or else the site's own.

    `state` has the keys of a `--state` file. What it lacks comes from the site's initial state.
    """
    Coverage(site, history).require_plannable(day)
    measured = None if state is None else measurement_of(site, day, state)
    forecasts, named = SiteForecasts(site, history), method_named(method or site.method)
    return run_day(forecasts, named, day, PreviousDay(), measured=measured, replay=False).plan


def backtest(
    site: Site, history: History, first: dt.date, last: dt.date, method: str | None = None
) -> Iterator[DayResult]:
    """Plan, replay and settle each day from `first` to `last`, from the site's initial state."""
    Coverage(site, history).require_replayable(first, last)
    forecasts, named = SiteForecasts(site, history), method_named(method or site.method)
    return run_days(forecasts, named, days_between(first, last))
