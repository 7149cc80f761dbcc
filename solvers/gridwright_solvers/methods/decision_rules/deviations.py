"""A day's budget sets as deviations of a program: how much is covered, and when each is seen."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.decision_rules.program import UncertainProgram
from gridwright_solvers.microgrid.deviations import SUBJECTS_ON, exposure_kw, known_in, one_slot
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import MARGIN, MARGIN_TARGET, Carrier, Shortfall, Target

_LEAST_SHARE = 1e-7


class Cover(NamedTuple):
    """The share of some deviations that a plan covers: one, unless nothing can meet that."""

    device: str
    what: Target
    wanted_kwh: Floats
    share: Vector


class Deviations:
    """A share below one shrinks a slot's rise and fall alike, and the rules hold for the rest."""

    def __init__(
        self,
        program: UncertainProgram,
        site: Site,
        conditions: Conditions,
        sets: Sequence[BudgetSet],
    ) -> None:
        self._program, self._site, self._conditions = program, site, conditions
        self.sets = {each.name: each for each in sets if each.budget_slots > 0}
        self.indices = {name: self._add(each) for name, each in self.sets.items()}
        """For each set, the deviation of each slot that has one."""
        count, hours = len(conditions.slots), conditions.slots.hours
        self.margins = {
            carrier: self._cover(MARGIN, what, hours * exposure_kw(sets, carrier, count))
            for carrier, what in MARGIN_TARGET.items()
        }
        self._covers: dict[str, Cover] = {
            subject: self.margins[carrier]
            for carrier in Carrier
            for subject in SUBJECTS_ON[carrier]
        }
        for name, each in self.sets.items():
            if each.device is not None:
                wanted_kwh = np.add(*one_slot(each))
                self._covers[name] = self._cover(each.device, Target.POWER_MARGIN, wanted_kwh)
        self._of = {
            name: self.times(name, self._covers[name].share)
            for name in self.sets
            if name in self._covers
        }

    @property
    def moves_energy(self) -> bool:
        return any(self.indices[name] for name in self._of)

    def of(self, name: str) -> Vector:
        """By how much a load, an output or a car's use exceeds its forecast."""
        return self._of.get(name, np.zeros(len(self._conditions.slots)))

    def times(self, name: str, factors: Vector) -> Vector:
        """A subject's deviation in each slot, times something that is fixed ahead."""
        products = np.zeros(len(factors), dtype=object)
        for slot, index in self.indices.get(name, {}).items():
            products[slot] = self._program.counterpart.deviation(index, factors[slot])
            _, rise, fall = self._program.counterpart.deviations[index]
            self._program.ranges[products[slot].index] = -fall, rise
        return products

    def seen(self) -> list[list[int]]:
        """The deviations that a rule sees in each slot."""
        seen: list[list[int]] = [[] for _ in range(len(self._conditions.slots))]
        for name in self._of:
            each, plugged = self.sets[name], None
            if each.device is not None:
                car = self._site.vehicles[each.device]
                plugged = car.service(self._conditions).availability.plugged
            for slot, index in self.indices[name].items():
                if (known := known_in(each.subject, slot, plugged)) < len(seen):
                    seen[known].append(index)
        return seen

    def covered_shares(self) -> dict[str, Floats]:
        """As solved, for each set but the prices'."""
        return {name: self._solved(self._covers[name]) for name in self._of}

    def shortfalls(self) -> Iterator[Shortfall]:
        times = self._conditions.slots.times
        for cover in {id(cover): cover for cover in self._covers.values()}.values():
            missed_kwh = (1 - self._solved(cover)) * cover.wanted_kwh
            for slot in np.flatnonzero(missed_kwh).tolist():
                yield Shortfall(times[slot], cover.device, cover.what, missed_kwh.item(slot))

    def at(self, outcome: Mapping[str, Floats]) -> Floats:
        """The model's deviations when the named subjects take these values."""
        deviations = np.zeros(len(self._program.counterpart.deviations))
        shares = self.covered_shares()
        for name in self.sets.keys() & outcome.keys():
            slots = list(self.indices[name])
            excess = outcome[name] - self.sets[name].nominal
            if name in shares:
                excess = excess / np.where(shares[name] > 0, shares[name], np.inf)
            deviations[list(self.indices[name].values())] = excess[slots]
        return deviations

    def _add(self, each: BudgetSet) -> dict[int, int]:
        slots, indices = np.arange(len(each.nominal)), dict[int, int]()
        for part in self._conditions.day_parts if each.daily else [slice(None)]:
            moving = slots[part][np.maximum(each.rise, each.fall)[part] > 0].tolist()
            rise, fall = each.rise[moving].tolist(), each.fall[moving].tolist()
            added = self._program.counterpart.budget(each.budget_slots, rise, fall)
            indices |= dict(zip(moving, added, strict=True))
        return indices

    def _cover(self, device: str, what: Target, wanted_kwh: Floats) -> Cover:
        missed_kwh = self._program.miss(what, wanted_kwh)
        share = 1 - missed_kwh / np.where(wanted_kwh > 0, wanted_kwh, 1)
        return Cover(device, what, wanted_kwh, share)

    def _solved(self, cover: Cover) -> Floats:
        share = self._program.values(cover.share)
        return np.select([share < _LEAST_SHARE, share > 1 - _LEAST_SHARE], [0.0, 1.0], share)
