"""Plan and replay as one loop over days, since each day starts from the one before."""

import datetime as dt
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.planning import audited_plan
from gridwright_solvers.replay.audit import audit_dispatch, require_clean
from gridwright_solvers.replay.carry import (
    Carry,
    Eve,
    Start,
    StateSource,
    adopt,
    as_driven,
    at_midnight,
)
from gridwright_solvers.replay.settlement import Settlement, settle
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.calendar import days_between
from gridwright_solvers.site.coverage import Coverage
from gridwright_solvers.site.history import History
from gridwright_solvers.site.measurement import Measurement, measurement_of
from gridwright_solvers.site.plan import Briefing, Plan
from gridwright_solvers.site.schedule import Schedule
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.assessor import Assessor
from gridwright_solvers.uncertainty.budgets import budget_sets_of
from gridwright_solvers.uncertainty.evidence import evidence_of
from gridwright_solvers.uncertainty.forecaster import Forecaster
from gridwright_solvers.uncertainty.scenarios import scenarios_of


@dataclass(frozen=True)
class DayResult:
    """One audited day. The replay's fields are None until the day is over."""

    day: dt.date
    plan: Plan
    state_source: StateSource
    dispatch: Schedule | None = None
    settlement: Settlement | None = None
    planning_seconds: float = 0.0


@dataclass(frozen=True)
class Opening:
    """What is known before the first day of a run."""

    eve: Eve = field(default_factory=Eve)
    measured: Measurement | None = None
    issued: Plan | None = None
    """An earlier plan for that day."""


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
    opening = Opening(measured=None if state is None else measurement_of(site, day, state))
    forecaster, named = Forecaster(site, history), method_named(method or site.method)
    return planned_day(forecaster, named, day, _briefer(forecaster, named), opening).plan


def backtest(
    site: Site, history: History, first: dt.date, last: dt.date, method: str | None = None
) -> Iterator[DayResult]:
    """Plan, replay and settle each day from `first` to `last`, from the site's initial state."""
    Coverage(site, history).require_replayable(first, last)
    forecaster, named = Forecaster(site, history), method_named(method or site.method)
    return _chain(forecaster, named, days_between(first, last), _briefer(forecaster, named))


def _chain(
    forecaster: Forecaster,
    method: Method[Any],
    days: Iterable[dt.date],
    brief: Callable[[dt.date], Briefing],
) -> Iterator[DayResult]:
    eve = Eve()
    for day in days:
        planned = planned_day(forecaster, method, day, brief, Opening(eve))
        yield (result := replayed_day(forecaster, method, planned, eve.end))
        eve = Eve(result.plan, eve.end, result.settlement and result.settlement.end)


def _briefer(forecaster: Forecaster, method: Method[Any]) -> Callable[[dt.date], Briefing]:
    settings = method.settings(forecaster.site)
    if method.sight is Sight.THRESHOLDS:
        return Assessor(forecaster, settings).briefing

    def brief(day: dt.date) -> Briefing:
        forecast = forecaster.forecast(day)
        if method.sight is Sight.SCENARIOS:
            return Briefing(forecast, scenarios=scenarios_of(forecaster, day, settings))
        if method.sight is Sight.SETS:
            return Briefing(forecast, sets=budget_sets_of(forecaster, day, settings))
        return Briefing(forecast)

    return brief


def planned_day(
    forecaster: Forecaster,
    method: Method[Any],
    day: dt.date,
    brief: Callable[[dt.date], Briefing],
    opening: Opening,
) -> DayResult:
    """Plan `day`. Raises if the audit fails.

    `brief` gives what is known of a day at its gate; a method that sees the truth does not ask it.
    """
    began = time.perf_counter()
    start = _start(forecaster, method, day, opening)
    briefing = _truth(forecaster, day) if method.sight is Sight.TRUTH else brief(day)
    if method.sight is Sight.EVIDENCE:
        briefing = replace(briefing, evidence=evidence_of(forecaster, day))
    plan = audited_plan(forecaster.site, method, briefing.part(slice(start.slot, None)), start)
    return DayResult(day, plan, start.source, planning_seconds=time.perf_counter() - began)


def replayed_day(
    forecaster: Forecaster, method: Method[Any], planned: DayResult, before: State | None
) -> DayResult:
    """Replay and settle a day that is over. `before` is the replayed end of the day before.

    A plan that starts during its day comes back as it is. Raises if the audit fails.
    """
    site, day, plan = forecaster.site, planned.day, planned.plan
    if plan.schedule.slots.start > site.calendar.midnight(day):
        return planned
    start, outturn = plan.start, forecaster.outturn(day)
    # What was measured counts for more than what the replay made of the day before.
    if before is not None and planned.state_source is not StateSource.MEASURED:
        start = adopt(site, before).into(day)
    elif method.sight is not Sight.TRUTH:
        start = as_driven(site, day, start)
    if method.sight is Sight.TRUTH:
        outturn = replace(outturn, conditions=replace(outturn.conditions, foreseen=True))
    simulation = simulate(site, method.controller(site, plan), outturn.conditions, start)
    settlement = settle(site, simulation, plan.position_kw, outturn, start, plan.promise)
    dispatch = simulation.dispatch
    require_clean(
        audit_dispatch(
            site, dispatch, plan.position_kw, outturn.conditions, start, settlement.cost
        ),
        f"the {method.name} replay of {day}",
    )
    return replace(planned, dispatch=dispatch, settlement=settlement)


def _truth(forecaster: Forecaster, day: dt.date) -> Briefing:
    if not forecaster.coverage.is_over(day):
        raise InputError(
            f"hindsight needs the data of all of {day}; use another method for this day"
        )
    return Briefing(replace(forecaster.truth(day), foreseen=True))


def _start(forecaster: Forecaster, method: Method[Any], day: dt.date, opening: Opening) -> Start:
    carry = Carry(forecaster, day, opening.eve, method.controller)
    if opening.measured is not None:
        return carry.from_measurement(opening.measured, opening.issued)
    if method.sight is Sight.TRUTH:
        start = at_midnight(forecaster.site, day, opening.eve)
        if start.source is StateSource.REPLAYED:
            return start
        return replace(start, state=as_driven(forecaster.site, day, start.state))
    return carry.from_gate()
