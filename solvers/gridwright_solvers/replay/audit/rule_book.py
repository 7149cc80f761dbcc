"""Reads a plan's table of rules, and checks that each sees only what is known in its slot."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.deviations import SUBJECTS_ON, exposure_kw, one_slot
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.audit.findings import Findings
from gridwright_solvers.replay.audit.plan_rules import reported_kwh
from gridwright_solvers.replay.audit.ranges import Moving, Ranges
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.decision_rules import RuleTerm
from gridwright_solvers.site.schedule import MARGIN, MARGIN_TARGET, Target


class RuleBook(Ranges):
    """The sets are the briefing's, less what the plan reports that it does not cover."""

    def __init__(self, findings: Findings, site: Site, plan: Plan, inputs: PlanningInputs) -> None:
        self.site, self.plan, self.conditions = site, plan, inputs.conditions
        self.full_sets = {each.name: each for each in inputs.sets}
        super().__init__([self._covered(each) for each in inputs.sets], inputs.conditions)
        self._rules: dict[tuple[str, str], Moving] = {}
        self.unread: set[tuple[str, str]] = set()
        faults = []
        for term in plan.rules:
            if fault := self._fault_of(term):
                faults.append(f"{term.device}: the rule for {term.decision} {fault}")
            else:
                self._add(term)
        findings.lines += faults[:1]

    def rule(self, device: str, decision: str) -> Moving:
        """Zero if the table has none."""
        self.unread.discard((device, decision))
        return self._rules.get((device, decision), self.zero)

    def has(self, device: str, decision: str) -> bool:
        return (device, decision) in self._rules

    def _add(self, term: RuleTerm) -> None:
        key, count = (term.device, term.decision), len(self.zero.nominal)
        if key not in self._rules:
            self._rules[key] = Moving(np.zeros(count), {})
            self.unread.add(key)
        rule, value = self._rules[key], 1.0
        if term.subject is not None:
            value = self.sets[term.subject].nominal[term.seen_slot].item()
            if term.subject not in rule.slopes:
                rule.slopes[term.subject] = np.zeros((count, count))
            rule.slopes[term.subject][term.slot, term.seen_slot] += term.coefficient
        rule.nominal[term.slot] += term.coefficient * value

    def _fault_of(self, term: RuleTerm) -> str | None:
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
        if each.subject in (Uncertain.PV, Uncertain.WIND):
            return seen_slot <= slot
        if each.device is None:
            return seen_slot < slot and each.subject in (Uncertain.LOAD, Uncertain.HEAT)
        availability = self.site.vehicles[each.device].service(self.conditions).availability
        return bool((availability.plugged[seen_slot + 1 : slot + 1] == 1).any())

    def _covered(self, each: BudgetSet) -> BudgetSet:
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
