"""The state that a day's plan starts from."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gridwright_solvers.devices.device import IDLE, Setpoint
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.request import InitialState, PreviousDay, StateSource
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.replay.simulator import end_state, simulate
from gridwright_solvers.site.calendar import ONE_DAY, Slots
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.history import Publication
from gridwright_solvers.site.state import DeviceState, State


def at_midnight(site: Site, day: dt.date, eve: PreviousDay) -> InitialState:
    """The best knowledge, with no gate in the way, of how the day before ended."""
    if eve.end is not None:
        return InitialState(carried_into(site, day, eve.end), StateSource.REPLAYED)
    if eve.plan is not None:
        end = end_state(site, eve.plan.schedule, eve.plan.start)
        return InitialState(carried_into(site, day, end), StateSource.PLANNED)
    return InitialState(site.initial_state(day), StateSource.SITE_FILE)


class Carry:
    """Brings the state at the gate, or a measured one, to the start of the plan for `day`."""

    def __init__(
        self,
        forecasts: SiteForecasts,
        day: dt.date,
        eve: PreviousDay,
        controller: Callable[[Site, Plan], Controller],
    ) -> None:
        self._forecaster, self._site, self._day = forecasts, forecasts.site, day
        self._eve, self._controller = eve, controller
        self._plan = eve.plan if eve.plan and fits(self._site, eve.plan) else None

    def from_gate(self) -> InitialState:
        """Replay the eve's plan up to the gate, then roll to midnight by the rest of it."""
        site, day, plan = self._site, self._day, self._plan
        if plan is not None:
            conditions, count, state = self._morning(plan, len(plan.schedule.slots), drawn=True)
            if count:
                state = _rolled(site, state, plan, conditions, slice(count, None))
                morrow = replace(
                    conditions, slots=site.calendar.slots(day), traces={}, outages=None
                )
                state = site.connection.begin_day(day, _rebooked(site, state, morrow, -1))
                return InitialState(state, StateSource.REPLAYED)
        return at_midnight(site, day, PreviousDay(self._eve.plan))

    def from_measurement(self, measured: Measurement, issued: Plan | None) -> InitialState:
        """`issued` is an earlier plan for the day, which fills in a measurement taken during it."""
        site, day, plan = self._site, self._day, self._plan
        instant, slots = measured.instant(site, day), site.calendar.slots(day)
        if instant >= slots.start:
            slot, state = slots.ended_by(instant), self.from_gate().state
            if issued and fits(site, issued) and (done := issued.schedule.slots.ended_by(instant)):
                state = adopt(
                    site, end_state(site, issued.schedule.part(slice(done)), issued.start)
                )
            else:
                state = _left_alone(
                    site, state, slots.part(slice(slot)), site.devices, dutiful=True
                )
            return InitialState(measured.over(site, state), StateSource.MEASURED)
        if plan is None:
            slots = site.calendar.slots(day - ONE_DAY)
            state = measured.over(site, at_midnight(site, day, PreviousDay(self._eve.plan)).state)
            rest = slots.part(slice(slots.ended_by(instant), None))
            state = _left_alone(site, state, rest, measured.devices, dutiful=False)
        else:
            slot = plan.schedule.slots.ended_by(instant)
            # A measurement is of the real cars, which know nothing of a draw.
            conditions, count, state = self._morning(plan, slot, drawn=False)
            state = measured.over(site, _rolled(site, state, plan, conditions, slice(count, slot)))
            state = _rolled(site, state, plan, conditions, slice(slot, None))
        return InitialState(site.connection.begin_day(day, state), StateSource.MEASURED)

    def _morning(
        self, plan: Plan, most_slots: int, *, drawn: bool
    ) -> tuple[Conditions, int, State]:
        """The eve as known at the gate, how many of its slots could be replayed, and their end.

        The morning is replayed anew from the history as cut at the gate. A stored dispatch could
        hold a gap that was filled from the afternoon, and in daily use there is none yet. If trips
        are `drawn`, they are so up to the gate, and a trip's use only if the car is back by then.
        """
        forecasts, site, eve = self._forecaster, self._site, self._day - ONE_DAY
        slots, known = plan.schedule.slots, forecasts.known_at_gate(self._day)
        count = min(slots.ended_by(site.calendar.gate(self._day)), most_slots)
        outturn, planned = forecasts.outturn(eve, known), slice(-len(slots), None)
        conditions = outturn.conditions.part(planned)
        over_by_gate = np.arange(len(slots)) < count
        conditions = replace(conditions, outages=conditions.down & over_by_gate, actual=drawn)
        if drawn:
            conditions = replace(conditions, known_until=slots.part(slice(count)).end)
        arrived = [
            np.isfinite(values[planned][:count]).any()
            for name, values in outturn.measured.traces.items()
            if site.publication_of(name) is Publication.MEASURED
        ]
        start = adopt(site, plan.start)
        if not count or (arrived and not any(arrived)):
            return conditions, 0, start
        if self._eve.start is not None and forecasts.is_final(eve - ONE_DAY, known):
            start = carried_into(site, eve, self._eve.start)
        else:
            start = _rebooked(site, start, conditions, +1)
        morning = simulate(site, self._controller(site, plan), conditions.part(slice(count)), start)
        return conditions, count, end_state(site, morning.dispatch, start)


def adopt(site: Site, state: State) -> State:
    """A stored state for the site as it is now, whose file may have been edited since."""
    devices = dict(site.initial_state().devices)
    for name, device in site.devices.items():
        if (stored := state.devices.get(name)) and stored.has_shape_of(devices[name]):
            devices[name] = device.adopt(stored)
    return replace(state, devices=devices)


def carried_into(site: Site, day: dt.date, end: State) -> State:
    """Return the state at the start of `day`, from the stored `end` of the day before."""
    return site.connection.begin_day(day, adopt(site, end))


def as_driven(site: Site, day: dt.date, state: State) -> State:
    """The start of a replay of `day`, from a state that no replay led to."""
    return _rebooked(site, state, site.conditions(site.calendar.slots(day), {}, actual=True), +1)


def _rebooked(site: Site, state: State, conditions: Conditions, sign: int) -> State:
    """From a plan's books to a replay's (`sign` +1) as the slots begin, or back (-1).

    They differ by a trip that is declared on one side of that instant and leaves on the other.
    """
    devices = dict(state.devices)
    for name, car in site.vehicles.items():
        if overdue_kwh := car.overdue_kwh(conditions):
            energy_kwh = (devices[name].energy_kwh or 0.0) + sign * overdue_kwh
            devices[name] = site.devices[name].adopt(
                DeviceState(max(energy_kwh, car.rating.min_kwh))
            )
    return replace(state, devices=devices)


def _rolled(site: Site, state: State, plan: Plan, conditions: Conditions, part: slice) -> State:
    """The state after each device has run at its planned levels, as far as it can."""
    devices, schedule = dict(state.devices), plan.schedule
    for name, device in site.devices.items():
        row = schedule.rows[name]
        for slot in () if devices[name] == DeviceState() else range(len(schedule.slots))[part]:
            asked = Setpoint(row.flow_kw(device.carrier).item(slot))
            if row.units_on is not None and row.unit_kw is not None:
                asked = asked._replace(
                    units_on=round(row.units_on[slot]), unit_kw=tuple(row.unit_kw[slot].tolist())
                )
            devices[name] = device.advance(conditions, slot, devices[name], asked)
    metered_kw = schedule.expected_exchange_kw[part].tolist()
    state = replace(state, devices=devices)
    return site.connection.advance(conditions, state, metered_kw, part.start)


def _left_alone(
    site: Site, state: State, slots: Slots, names: Iterable[str], *, dutiful: bool
) -> State:
    """The state after `slots` in which the named units stay as they are, and stores idle.

    If `dutiful`, cars and flexible loads draw what they cannot do without.
    """
    devices, conditions = dict(state.devices), site.conditions(slots, {})
    for name in names:
        device = site.devices[name]
        if units := devices[name].units:
            hours = len(slots) * slots.hours
            later = (replace(u, hours=u.hours + (hours if u.is_on else -hours)) for u in units)
            devices[name] = DeviceState(units=tuple(later))
        elif devices[name].energy_kwh is not None:
            for slot in range(len(slots)):
                safe_kw = device.reach(conditions, slot, devices[name], IDLE).safe_kw
                asked = Setpoint(min(safe_kw, 0)) if dutiful else IDLE
                devices[name] = device.advance(conditions, slot, devices[name], asked)
    return replace(state, devices=devices)


def fits(site: Site, plan: Plan) -> bool:
    """The plan was made for the site's present slots and devices, so its controller can run."""
    slots, planned = plan.schedule.slots, plan.start.devices
    day = site.calendar.slots(site.calendar.day_of(slots.start))
    return slots == day.part(slice(-len(slots), None)) and all(
        name in planned
        and planned[name].has_shape_of(state)
        and len(planned[name].units or ()) == len(state.units or ())
        for name, state in site.initial_state().devices.items()
    )
