"""Loads what live control needs for a day: its stored plans, and the forecast behind them."""

import datetime as dt
import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridwright_assets.config.site_file import SiteFile, load_site
from gridwright_assets.runs.sessions import with_stored_sessions
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.overrides import read_overrides
from gridwright_assets.store.parquet import Store, matching
from gridwright_assets.store.tables import FORECASTS, OVERRIDES, PLANS
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import ForecasterError, InputError
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.operation.initial_state import plan_fits_site
from gridwright_solvers.site import Conditions, Overrides


class PlanLoader:
    """Reads one site and method's plans and forecasts from the store, for live control."""

    def __init__(
        self, site_file: SiteFile, store: Store, method: Method[Any], warn: Callable[[str], None]
    ) -> None:
        self.site_file, self._store = with_stored_sessions(site_file, store), store
        self._method, self._warn = method, warn
        self._issues = IssuedPlans(store, self.site.name, method.name)

    @property
    def site(self) -> Site:
        return self.site_file.site

    def reread_site(self) -> None:
        """Reload the site file, since a new plan may use new ratings or charging sessions.

        If the file cannot be read, or its devices or slots have changed, warn and keep the old
        site.
        """
        path = self.site_file.path
        try:
            site_file = with_stored_sessions(load_site(path), self._store)
        except (InputError, OSError) as error:
            self._warn(f"the site stays as it was last read, as {error}")
            return
        if _structure(site_file.site) == _structure(self.site):
            self.site_file = site_file
        else:
            self._warn(f"{path}: has other devices or slots now; restart control to use them")

    def has_plans(self) -> bool:
        """Return whether any day has a plan, issued or from a backtest."""
        return bool(self._issues.days() or self._issues.numbered(None).days())

    def no_plan_message(self, day: dt.date | None) -> str:
        """Return the message that no plan is stored, with the command that makes one."""
        method, day_option = self._method.name, ["--day", str(day)] if day else []
        command = ["gridwright", "plan", str(self.site_file.path), *day_option]
        command += ["--method", method, "--out", str(self._store.root)]
        plan = f"{method} plan for {day}" if day else f"{method} plan"
        return f"no {plan} is stored; make one with: {shlex.join(command)}"

    def version(self, day: dt.date) -> object:
        """Return a value that changes with the day's plans and events. It is cheap to get."""
        events = file_version(self._store.path(OVERRIDES, {"site": self.site.name}))
        with suppress(OSError):
            if numbers := self._issues.numbers(day):
                return numbers, events
        backtest = self._store.path(PLANS, self._issues.numbered(None).partition(day))
        return file_version(backtest), events

    def overrides(self) -> Overrides:
        """Return the events that `plan` has been told of, or none if they cannot be read."""
        try:
            events = read_overrides(self._store, self.site.name).events
        except (InputError, OSError) as error:
            self._warn(f"the events of --state files are passed over, as {error}")
            return Overrides()
        return Overrides(tuple(each for each in events if each.device in self.site.devices))

    def plans(self, day: dt.date) -> tuple[list[Plan], list[str]]:
        """Return the plans that apply to the day in order of issue, and why any was unusable.

        The last issue applies from its first slot. If it starts after midnight, earlier issues
        cover the slots before. A day without issues uses the plan of a backtest.
        """
        plans: list[Plan] = []
        errors = []
        numbers: list[int | None] = [*reversed(self._issues.numbers(day))]
        for number in numbers or [None]:
            try:
                plan = self._plan(day, number)
            except (InputError, OSError) as error:
                errors.append(str(error))
                continue
            if plan and (not plans or len(plan.position_kw) > len(plans[0].position_kw)):
                plans.insert(0, plan)
                if plan.schedule.slots.start == self.site.calendar.midnight(day):
                    break
        return plans, errors

    def issued_at(self, day: dt.date, plan: Plan) -> dt.datetime | None:
        """Return when one of the day's `plans` was issued, or None if a backtest made it."""
        for issue in map(self._issues.numbered, reversed(self._issues.numbers(day))):
            with suppress(InputError, OSError):
                if self._issues.start(issue, day) == plan.schedule.slots.start:
                    return self._issues.stamp(issue, day).issued_at
        return None

    def forecast(self, day: dt.date) -> Conditions:
        """Return the best forecast available for the day. Raises `InputError` if there is none."""
        slots = self.site.calendar.slots(day)
        for source in self._forecast_sources(day):
            try:
                traces = source()
            except (InputError, OSError, ForecasterError) as error:
                if isinstance(error, ForecasterError):
                    self._warn(f"{error}; control uses an earlier forecast, if one is stored")
                continue
            if all(len(values) for values in traces.values()):
                resized = {name: np.resize(each, len(slots)) for name, each in traces.items()}
                return self.site.conditions(slots, resized)
        hint = self.no_plan_message(day)
        raise InputError(f"no forecast of the site's traces can be had, and {hint}")

    def _plan(self, day: dt.date, number: int | None) -> Plan | None:
        if (entry := self._issues.numbered(number).entry(day)) is None:
            return None
        if not plan_fits_site(self.site, entry.result.plan):
            raise InputError(
                f"the plan for {day} was made for other devices or slots than those of "
                f"{self.site_file.path}; plan the day again"
            )
        if entry.site_digest != self.site_file.digest_for(self._method.name):
            self._warn(
                f"{self.site_file.path}: has changed since the plan for {day} was made; that plan "
                "is followed within the present limits, until you plan the day again"
            )
        return entry.result.plan

    def _forecast_sources(self, day: dt.date) -> Iterator[Callable[[], dict[str, Floats]]]:
        """Yield ways to get the day's forecast, the best first.

        The last is an earlier day's stored forecast, for a site whose data has stopped arriving.
        """

        def computed() -> dict[str, Floats]:
            workspace = Workspace(self.site_file, self._store)
            workspace.coverage.require_plannable(day)
            if self._method.has_foresight:
                return dict(workspace.forecasts.outturn(day).conditions.traces)
            return dict(workspace.forecasts.forecast(day).traces)

        if self._method.has_foresight:
            yield computed
        yield lambda: self._stored_forecast(day)
        yield computed
        stored = self._store.values_of(FORECASTS, {"site": self.site.name})
        if earlier := [each for each in map(dt.date.fromisoformat, stored) if each < day]:
            yield lambda: self._stored_forecast(earlier[-1])

    def _stored_forecast(self, day: dt.date) -> dict[str, Floats]:
        part = self._store.read(FORECASTS, {"site": self.site.name, "day": day})
        return {
            name: matching(part.rows, trace=name)["value"].to_numpy() if part else np.zeros(0)
            for name in self.site.used_traces
        }


def file_version(path: Path) -> object:
    """Return a value that changes whenever a file is replaced, or None if there is no file."""
    with suppress(OSError):
        return (stat := path.stat()).st_ino, stat.st_mtime_ns
    return None


def _structure(site: Site) -> object:
    """Return what input lines and the journal rely on, which cannot change without a restart."""
    types = {name: device.type for name, device in site.devices.items()}
    unit_counts = {name: units.count for name, units in site.generators.items()}
    return site.name, site.timezone, site.step_minutes, types, unit_counts
