"""The controller of a replayed day on which one plan takes over from another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridwright_solvers.devices.device import Setpoint
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.operation.replanning import (
    ReplanRecord,
    Trigger,
    is_due,
    replan,
    replan_request,
)
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.site import ONE_DAY, Conditions, DeviceState, State


class ReplanningController:
    """Runs the method's controller on the plan in force, and re-plans whenever that is due.

    `plans` are the day-ahead plan and any that were issued later, in order. Each takes over in its
    first slot. `actual` has the day's events and trips, of which a re-plan learns only the past.
    """

    def __init__(
        self,
        forecasts: SiteForecasts,
        method: Method[Any],
        plans: Sequence[Plan],
        actual: Conditions,
    ) -> None:
        self._forecasts, self._site, self._method = forecasts, forecasts.site, method
        self._actual = actual
        self._issued = {plan.schedule.slots.offset_in(actual.slots): plan for plan in plans}
        self._follow(self._issued.pop(0), 0)
        self.replans: list[ReplanRecord] = []

    def __call__(self, observation: Observation) -> Mapping[str, Setpoint]:
        if (slot := observation.slot) in self._issued:
            self._follow(self._issued[slot], slot)
        elif is_due(self._site, self._method, slot):
            self._replan(slot, observation.state)
        if self._first:
            observation = replace(observation, slot=slot - self._first)
        return self._controller(observation)

    def _replan(self, slot: int, state: State) -> None:
        rest = self._actual.part(slice(slot, None))
        state = _as_known(self._site, state, rest)
        request = replan_request(self._site, self._plan, rest.slots.start, state)
        request = replace(request, overrides=self._actual.overrides.known_by(request.as_of))
        plan, record = replan(self._forecasts, self._method, request, Trigger.SCHEDULE)
        self.replans.append(record)
        if plan is not None:
            self._follow(plan, slot)

    def _follow(self, plan: Plan, first: int) -> None:
        self._plan, self._first = plan, first
        self._controller = self._method.controller(self._site, plan)


def _as_known(site: Site, state: State, rest: Conditions) -> State:
    """Return a replay's state as a plan counts it, at the start of the slots of `rest`.

    A plan deducts a trip's declared energy at its declared departure. A replay deducts the energy
    that the trip will really use, which nobody knows until the car is back.
    """
    devices, now = dict(state.devices), rest.slots.start
    day_before = replace(rest.slots, start=now - ONE_DAY, count=1440 // site.step_minutes)
    for name, car in site.vehicles.items():
        if not any(trip.slack_minutes or trip.slack_kwh for trip in car.trips):
            continue
        past = site.conditions(day_before, {}, actual=True)
        views = past, replace(past, known_until=now)
        drawn_kwh, known_kwh = (car.service(each).availability.used_kwh.sum() for each in views)
        if change_kwh := drawn_kwh - known_kwh - car.overdue_kwh(rest):
            energy_kwh = max((devices[name].energy_kwh or 0.0) + change_kwh, car.rating.min_kwh)
            devices[name] = site.devices[name].adopt(DeviceState(energy_kwh))
    return replace(state, devices=devices)
