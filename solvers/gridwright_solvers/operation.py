"""Plan and replay as one loop over days, since each day starts from the one before."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.replay import carry
from gridwright_solvers.replay.audit import audit_dispatch, audit_plan
from gridwright_solvers.replay.carry import Eve, StateSource
from gridwright_solvers.replay.settlement import Settlement, settle
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.site.coverage import Coverage
from gridwright_solvers.site.history import History
from gridwright_solvers.site.plan import Briefing, Plan
from gridwright_solvers.site.schedule import Schedule
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.assessor import Assessor
from gridwright_solvers.uncertainty.forecaster import Forecaster


@dataclass(frozen=True)
class DayResult:
    """One audited day. The last three are None until the day is over."""

    day: dt.date
    plan: Plan
    state_source: StateSource
    dispatch: Schedule | None = None
    settlement: Settlement | None = None
    replay_start: State | None = None


def plan_day(site: Site, history: History, day: dt.date, method: str | None = None) -> Plan:
    """Plan one day from the site's initial state, by `method` or else the site's own."""
    Coverage(site, history).require_plannable(day)
    return next(_run(site, history, [day], method, is_over=lambda day: False)).plan


def backtest(
    site: Site, history: History, first: dt.date, last: dt.date, method: str | None = None
) -> Iterator[DayResult]:
    """Plan, replay and settle each day from `first` to `last`, from the site's initial state."""
    Coverage(site, history).require_replayable(first, last)
    return _run(site, history, days_between(first, last), method, is_over=lambda day: True)


def _run(
    site: Site,
    history: History,
    days: list[dt.date],
    name: str | None,
    is_over: Callable[[dt.date], bool],
) -> Iterator[DayResult]:
    method, forecaster = method_named(name or site.method), Forecaster(site, history)

    def forecast_only(day: dt.date) -> Briefing:
        return Briefing(forecaster.forecast(day))

    brief: Callable[[dt.date], Briefing] = forecast_only
    if method.sight is Sight.THRESHOLDS:
        brief = Assessor(forecaster, method.settings(site)).briefing
    return run_days(forecaster, method, days, brief, is_over, Eve())


def run_days(
    forecaster: Forecaster,
    method: Method[Any],
    days: Iterable[dt.date],
    brief: Callable[[dt.date], Briefing],
    is_over: Callable[[dt.date], bool],
    eve: Eve,
) -> Iterator[DayResult]:
    """Plan consecutive `days`, and replay those that are over. Raises if an audit fails.

    `brief` gives what is known of a day at its gate; a method that sees the truth does not ask it.
    """
    site = forecaster.site
    if method.sight is Sight.TRUTH:
        brief = partial(_truth, forecaster, Coverage(site, forecaster.history))
    for day in days:
        briefing = brief(day)
        start, source = _starting_state(forecaster, method, day, eve)
        plan = method.plan(site, briefing, start)
        _require_clean(audit_plan(site, plan, briefing), f"the {method.name} plan for {day}")
        if not is_over(day):
            yield DayResult(day, plan, source)
            eve = Eve(plan, eve.end)
            continue
        true_start = start if eve.end is None else carry.adopt(site, eve.end)
        outturn = forecaster.outturn(day)
        simulation = simulate(site, method.controller(plan), outturn.conditions, true_start)
        dispatch = simulation.dispatch
        settlement = settle(
            site, simulation, plan.position_kw, outturn, true_start, briefing.thresholds_kw
        )
        _require_clean(
            audit_dispatch(
                site, dispatch, plan.position_kw, outturn.conditions, true_start, settlement.cost
            ),
            f"the {method.name} replay of {day}",
        )
        yield DayResult(day, plan, source, dispatch, settlement, true_start)
        eve = Eve(plan, eve.end, dispatch.end_state)


def _truth(forecaster: Forecaster, coverage: Coverage, day: dt.date) -> Briefing:
    if not coverage.is_over(day):
        raise InputError(
            f"hindsight needs the data of all of {day}; use another method for this day"
        )
    return Briefing(forecaster.outturn(day).conditions)


def _starting_state(
    forecaster: Forecaster, method: Method[Any], day: dt.date, eve: Eve
) -> tuple[State, StateSource]:
    site = forecaster.site
    if method.sight is Sight.TRUTH:
        return carry.state_at_midnight(site, eve)
    if eve.plan is None or not carry.fits(site, eve.plan):
        return carry.state_at_midnight(site, Eve(eve.plan))
    return carry.state_from_gate(forecaster, day, eve.plan, method.controller(eve.plan), eve.start)


def _require_clean(findings: list[str], subject: str) -> None:
    if findings:
        raise AuditError(f"{subject} failed the audit and was not stored: {'; '.join(findings)}")
