"""Reads a plan's linear decision rules, and bounds them over the uncertainty sets."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site
from gridwright_solvers.microgrid.deviations import SUBJECTS_ON, exposure_kw, one_slot
from gridwright_solvers.replay.audit.affine_value import AffineValue
from gridwright_solvers.replay.audit.findings import Findings
from gridwright_solvers.replay.audit.plan_checks import reported_kwh
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.decision_rules import RuleTerm
from gridwright_solvers.site.schedule import MARGIN, MARGIN_TARGET, Target


class DecisionRules:
    """A plan's decision rules, each as an `AffineValue`, and the sets over which they must hold.

    Reading them adds a finding for the first term that is invalid, such as one that uses a value
    before it is known.
    """

    def __init__(self, findings: Findings, site: Site, plan: Plan, inputs: PlanningInputs) -> None:
        self.site, self.plan, self.conditions = site, plan, inputs.conditions
        self.full_sets = {each.name: each for each in inputs.sets}
        """The uncertainty sets that the plan was given."""
        self.sets = {each.name: self._covered(each) for each in inputs.sets}
        """The same, reduced by what the plan reports as a shortfall of its margins."""
        self.zero = AffineValue(np.zeros(len(inputs.conditions.slots)), {})
        self._rules: dict[tuple[str, str], AffineValue] = {}
        self.unused: set[tuple[str, str]] = set()
        """The device and decision of each rule that no check has asked for yet."""
        errors = []
        for term in plan.rules:
            if error := self._error_in(term):
                errors.append(f"{term.device}: the rule for {term.decision} {error}")
            else:
                self._add(term)
        findings.lines += errors[:1]

    def rule(self, device: str, decision: str) -> AffineValue:
        """Return the rule for a device's decision, or zero if the plan has none."""
        self.unused.discard((device, decision))
        return self._rules.get((device, decision), self.zero)

    def has(self, device: str, decision: str) -> bool:
        """Return whether the plan has a rule for a device's decision."""
        return (device, decision) in self._rules

    def deviation(self, name: str) -> AffineValue:
        """Return the deviation of an uncertainty set in each slot, or zero if there is no set."""
        count = len(self.zero.nominal)
        return replace(self.zero, slopes={name: np.eye(count)} if name in self.sets else {})

    def highest(self, value: AffineValue) -> Floats:
        """Return the maximum of each entry over the sets.

        Each set's budget is spent on the slots whose deviation raises the entry most.
        """
        highest = value.nominal.copy()
        for name, slopes in value.slopes.items():
            each = self.sets[name]
            gains = np.maximum(slopes * each.rise, -slopes * each.fall)
            for day in self.conditions.day_parts if each.daily else [slice(None)]:
                ranked = -np.sort(-gains[:, day], axis=1)
                highest += ranked @ np.clip(each.budget_slots - np.arange(ranked.shape[1]), 0, 1)
        return highest

    def lowest(self, value: AffineValue) -> Floats:
        """Return the minimum of each entry over the sets."""
        return -self.highest(value * -1.0)

    def _add(self, term: RuleTerm) -> None:
        key, count = (term.device, term.decision), len(self.zero.nominal)
        if key not in self._rules:
            self._rules[key] = AffineValue(np.zeros(count), {})
            self.unused.add(key)
        rule, value = self._rules[key], 1.0
        if term.subject is not None:
            value = self.sets[term.subject].nominal[term.seen_slot].item()
            if term.subject not in rule.slopes:
                rule.slopes[term.subject] = np.zeros((count, count))
            rule.slopes[term.subject][term.slot, term.seen_slot] += term.coefficient
        rule.nominal[term.slot] += term.coefficient * value

    def _error_in(self, term: RuleTerm) -> str | None:
        if not 0 <= term.slot < len(self.zero.nominal):
            return "has a slot outside the plan"
        if term.subject is None:
            return None
        if term.subject not in self.sets or term.seen_slot is None or term.seen_slot < 0:
            return f"uses {term.subject}, which has no set there"
        if self._is_known(self.sets[term.subject], term.seen_slot, term.slot):
            return None
        when = self.site.calendar.clock(self.conditions.slots.times[term.slot])
        return f"at {when} uses a value of {term.subject} that is not known by then"

    def _is_known(self, each: BudgetSet, seen_slot: int, slot: int) -> bool:
        """Return whether a set's value in `seen_slot` is known when `slot` is dispatched."""
        if each.subject in (Uncertain.PV, Uncertain.WIND):
            return seen_slot <= slot
        if each.device is None:
            return seen_slot < slot and each.subject in (Uncertain.LOAD, Uncertain.HEAT)
        availability = self.site.vehicles[each.device].service(self.conditions).availability
        return bool((availability.plugged[seen_slot + 1 : slot + 1] == 1).any())

    def _covered(self, each: BudgetSet) -> BudgetSet:
        """Return the set, scaled in each slot to the share that the plan claims to cover."""
        slots, share = self.conditions.slots, np.ones(len(each.nominal))
        if each.device is not None:
            missed_kwh = reported_kwh(self.plan, each.device, Target.POWER_MARGIN)
            share = _share_left(np.add(*one_slot(each)), missed_kwh)
        for carrier, what in MARGIN_TARGET.items():
            if each.subject in SUBJECTS_ON[carrier]:
                wanted_kwh = slots.hours * exposure_kw(self.full_sets.values(), carrier, len(slots))
                share = _share_left(wanted_kwh, reported_kwh(self.plan, MARGIN, what))
        return replace(each, rise=share * each.rise, fall=share * each.fall)


def _share_left(wanted_kwh: Floats, missed_kwh: Floats) -> Floats:
    return np.maximum(1 - missed_kwh / np.where(wanted_kwh > 0, wanted_kwh, np.inf), 0)
