"""The events that outlast a day of live control, and that the day-ahead planner must know."""

import datetime as dt
from collections.abc import Callable

from gridwright_assets.store.parquet import Store
from gridwright_assets.store.standing_overrides import (
    read_standing_overrides,
    write_standing_overrides,
)
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.standing import changed_at, latest_events
from gridwright_solvers.site import Overrides, Slots


class StandingEvents:
    """The site's file of events. A disk error gives a warning and stops no answer."""

    def __init__(self, store: Store, site: str, warn: Callable[[str], None]) -> None:
        self._store, self._site, self._warn = store, site, warn
        self._events = Overrides()
        self._failing = False
        try:
            self._events = read_standing_overrides(store, site)
        except (InputError, OSError) as error:
            warn(f"only the events of today's and yesterday's lines apply, as {error}")

    def before(self, time: dt.datetime) -> Overrides:
        """Return the events that were reported before `time`."""
        return Overrides(tuple(each for each in self._events.events if each.start < time))

    def update(self, slots: Slots, logged: Overrides) -> None:
        """Replace what was reported in a day's `slots` by the events in that day's log."""
        start, end = slots.start, slots.end
        others = (each for each in self._events.events if not start <= changed_at(each) < end)
        events = latest_events(Overrides(tuple(others)), logged)
        if events == self._events and not self._failing:
            return
        self._events = events
        try:
            write_standing_overrides(self._store, self._site, events)
        except OSError as error:
            if not self._failing:
                self._warn(f"the next day's plan will not know of the events, as {error}")
            self._failing = True
        else:
            self._failing = False
