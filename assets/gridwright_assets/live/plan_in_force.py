"""The plan that live control is following, for those who publish it."""

import datetime as dt
from dataclasses import dataclass

from gridwright_solvers.microgrid import Plan


@dataclass(frozen=True)
class PlanInForce:
    """A plan from its first slot to midnight, and where it came from."""

    plan: Plan
    made_at: dt.datetime | None
    """None for the plan of a backtest."""
    reason: str
    """`issued` or `backtest`; for a re-plan, `schedule` or `event`."""
    version: str
    """Changes with the plan, and is the same after a restart."""
