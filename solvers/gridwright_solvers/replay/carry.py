"""The state that a day's plan starts from."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from gridwright_solvers.replay.present import Controller
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.history import Publication
from gridwright_solvers.site.plan import Plan
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.forecaster import Forecaster


class StateSource(StrEnum):
    REPLAYED = "replayed"
    PLANNED = "planned"
    SITE_FILE = "site_file"


@dataclass(frozen=True)
class Eve:
    """What is on record about the day before: its plan, and its replayed start and end."""

    plan: Plan | None = None
    start: State | None = None
    end: State | None = None


def state_at_midnight(site: Site, eve: Eve) -> tuple[State, StateSource]:
    """The best knowledge, with no gate in the way, of how the day before ended."""
    if eve.end is not None:
        return adopt(site, eve.end), StateSource.REPLAYED
    if eve.plan is not None:
        return adopt(site, eve.plan.schedule.end_state), StateSource.PLANNED
    return site.initial_state(), StateSource.SITE_FILE


def state_from_gate(
    forecaster: Forecaster, day: dt.date, plan: Plan, controller: Controller, start: State | None
) -> tuple[State, StateSource]:
    """Replay the eve's `plan` up to the gate, then roll to midnight by the rest of it.

    The morning is replayed anew from the history as cut at the gate. A stored dispatch could hold
    a gap that was filled from the afternoon, and in daily use there is none yet.
    """
    site, eve = forecaster.site, day - ONE_DAY
    slots, known = plan.schedule.slots, forecaster.known_at_gate(day)
    count = slots.ended_by(site.calendar.gate(day))
    morning = forecaster.outturn(eve, known)
    arrived = [
        np.isfinite(values[:count]).any()
        for name, values in morning.measured.traces.items()
        if site.publication_of(name) is Publication.MEASURED
    ]
    if not count or (arrived and not any(arrived)):
        return adopt(site, plan.schedule.end_state), StateSource.PLANNED
    if start is None or not forecaster.is_final(eve - ONE_DAY, known):
        start = plan.start
    state = simulate(
        site, controller, morning.conditions, adopt(site, start), count
    ).dispatch.end_state
    devices = dict(state.devices)
    for name, device in site.devices.items():
        row = plan.schedule.rows[name]
        for slot in range(count, len(slots)):
            level_kw, units_on = (
                row.flow_kw(device.carrier).item(slot),
                row.state_after(slot).units_on,
            )
            devices[name] = device.advance(devices[name], level_kw, units_on or 0, slots.hours)
    return State(devices), StateSource.REPLAYED


def fits(site: Site, plan: Plan) -> bool:
    """The plan was made for the site's present slots and devices, so its controller can run."""
    calendar, planned = site.calendar, plan.schedule.end_state.devices
    return plan.schedule.slots == calendar.slots(
        calendar.day_of(plan.schedule.slots.start)
    ) and all(
        name in planned and planned[name].has_shape_of(state)
        for name, state in site.initial_state().devices.items()
    )


def adopt(site: Site, state: State) -> State:
    """A stored state for the site as it is now, whose file may have been edited since."""
    devices = dict(site.initial_state().devices)
    for name, device in site.devices.items():
        if (stored := state.devices.get(name)) and stored.has_shape_of(devices[name]):
            devices[name] = device.advance(stored, 0.0, stored.units_on or 0, hours=0.0)
    return State(devices)
