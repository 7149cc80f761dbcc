"""A whole site: its description, its plans, and measurements of it."""

from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs, Status
from gridwright_solvers.microgrid.request import (
    InitialState,
    PlanningRequest,
    PreviousDay,
    StateSource,
)
from gridwright_solvers.microgrid.site import Site

__all__ = [
    "InitialState",
    "Measurement",
    "Plan",
    "PlanningInputs",
    "PlanningRequest",
    "PreviousDay",
    "Site",
    "StateSource",
    "Status",
]
