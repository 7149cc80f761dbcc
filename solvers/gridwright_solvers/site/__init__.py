"""The types that everything else builds on: keys, the calendar, history, schedules and state."""

from gridwright_solvers.site.calendar import ONE_DAY, Calendar, Slots
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.history import History, Publication, Series
from gridwright_solvers.site.overrides import Overrides
from gridwright_solvers.site.schedule import Carrier, Row, Schedule
from gridwright_solvers.site.state import DeviceState, State

__all__ = [
    "ONE_DAY",
    "Calendar",
    "Carrier",
    "Conditions",
    "DeviceState",
    "History",
    "Overrides",
    "Publication",
    "Row",
    "Schedule",
    "Series",
    "Slots",
    "State",
]
