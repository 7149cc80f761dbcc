"""Model predictive control: plan the rest of a day again, with its day-ahead position fixed.

Backtests, `--state` and live control all re-plan through `replan`.
"""

import datetime as dt
import time
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import pandas as pd

from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import (
    InitialState,
    Plan,
    PlanningRequest,
    Site,
    StateSource,
    Status,
)
from gridwright_solvers.operation.planning import plan_request
from gridwright_solvers.site import State

FAILED = "failed"
"""The status of a re-plan that left the last plan in force."""


class Trigger(StrEnum):
    """Why a re-plan was made."""

    SCHEDULE = "schedule"
    """`replan_minutes` had passed."""
    EVENT = "event"
    """A line of `control` reported an event or an override."""
    STATE = "state"
    """An operator planned from a `--state` during the day."""


@dataclass(frozen=True)
class ReplanRecord:
    """What is kept of a re-plan: a row of the table `replans`."""

    time: dt.datetime
    trigger: Trigger
    status: str
    cost: float | None
    planning_seconds: float
    note: str = ""


def is_due(site: Site, method: Method[Any], slot: int) -> bool:
    """Return whether `replan_minutes` asks for a re-plan as this slot of a day begins."""
    if site.replan_minutes is None or method.has_foresight or not method.optimises:
        return False
    return slot * site.step_minutes % site.replan_minutes == 0


def replan_request(
    site: Site, in_force: Plan, as_of: pd.Timestamp, state: State
) -> PlanningRequest:
    """Return the request to plan again from the slot of `as_of`, which began in `state`."""
    day, planned = site.calendar.day_of(as_of), in_force.schedule.slots
    horizon = site.horizon(day)
    horizon = horizon.part(slice(horizon.ended_by(as_of), None))
    position_kw = in_force.position_kw[planned.ended_by(as_of) :]
    start = InitialState(state, StateSource.MEASURED)
    return PlanningRequest(day, as_of, horizon, start, position_kw, in_force=in_force)


def replan(
    forecasts: SiteForecasts, method: Method[Any], request: PlanningRequest, trigger: Trigger
) -> tuple[Plan | None, ReplanRecord]:
    """Return the audited plan for the rest of the day, or None if the last must stay in force."""
    began, plan = time.perf_counter(), None
    note = request.overrides.describe(forecasts.site.timezone)
    try:
        plan = plan_request(forecasts, method, request)
    except (InputError, AuditError) as error:
        note = str(error)
    except Exception as error:  # The site must go on running, whatever a planner does.
        note = repr(error)
    if plan is not None and plan.status is Status.FALLBACK:
        plan, note = None, "the solver found no plan within time_limit_seconds"
    status, cost = (plan.status.value, plan.cost) if plan else (FAILED, None)
    seconds = time.perf_counter() - began
    return plan, ReplanRecord(request.as_of, trigger, status, cost, seconds, note)
