"""Answer a day's measurements with controllers that expect one call for each slot, in order.

A line of measurements may come late, twice or not at all. So the controller is first replayed
through the earlier slots from the log, and a copy of it then answers the line.
"""

import copy
import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from gridwright_solvers.live.control_step import ControlStep
from gridwright_solvers.live.expected_day import ExpectedDay
from gridwright_solvers.live.measurement_log import LogEntry, SlotReadings
from gridwright_solvers.live.validation import validated_readings
from gridwright_solvers.methods.heuristics import self_consume
from gridwright_solvers.microgrid import Measurement, Plan, Site
from gridwright_solvers.operation.initial_state import adopt
from gridwright_solvers.replay.observation import Controller, Observation
from gridwright_solvers.replay.simulator import SlotResult, end_state, run_slot
from gridwright_solvers.site import Conditions, DeviceState, State


@dataclass
class _Replay:
    """A controller that has run the day's first slots, and the state that they led to."""

    state: State | None
    controller: Controller = self_consume
    entries: list[LogEntry | None] = field(default_factory=list)
    """The log entry that each of those slots was run with, if it had one."""

    def leads_to(self, slot: int, entries: Mapping[int, LogEntry]) -> bool:
        """Return whether it has not passed `slot`, and none of its entries has been replaced."""
        is_current = all(entries.get(each) is entry for each, entry in enumerate(self.entries))
        return is_current and len(self.entries) <= slot


class LiveDay:
    """Live control of one day. Set-points depend only on the plans, `initial` and the log.

    `plans` are in the order of their issue. A slot follows the last plan that covers it, or else
    the heuristic of `greedy`. `initial` is the state in which the previous day ended, if it was
    measured.
    """

    def __init__(
        self,
        site: Site,
        forecast: Conditions,
        plans: Sequence[Plan],
        controller_of: Callable[[Site, Plan], Controller],
        initial: State | None = None,
    ) -> None:
        self._site, self._controller_of, self.slots = site, controller_of, forecast.slots
        self._day = site.calendar.day_of(self.slots.start)
        self._by_plan = [ExpectedDay(site, forecast, plan) for plan in (None, *plans)]
        self._initial = site.connection.begin_day(self._day, initial) if initial else None
        self._replay: _Replay | None = None

    def expected_day(self, slot: int) -> ExpectedDay:
        """Return the day as expected by the plan that is in force in `slot`."""
        return next(each for each in reversed(self._by_plan) if each.first_slot <= slot)

    def answer(
        self, time: dt.datetime, line: Measurement, entries: Mapping[int, LogEntry]
    ) -> tuple[LogEntry, SlotResult]:
        """Return the new log entry and the set-points for a line of measurements taken at `time`.

        `entries` has each slot's latest entry before `time`. Raise `InputError` if a measurement is
        implausible.
        """
        slot = (time - self.slots.start) // self.slots.step
        expected = self.expected_day(slot)
        observed, replay = validated_readings(line, expected), self._replayed_to(slot, entries)
        before: LogEntry | State = replay.state or self._planned_state(slot)
        if (entry := entries.get(slot)) is not None:
            before = entry
            if entry.plan_from < expected.first_slot == slot:
                # A new plan has taken over within this slot, so the slot starts afresh.
                before = self._merge_plan_start(slot, entry.start)
                observed = observed.over(entry.observed)
        run = partial(_run_on_copy, replay.controller, expected.plan)
        return ControlStep(expected, time, observed, before).answer(line, run)

    def end_state(self, entries: Mapping[int, LogEntry]) -> State | None:
        """Return the state at the day's end, or None with neither entries nor an initial state."""
        return self._replayed_to(len(self.slots), entries).state

    def _replayed_to(self, slot: int, entries: Mapping[int, LogEntry]) -> _Replay:
        """Run the controller up to `slot`, resuming the last replay if its entries still hold."""
        # Cleared first, so that a replay that fails half-way is not reused.
        replay, self._replay = self._replay, None
        if replay is None or not replay.leads_to(slot, entries):
            replay = _Replay(self._initial)
            self._switch_plan(replay, 0)
        for each in range(len(replay.entries), slot):
            self._replay_slot(replay, each, entries.get(each))
            self._switch_plan(replay, each + 1)
        self._replay = replay
        return replay

    def _switch_plan(self, replay: _Replay, slot: int) -> None:
        """Start a new controller if a plan begins in `slot`."""
        expected = self.expected_day(slot)
        if expected.plan is not None and expected.first_slot == slot:
            replay.controller = self._controller_of(self._site, expected.plan)
            if replay.state is not None:
                replay.state = self._merge_plan_start(slot, replay.state)

    def _replay_slot(self, replay: _Replay, slot: int, entry: LogEntry | None) -> None:
        """Run one past slot. One without an entry is taken to have gone as forecast."""
        expected = self.expected_day(slot)
        if entry is not None:
            replay.controller(expected.observation(slot, entry.observed, entry.start))
            replay.state = entry.end
        elif replay.state is not None:
            observation = expected.observation(slot, SlotReadings(), replay.state)
            result = run_slot(replay.controller, observation)
            conditions = expected.conditions(SlotReadings())
            replay.state = result.end_state(self._site, conditions, slot, replay.state)
        replay.entries.append(entry)

    def _planned_state(self, slot: int) -> State:
        """Return the state that the plan, or else the site file, gives for the start of `slot`."""
        if (plan := self.expected_day(slot).plan) is None:
            return self._site.initial_state(self._day)
        return _state_of(self._site, plan, slot - self.expected_day(slot).first_slot)

    def _merge_plan_start(self, slot: int, state: State) -> State:
        """Return `state`, updated with what was measured for a plan that begins in `slot`.

        A value counts as measured where the plan's start differs from what the previous plan
        expected.
        """
        new, old = self.expected_day(slot).plan, self.expected_day(max(slot - 1, 0))
        if slot == 0 or new is None or old.plan is None:
            return state
        expected = adopt(self._site, _state_of(self._site, old.plan, slot - old.first_slot))
        measured = {
            name: new.start.devices[name]
            for name, device in expected.devices.items()
            if not _is_close(new.start.devices[name], device)
        }
        if not math.isclose(new.start.peak_kw, expected.peak_kw, abs_tol=1e-6):
            state = replace(state, peak_kw=new.start.peak_kw)
        return replace(state, devices={**state.devices, **measured})


def adapted_to_site(site: Site, entry: LogEntry) -> LogEntry:
    """Adapt a stored entry to the site as it is now, since its devices may have changed."""

    def shape(state: State) -> dict[str, tuple[bool, int]]:
        return {n: (s.energy_kwh is None, len(s.units or ())) for n, s in state.devices.items()}

    if shape(entry.start) == shape(site.initial_state()):
        return entry
    return replace(entry, start=adopt(site, entry.start), end=adopt(site, entry.end))


def _state_of(site: Site, plan: Plan, slot: int) -> State:
    """Return the planned state at the start of the plan's own `slot`."""
    return end_state(site, plan.schedule.part(slice(slot)), plan.start) if slot else plan.start


def _is_close(one: DeviceState, other: DeviceState) -> bool:
    """Return whether two states of a device are equal but for rounding."""

    def numbers(state: DeviceState) -> list[float]:
        units = state.units or ()
        return [state.energy_kwh or 0, *(u.hours for u in units), *(u.power_kw or 0 for u in units)]

    pairs = zip(numbers(one), numbers(other), strict=True)
    return all(math.isclose(*pair, abs_tol=1e-6) for pair in pairs)


def _run_on_copy(controller: Controller, plan: Plan | None, observation: Observation) -> SlotResult:
    """Run a slot on a copy of the controller, which keeps state and may get this slot again."""
    # These never change, so the copy shares them.
    fixed = (observation.site, plan, plan.schedule, *plan.rules) if plan else (observation.site,)
    return run_slot(copy.deepcopy(controller, {id(each): each for each in fixed}), observation)
