"""Combine the events of lines that came in any order, and of `--state` files.

For each device and kind of event, the one that was last reported or cancelled counts. It is kept
after it has ended, so that a late copy of its report cannot bring it back.
"""

import datetime as dt
from dataclasses import replace

from gridwright_solvers.site.overrides import Override, Overrides


def changed_at(event: Override) -> dt.datetime:
    """Return when an event was reported or, if it has been, cancelled."""
    return event.cancelled or event.start


def latest_events(*sources: Overrides) -> Overrides:
    """Return the last event of each kind for each device. On a tie, the later source wins."""
    events = [event for source in sources for event in source.events]
    events.sort(key=lambda event: (changed_at(event), event.start, event.cancelled is not None))
    return Overrides(tuple({(event.device, event.key): event for event in events}.values()))


def as_known_at(overrides: Overrides, time: dt.datetime) -> Overrides:
    """Return the events without the reports and cancellations that came after `time`."""
    reported = (event for event in overrides.events if event.start <= time)
    return Overrides(
        tuple(e if changed_at(e) <= time else replace(e, cancelled=None) for e in reported)
    )
