"""The site as it was when a plan was issued, with the data of now."""

import datetime as dt
from dataclasses import replace

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.workspace import Workspace
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.history import History, Series
from gridwright_solvers.site.trace import Trace


class OutlivedError(InputError):
    """The site has changed in a way that leaves nothing to replay a plan on."""


class AsIssued(Workspace):
    """A trace is read as it is declared now, since that mends its reading, but at its old scale."""

    def __init__(self, now: Workspace, keys: str) -> None:
        try:
            then = now.site_file.as_it_was(keys)
        except InputError as error:
            raise OutlivedError(f"the site file of then no longer loads: {error}") from None
        if _clock(then) != _clock(now.site_file):
            raise OutlivedError("the site's timezone or step_minutes has changed since")
        super().__init__(then, now.store)
        self._moved: list[str] = []
        series = {name: self._successor(now, name) for name in self.site.traces}
        self.history = History(self.site.calendar, series)

    def require_data(self, day: dt.date, *, from_its_start: bool) -> None:
        """A trace that has moved on to other files may have left the day behind."""
        slots = self.site.calendar.slots(day)
        latest = slots.start if from_its_start else slots.end - slots.step
        for name in self._moved:
            if self.history.series[name].slots.start > latest:
                raise OutlivedError(f"the files that traces.{name} names now begin after that day")

    def _successor(self, now: Workspace, name: str) -> Series:
        """The trace that reads the same column, else that of the same name, else what is stored."""
        then, traces = self.site.traces[name], now.site.traces
        alike = [each for each in (name, *traces) if _source(traces.get(each)) == _source(then)]
        for each in (*alike, name):
            if each not in traces or not traces[each].scale:
                continue
            series = now.history.series[each]
            if self.site.dimension_of(name) not in (None, series.dimension):
                continue
            if traces[each].file != then.file and name in self.site.used_traces:
                self._moved.append(name)
            values = series.values * (then.scale / traces[each].scale)
            return replace(series, values=values, publication=self.site.publication_of(name))
        try:
            return self.series(name)
        except InputError:
            raise OutlivedError(f"traces.{name} is gone from the site file and the store") from None


def _clock(site_file: SiteFile) -> object:
    return site_file.site.timezone, site_file.site.step_minutes


def _source(trace: Trace | None) -> object:
    return trace and (trace.file, trace.column, trace.where)
