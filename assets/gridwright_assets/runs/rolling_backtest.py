"""A method's backtest over consecutive days, each starting from the replay of the day before."""

import datetime as dt
from functools import partial
from typing import Any

from gridwright_assets.runs.day_step import DayStep
from gridwright_assets.runs.parallel.tasks import Task
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.results import StoredDay
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import PreviousDay
from gridwright_solvers.operation.day import DayResult, run_day
from gridwright_solvers.site import ONE_DAY


class RollingBacktest:
    """Stores each day as it finishes, and recomputes only the days whose inputs have changed.

    The day `first` continues from the stored day before it, if there is one. A day is replayed
    once it is over, or with `replay_all` whatever the clock says.
    """

    def __init__(
        self, workspace: Workspace, method: Method[Any], first: dt.date, *, replay_all: bool
    ) -> None:
        self._workspace, self._method, self._replay_all = workspace, method, replay_all
        self._results = workspace.results(method.name)
        self._day_before = self._results.entry(first - ONE_DAY)
        self._day_before_start = self._results.end(first - 2 * ONE_DAY)

    def task(self, day: dt.date) -> Task[StoredDay]:
        """Return the task for the next day. The task for the day before must have finished."""
        workspace, method = self._workspace, self._method
        step = DayStep(workspace, method, day, self._day_before, self._day_before_start)
        replay = self._replay_all or workspace.is_over(day)
        stored = self._results.intact(day)

        def store(entry: StoredDay) -> StoredDay:
            if entry is not stored:
                self._results.write(entry)
            workspace.backtested.add(entry.plan_fingerprint)
            self._day_before, self._day_before_start = entry, step.previous.end
            return entry

        if stored is not None and step.is_current(stored):
            kept = step.replayed(stored) if replay else stored
            return Task(workspace.forecasts, None, lambda _: store(kept))
        ready = workspace.input_tables.stored_inputs(method, day)
        compute = partial(_run_day, method.name, day, step.previous, ready=ready, replay=replay)
        return Task(workspace.forecasts, compute, lambda result: store(step.to_store(result)))


def _run_day(
    name: str, day: dt.date, previous: PreviousDay, forecasts: SiteForecasts, **options: Any
) -> DayResult:
    """Call `run_day` with a method's name, since the method itself cannot be pickled."""
    return run_day(forecasts, METHODS[name], day, previous, **options)
