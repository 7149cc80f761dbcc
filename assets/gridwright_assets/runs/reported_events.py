"""Keeps a site's record of overrides up to date, as plans are issued."""

import datetime as dt

from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.overrides import read_overrides, write_overrides
from gridwright_assets.store.standing_overrides import read_standing_overrides
from gridwright_solvers.microgrid import Measurement, Site
from gridwright_solvers.site import ONE_DAY, Overrides
from gridwright_solvers.site.overrides import NO_OVERRIDES


def record_events(workspace: Workspace, day: dt.date, measured: Measurement | None) -> Overrides:
    """Store the events of `measured` and those of live control. The `live` lock must be held.

    Returns the events that the plan for `day` depends on: those of the site's present devices, from
    the day before, which leads to its start, up to its end.
    """
    store, site = workspace.store, workspace.site
    stored, slots = read_overrides(store, site.name), site.calendar.slots(day - ONE_DAY, day)
    overrides = stored.merged(read_standing_overrides(store, site.name))
    if measured is not None:
        now, midnight = measured.instant(site, day), site.calendar.midnight(day)
        if now < midnight:
            overrides = _without_contradicted(site, overrides, measured, midnight)
        overrides = measured.overrides(site, overrides, now).merged(NO_OVERRIDES)
    if overrides != stored:
        write_overrides(store, site.name, overrides)
    relevant = overrides.between(slots.start, slots.end).events
    return Overrides(tuple(each for each in relevant if each.device in site.devices))


def _without_contradicted(
    site: Site, overrides: Overrides, measured: Measurement, midnight: dt.datetime
) -> Overrides:
    """Drop the events of an earlier state without a `time` that `measured` contradicts.

    They are dated at the planned day's midnight, so they would otherwise count as the later report.
    """
    undated = Overrides(tuple(each for each in overrides.events if each.start == midnight))
    kept = measured.overrides(site, undated, midnight).events
    return Overrides(tuple(e for e in overrides.events if e.start != midnight or e in kept))
