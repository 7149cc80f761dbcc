"""One line within its slot.

A controller thinks in whole slots. So it is shown the slot's start, worked back from what is
measured now, and its reach is cut to what the rest of the slot allows.
"""

import datetime as dt
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from gridwright_solvers.devices.capabilities import CommittedUnits
from gridwright_solvers.devices.device import IDLE, OperatingRange
from gridwright_solvers.live.logbook import Course, Entry, Observed
from gridwright_solvers.live.scene import Scene
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.replay.simulator import SlotResult
from gridwright_solvers.site.schedule import GRID
from gridwright_solvers.site.state import LONG_HOURS, DeviceState, State, Unit

_HOUR = dt.timedelta(hours=1)
_PROMPT_HOURS = 1 / 60
"""A unit switched this soon counts as switched at the slot's start, or its minimum time would
end seconds after a later slot has begun."""


class Moment:
    """`before` is the slot's entry so far, or else the state in which the slot began."""

    def __init__(
        self, scene: Scene, time: dt.datetime, observed: Observed, before: Entry | State
    ) -> None:
        self._scene, self._site, self._time = scene, scene.site, time
        midnight, step = scene.slots.start.to_pydatetime(), scene.slots.step.to_pytimedelta()
        self._slot, into = divmod(time - midnight, step)
        self._past_hours, self._hours = into / _HOUR, scene.slots.hours
        self._unit_hours = self._past_hours * (self._past_hours >= _PROMPT_HOURS)
        self._stores = self._site.storage
        self._earlier = before if isinstance(before, Entry) else None
        self._so_far_kwh: dict[str, float] = {}
        """What each store has gained, and the meter counted, in the slot so far."""
        if isinstance(before, Entry):
            observed, since = observed.over(before.observed), (time - before.time) / _HOUR
            self._so_far_kwh = {name: each.after(since) for name, each in before.courses.items()}
        self._opening = before.start if isinstance(before, Entry) else before
        self._observed, self._conditions = observed, scene.conditions(observed)

    def answer(
        self, line: Measurement, run: Callable[[Observation], SlotResult]
    ) -> tuple[Entry, SlotResult]:
        """`run` must give the same for the same slot, however often it is called."""
        start, now = dict(self._opening.devices), {}
        for name, generator in self._site.generators.items():
            start[name], now[name] = self._fleet(name, generator, line)
        peak_kw = self._opening.peak_kw if line.peak_kw is None else line.peak_kw
        held_kwh = {n: r.energy_kwh for n, r in line.devices.items() if r.energy_kwh is not None}
        if held_kwh and self._past_hours and not self._so_far_kwh:
            # Nothing tells how the stores ran until now, so they ran as they would have been told.
            told = self._run(run, State(start, peak_kw), now)[1].courses
            self._so_far_kwh = {name: told[name].so_far_kwh for name in held_kwh}
        for name, kwh in held_kwh.items():
            start[name] = self._worked_back(name, max(kwh, 0.0))
        outcome, entry = self._run(run, State(start, peak_kw), now)
        return entry, outcome

    def _run(
        self,
        run: Callable[[Observation], SlotResult],
        start: State,
        units: Mapping[str, DeviceState],
    ) -> tuple[SlotResult, Entry]:
        now, slot = replace(start, devices={**start.devices, **units}), self._slot
        moved = [name for name in self._stores if self._past_hours and name in self._so_far_kwh]
        reaches = {name: self._reach_from_now(name, start.devices[name]) for name in moved}
        outcome = run(self._scene.present(slot, self._observed, start, now, reaches))
        end = dict(outcome.end_state(self._site, self._conditions, slot, now).devices)
        end |= {name: _aged(end[name], -self._unit_hours) for name in units}

        rates_kw = {GRID: outcome.grid_kw} | {
            name: store.rating.gain_kwh(outcome.setpoints[name].level_kw, 1.0)
            for name, store in self._stores.items()
        }
        # A slot's first answer counts from the slot's start.
        whole_kwh = {name: kw * self._past_hours for name, kw in rates_kw.items()}
        so_far_kwh = whole_kwh | self._so_far_kwh
        ahead_kwh = {name: so_far_kwh[name] - kwh for name, kwh in whole_kwh.items()}
        for name in moved:
            end[name] = DeviceState(max((end[name].energy_kwh or 0.0) + ahead_kwh[name], 0.0))
        peak_kw = max(start.peak_kw, outcome.grid_kw + ahead_kwh[GRID] / self._hours)
        courses = {name: Course(so_far_kwh[name], kw) for name, kw in rates_kw.items()}
        return outcome, Entry(
            self._time,
            self._observed,
            start,
            State(end, peak_kw),
            courses,
            self._scene.first_slot,
        )

    def _worked_back(self, name: str, held_kwh: float) -> DeviceState:
        """The start from which a store has come to hold this."""
        if not self._past_hours:
            return DeviceState(held_kwh)
        store = self._stores[name]
        kept = (1 - store.rating.loss_per_hour) ** self._past_hours
        before_trip_kwh = held_kwh + self._taken_kwh(name)
        start_kwh = (before_trip_kwh - self._so_far_kwh.get(name, 0.0)) / kept
        start_kwh = min(max(start_kwh, 0.0), max(store.rating.capacity_kwh, held_kwh))
        service = store.service(self._conditions)
        began_kwh = service.idle_kwh(self._slot, DeviceState(start_kwh)) / service.kept
        self._so_far_kwh[name] = before_trip_kwh - kept * began_kwh
        return DeviceState(start_kwh)

    def _taken_kwh(self, name: str) -> float:
        """By the trips that have left in this slot so far."""
        if (car := self._site.devices[name].as_vehicle()) is None:
            return 0.0
        now = self._time.timestamp()
        began = self._scene.slots.times[self._slot].timestamp()
        journeys = car.journeys(self._scene.slots, self._site.timezone)
        return sum(
            each.energy_kwh.declared for each in journeys if began <= each.leave.declared < now
        )

    def _reach_from_now(self, name: str, start: DeviceState) -> OperatingRange:
        store, slot, left_hours = self._stores[name], self._slot, self._hours - self._past_hours
        service, rating = store.service(self._conditions), store.rating
        held_kwh = service.idle_kwh(slot, start) + self._so_far_kwh[name]
        room_kwh = max(service.availability.ceiling_kwh.item(slot) - held_kwh, 0)
        whole = store.reach(self._conditions, slot, start, IDLE)
        return whole._replace(
            low_kw=max(whole.low_kw, rating.level_kw(room_kwh, left_hours)),
            high_kw=min(
                whole.high_kw, rating.level_kw(min(rating.min_kwh - held_kwh, 0), left_hours)
            ),
            safe_kw=rating.level_kw(service.wanted_kwh.item(slot) - held_kwh, left_hours),
        )

    def _fleet(
        self, name: str, generator: CommittedUnits, line: Measurement
    ) -> tuple[DeviceState, DeviceState]:
        """The units at the slot's start, and now. Their minimum times run by the line's time."""

        def measured(assumed: DeviceState) -> DeviceState:
            own = {name: line.devices[name]} if name in line.devices else {}
            return Measurement(devices=own).over(self._site, State({name: assumed})).devices[name]

        start = self._opening.devices[name]
        untouched = _aged(start, self._unit_hours)
        if self._earlier is not None:
            told = _aged(self._earlier.end.devices[name], self._unit_hours - self._hours)
            if (now := measured(told)).units_on == told.units_on:
                pairs = zip(now.units or (), start.units or (), strict=True)
                units = (_ramping(generator, self._hours, *pair) for pair in pairs)
                return start, DeviceState(units=tuple(units))
        # Where units are not as they were told, that start or stop has not taken place.
        now = measured(untouched)
        return _aged(now, -self._unit_hours), now


def _ramping(generator: CommittedUnits, hours: float, now: Unit, start: Unit) -> Unit:
    """A ramp runs from the slot before, however many answers this one has had."""
    if not now.is_on or math.isinf(ramp_kw := generator.ramp_kw(hours)):
        return now
    starting_kw = generator.edge_kw(hours) - ramp_kw
    return replace(now, power_kw=start.power_kw if start.is_on else starting_kw)


def _aged(state: DeviceState, hours: float) -> DeviceState:
    """The units so much later, or earlier, with none switched."""
    if not hours:
        return state
    units = (
        replace(u, hours=math.copysign(min(max(abs(u.hours) + hours, 1e-9), LONG_HOURS), u.hours))
        for u in state.units or ()
    )
    return DeviceState(units=tuple(units))
