"""What a controller has seen of the subjects of its rules."""

from collections.abc import Mapping

from gridwright_solvers.devices.device import IDLE, Setpoint
from gridwright_solvers.methods.decision_rules.policy import Policy
from gridwright_solvers.microgrid.deviations import RENEWABLES, known_in, use_of
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.site.budgets import Uncertain


class Seen:
    """Deviations from the forecast, cut to the range in which the rules hold.

    What was not seen, as before a restart, counts as forecast.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site, self._spans = site, Policy.model_validate(plan.policy or {}).spans
        self._deviations: dict[tuple[str, int], float] = {}
        conditions = site.conditions(plan.schedule.slots, {})
        self._cars = {
            name: car.service(conditions)
            for name, car in site.vehicles.items()
            if use_of(name) in self._spans
        }
        self._returns: dict[tuple[str, int], list[int]] = {}
        """For a car and a slot, the slots of the trips from which it is then surely back."""
        for name, service in self._cars.items():
            for slot in service.availability.used_kwh.nonzero()[0].tolist():
                back = known_in(Uncertain.EV_USE, slot, service.availability.plugged)
                self._returns.setdefault((name, back), []).append(slot)
        self._last_slot: int | None = None
        self._expected_kwh: dict[str, float] = {}
        self._gone_kwh: dict[str, float] = {}

    def deviation(self, subject: str, slot: int) -> float:
        return self._deviations.get((subject, slot), 0.0)

    def extra_supply_kw(self, slot: int) -> float:
        """By how much net demand for power falls short of its forecast."""
        output_kw = sum(self.deviation(each, slot) for each in RENEWABLES)
        return output_kw - self.deviation(Uncertain.LOAD, slot)

    def extra_use_kwh(self, name: str, slot: int) -> float:
        """What a car turns out, in this slot, to have used beyond what was declared."""
        trips = self._returns.get((name, slot), ())
        return sum(self.deviation(use_of(name), trip) for trip in trips)

    def look(self, present: Observation) -> None:
        totals_kw: dict[str, float] = {}
        for name, device in self._site.devices.items():
            if (subject := device.uncertain_as) in self._spans:
                given_kw = present.reach(name, IDLE).high_kw * (1 if subject in RENEWABLES else -1)
                totals_kw[subject] = totals_kw.get(subject, 0.0) + given_kw
        for name, total_kw in totals_kw.items():
            self._note(name, present.slot, total_kw)
        if self._last_slot != present.slot - 1:
            self._gone_kwh.clear()
        for name in self._cars:
            self._look_at_car(name, present)

    def expect(self, present: Observation, asked: Mapping[str, Setpoint]) -> None:
        """Note what each car would hold after this slot if it made no trip."""
        self._last_slot = present.slot
        for name, service in self._cars.items():
            gain_kwh = service.rating.gain_kwh(asked[name].level_kw, present.hours)
            held_kwh = service.idle_kwh(present.slot, present.state.devices[name])
            self._expected_kwh[name] = held_kwh + gain_kwh

    def _look_at_car(self, name: str, present: Observation) -> None:
        """A trip's use is the energy that went missing while the car might have been away."""
        availability, held_kwh = (
            self._cars[name].availability,
            present.state.devices[name].energy_kwh or 0.0,
        )
        if name in self._gone_kwh:
            self._gone_kwh[name] += self._expected_kwh[name] - held_kwh
            trips = self._returns.get((name, present.slot), [])
            for slot in trips:
                share = availability.used_kwh[slot] / availability.used_kwh[trips].sum()
                self._note(use_of(name), slot, share * self._gone_kwh[name])
        if availability.plugged[present.slot] == 1:
            self._gone_kwh.pop(name, None)
        elif self._was_home(name, present.slot):
            self._gone_kwh.setdefault(name, 0.0)

    def _was_home(self, name: str, slot: int) -> bool:
        return slot == 0 or bool(self._cars[name].availability.plugged[slot - 1] == 1)

    def _note(self, subject: str, slot: int, value: float) -> None:
        span = self._spans[subject]
        within = min(max(value, span.least[slot]), span.most[slot])
        self._deviations[subject, slot] = within - span.nominal[slot]
