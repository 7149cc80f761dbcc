"""What an `auto` plan stores: the chosen candidate's own policy, and the memory of them all."""

import datetime as dt
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.registry import method_named
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.operation.auto.record import Entry
from gridwright_solvers.operation.auto.settings import Candidate
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.site.state import State


class Footing(BaseModel):
    """The states from which a day is planned and replayed."""

    planned: State
    before: State | None = None
    """The replayed end of the day before. Without one, the replay starts as the plan does."""


class Shadow(BaseModel):
    """A candidate's own course through the past days, as if it had run the site."""

    footing: Footing | None = None
    """That of the first day not yet replayed; None if it did not run the day before."""
    record: dict[dt.date, Entry] = Field(default_factory=dict)
    run_days: int = 0
    """For how many days it has run without a break."""
    rests_until: dt.date | None = None
    failure: str | None = None
    """Why it could not run the last day that it tried."""


class Memory(BaseModel):
    """Each plan takes this over from its eve's, so no run needs more than that one plan."""

    version: Literal[1] = 1
    digest: str
    """Of the site and the settings that the records hold for."""
    next_day: dt.date
    """The first day not yet replayed."""
    shadows: dict[str, Shadow]
    worth_per_kwh: dict[dt.date, list[float]] = Field(default_factory=dict)
    restarts: list[dt.date] = Field(default_factory=list)
    due: dict[dt.date, Footing] = Field(default_factory=dict)
    """The site's own footing on the days of `restarts` that are not yet replayed."""
    chosen: str | None = None


class Policy(BaseModel):
    method: str
    settings: dict[str, Any]
    policy: dict[str, Any] | None
    memory: dict[str, Any] | None
    """Left unread by the controller, which must run even if a later version wrote it."""

    @classmethod
    def around(cls, plan: Plan, chosen: Candidate, reason: str, memory: Memory | None) -> Plan:
        """The candidate's plan as one of `auto`."""
        policy = cls(
            method=chosen.method,
            settings=dict(chosen.settings),
            policy=None if plan.policy is None else dict(plan.policy),
            memory=memory and memory.model_dump(mode="json"),
        )
        return replace(plan, policy=dict(policy), chosen=chosen.name, reason=reason)

    @classmethod
    def of(cls, plan: Plan) -> Self:
        try:
            return cls.model_validate(plan.policy)
        except ValidationError:
            raise InputError(
                "the stored auto plan does not say which method made it; plan its day again"
            ) from None


def memory_of(plan: Plan | None) -> Memory | None:
    """None where there is none that this version can read."""
    try:
        return None if plan is None else Memory.model_validate(Policy.of(plan).memory)
    except ValidationError:
        return None


def controller_of(site: Site, plan: Plan) -> Controller:
    """A controller takes all that it needs from its plan, so the site's settings do not enter."""
    policy = Policy.of(plan)
    method = method_named(policy.method, "the stored auto plan")
    return method.controller(site, replace(plan, policy=policy.policy))
