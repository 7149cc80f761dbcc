"""A day's lines, answered by controllers that expect one call for each slot, in order."""

import copy
import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from gridwright_solvers.live.logbook import Entry, Observed
from gridwright_solvers.live.moment import Moment
from gridwright_solvers.live.observing import observed_in
from gridwright_solvers.live.scene import Scene
from gridwright_solvers.methods.heuristics import self_consume
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.operation.initial_state import adopt
from gridwright_solvers.replay.observation import Controller, Observation
from gridwright_solvers.replay.simulator import SlotResult, run_slot
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.state import DeviceState, State


@dataclass
class _Walk:
    """A controller that has been through the slots before some slot, and where those led."""

    state: State | None
    controller: Controller = self_consume
    through: list[Entry | None] = field(default_factory=list)


class LiveDay:
    """An answer depends on the plans, the opening and the entries, and on nothing else.

    `plans` are in the order of their issue. A slot follows the last that covers it, or else
    `greedy`'s rule. `opening` is how the day before ended, if lines have told.
    """

    def __init__(
        self,
        site: Site,
        forecast: Conditions,
        plans: Sequence[Plan],
        controller_of: Callable[[Site, Plan], Controller],
        opening: State | None = None,
    ) -> None:
        self._site, self._controller_of, self.slots = site, controller_of, forecast.slots
        self._day = site.calendar.day_of(self.slots.start)
        self._scenes = [Scene(site, forecast, plan) for plan in (None, *plans)]
        self._opening = opening and opening.into(self._day)
        self._walk: _Walk | None = None

    def scene(self, slot: int) -> Scene:
        return next(each for each in reversed(self._scenes) if each.first_slot <= slot)

    def answer(
        self, time: dt.datetime, line: Measurement, entries: Mapping[int, Entry]
    ) -> tuple[Entry, SlotResult]:
        """`entries` has each slot's latest entry before `time`."""
        slot = (time - self.slots.start) // self.slots.step
        scene = self.scene(slot)
        observed, walk = observed_in(line, scene), self._walked_to(slot, entries)
        before: Entry | State = walk.state or self._planned_state(slot)
        if (entry := entries.get(slot)) is not None:
            before = entry
            if entry.plan_from < scene.first_slot == slot:
                before, observed = self._told(slot, entry.start), observed.over(entry.observed)
        run = partial(_tried, walk.controller, scene.plan)
        return Moment(scene, time, observed, before).answer(line, run)

    def end_state(self, entries: Mapping[int, Entry]) -> State | None:
        return self._walked_to(len(self.slots), entries).state

    def _walked_to(self, slot: int, entries: Mapping[int, Entry]) -> _Walk:
        """Going on from the last line's slot where nothing before it has changed."""
        # A walk that fails half-way is not kept.
        walk, self._walk = self._walk, None
        if (
            walk is None
            or len(walk.through) > slot
            or any(entries.get(each) is not entry for each, entry in enumerate(walk.through))
        ):
            self._enter(walk := _Walk(self._opening), 0)
        for each in range(len(walk.through), slot):
            self._pass(walk, each, entries.get(each))
            self._enter(walk, each + 1)
        self._walk = walk
        return walk

    def _enter(self, walk: _Walk, slot: int) -> None:
        scene = self.scene(slot)
        if scene.plan is not None and scene.first_slot == slot:
            walk.controller = self._controller_of(self._site, scene.plan)
            walk.state = walk.state and self._told(slot, walk.state)

    def _pass(self, walk: _Walk, slot: int, entry: Entry | None) -> None:
        """A slot without a line ran as the controller would have run it on the forecast."""
        scene = self.scene(slot)
        if entry is not None:
            walk.controller(scene.present(slot, entry.observed, entry.start))
            walk.state = entry.end
        elif walk.state is not None:
            outcome = run_slot(walk.controller, scene.present(slot, Observed(), walk.state))
            conditions = scene.conditions(Observed())
            walk.state = outcome.end_state(self._site, conditions, slot, walk.state)
        walk.through.append(entry)

    def _planned_state(self, slot: int) -> State:
        if (plan := self.scene(slot).plan) is None:
            return self._site.initial_state(self._day)
        return _state_of(plan, slot - self.scene(slot).first_slot)

    def _told(self, slot: int, state: State) -> State:
        """`state`, with what was measured for a plan that begins in this slot of the day.

        That is where its start differs from the course of the plan that it replaces.
        """
        scenes = [each for each in self._scenes if each.first_slot <= slot]
        new, old = scenes[-1].plan, next((s for s in scenes[::-1] if s.first_slot < slot), None)
        if new is None or old is None or old.plan is None:
            return state
        expected = adopt(self._site, _state_of(old.plan, slot - old.first_slot))
        news = {
            name: new.start.devices[name]
            for name, device in expected.devices.items()
            if not _is_alike(new.start.devices[name], device)
        }
        peak_is_news = not math.isclose(new.start.peak_kw, expected.peak_kw, abs_tol=1e-6)
        return State({**state.devices, **news}, (new.start if peak_is_news else state).peak_kw)


def fitted(site: Site, entry: Entry) -> Entry:
    """A stored entry for the site as it is now, whose devices may have changed since."""

    def shape(state: State) -> dict[str, tuple[bool, int]]:
        return {n: (s.energy_kwh is None, len(s.units or ())) for n, s in state.devices.items()}

    if shape(entry.start) == shape(site.initial_state()):
        return entry
    return replace(entry, start=adopt(site, entry.start), end=adopt(site, entry.end))


def _state_of(plan: Plan, slot: int) -> State:
    return plan.schedule.part(slice(slot)).end_state(plan.start) if slot else plan.start


def _is_alike(one: DeviceState, other: DeviceState) -> bool:
    def figures(state: DeviceState) -> list[float]:
        units = state.units or ()
        return [state.energy_kwh or 0, *(u.hours for u in units), *(u.power_kw or 0 for u in units)]

    pairs = zip(figures(one), figures(other), strict=True)
    return all(math.isclose(*pair, abs_tol=1e-6) for pair in pairs)


def _tried(controller: Controller, plan: Plan | None, present: Observation) -> SlotResult:
    """A copy answers, since a controller may remember, and another line may come in this slot."""
    fixed = (present.site, plan, plan.schedule, *plan.rules) if plan else (present.site,)
    return run_slot(copy.deepcopy(controller, {id(each): each for each in fixed}), present)
