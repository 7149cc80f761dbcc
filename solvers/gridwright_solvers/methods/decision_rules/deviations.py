"""A day's budget sets as uncertain terms of the robust program.

A set lets each slot's value rise or fall from its forecast, within a budget on the total:

    value[t] = nominal[t] + share[t] * deviation[t]
    -fall[t] <= deviation[t] <= rise[t]
    sum(max(deviation[t] / rise[t], -deviation[t] / fall[t])) <= budget_slots

`share` is 1 unless the site cannot cover the whole set. A lower share shrinks a slot's rise and
fall alike, and is reported as a shortfall.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.decision_rules.program import UncertainProgram
from gridwright_solvers.microgrid import Site
from gridwright_solvers.microgrid.deviations import SUBJECTS_ON, exposure_kw, known_in, one_slot
from gridwright_solvers.site import Carrier, Conditions
from gridwright_solvers.site.budgets import BudgetSet
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import MARGIN, MARGIN_TARGET, Shortfall, Target

_LEAST_SHARE = 1e-7
"""A solved share this close to 0 or 1 is rounded to it."""


class CoveredShare(NamedTuple):
    """The share of a deviation that the plan covers, by slot.

    `wanted_kwh` is the margin that full cover needs. `device` and `what` label the shortfall.
    """

    device: str
    what: Target
    wanted_kwh: Floats
    share: Vector


class SetDeviations:
    """Adds the sets to `program`, and tracks how much of each is covered and when it is known."""

    def __init__(
        self, program: UncertainProgram, site: Site, forecast: Conditions, sets: Sequence[BudgetSet]
    ) -> None:
        self.program, self.site, self.conditions = program, site, forecast
        self.sets = {each.name: each for each in sets if each.budget_slots > 0}
        self.indices = {name: self._add(each) for name, each in self.sets.items()}
        """For each set, the program's index of the deviation in each uncertain slot."""
        count, hours = len(forecast.slots), forecast.slots.hours
        self.margins = {
            carrier: self._cover(MARGIN, what, hours * exposure_kw(sets, carrier, count))
            for carrier, what in MARGIN_TARGET.items()
        }
        self._covers: dict[str, CoveredShare] = {
            subject: self.margins[carrier]
            for carrier in Carrier
            for subject in SUBJECTS_ON[carrier]
        }
        for name, each in self.sets.items():
            if each.device is not None:
                wanted_kwh = np.add(*one_slot(each))
                self._covers[name] = self._cover(each.device, Target.POWER_MARGIN, wanted_kwh)
        self._covered = {
            name: self.times(name, self._covers[name].share)
            for name in self.sets
            if name in self._covers
        }

    @property
    def moves_energy(self) -> bool:
        """Whether anything other than prices is uncertain."""
        return any(self.indices[name] for name in self._covered)

    def of(self, name: str) -> Vector:
        """Return by how much a load, an output or an EV's use exceeds its forecast, by slot."""
        return self._covered.get(name, np.zeros(len(self.conditions.slots)))

    def times(self, name: str, factors: Vector) -> Vector:
        """Return a set's deviation in each slot, multiplied by decisions that are fixed ahead."""
        products = np.zeros(len(factors), dtype=object)
        for slot, index in self.indices.get(name, {}).items():
            products[slot] = self.program.counterpart.deviation(index, factors[slot])
            _, rise, fall = self.program.counterpart.deviations[index]
            self.program.ranges[products[slot].index] = -fall, rise
        return products

    def observable(self) -> list[list[int]]:
        """Return, for each slot, the indices of the deviations that its decision rules may use."""
        observable: list[list[int]] = [[] for _ in range(len(self.conditions.slots))]
        for name in self._covered:
            each, plugged = self.sets[name], None
            if each.device is not None:
                car = self.site.vehicles[each.device]
                plugged = car.service(self.conditions).availability.plugged
            for slot, index in self.indices[name].items():
                if (known := known_in(each.subject, slot, plugged)) < len(observable):
                    observable[known].append(index)
        return observable

    def covered_shares(self) -> dict[str, Floats]:
        """Return the solved share of each set by slot. Sets of prices are left out."""
        return {name: self._solved(self._covers[name]) for name in self._covered}

    def shortfalls(self) -> Iterator[Shortfall]:
        """Yield a shortfall for each slot in which a set is not fully covered."""
        times = self.conditions.slots.times
        for cover in {id(cover): cover for cover in self._covers.values()}.values():
            missed_kwh = (1 - self._solved(cover)) * cover.wanted_kwh
            for slot in np.flatnonzero(missed_kwh).tolist():
                yield Shortfall(times[slot], cover.device, cover.what, missed_kwh.item(slot))

    def at(self, outcome: Mapping[str, Floats]) -> Floats:
        """Return the program's deviations at an outcome, which gives values by the sets' names."""
        deviations = np.zeros(len(self.program.counterpart.deviations))
        shares = self.covered_shares()
        for name in self.sets.keys() & outcome.keys():
            slots = list(self.indices[name])
            excess = outcome[name] - self.sets[name].nominal
            if name in shares:
                excess = excess / np.where(shares[name] > 0, shares[name], np.inf)
            deviations[list(self.indices[name].values())] = excess[slots]
        return deviations

    def _add(self, each: BudgetSet) -> dict[int, int]:
        """Add a set's budgets, and return the index of each uncertain slot's deviation."""
        slots, indices = np.arange(len(each.nominal)), dict[int, int]()
        for part in self.conditions.day_parts if each.daily else [slice(None)]:
            moving = slots[part][np.maximum(each.rise, each.fall)[part] > 0].tolist()
            rise, fall = each.rise[moving].tolist(), each.fall[moving].tolist()
            added = self.program.counterpart.budget(each.budget_slots, rise, fall)
            indices |= dict(zip(moving, added, strict=True))
        return indices

    def _cover(self, device: str, what: Target, wanted_kwh: Floats) -> CoveredShare:
        """Add a share that may fall below 1, as a soft constraint on `wanted_kwh`."""
        missed_kwh = self.program.miss(what, wanted_kwh)
        share = 1 - missed_kwh / np.where(wanted_kwh > 0, wanted_kwh, 1)
        return CoveredShare(device, what, wanted_kwh, share)

    def _solved(self, cover: CoveredShare) -> Floats:
        share = self.program.values(cover.share)
        return np.select([share < _LEAST_SHARE, share > 1 - _LEAST_SHARE], [0.0, 1.0], share)
