"""One day's plan: made over its horizon, audited, and cut at midnight."""

from dataclasses import replace
from typing import Any

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.method import Method
from gridwright_solvers.optimize.search import CURVE_GAP
from gridwright_solvers.replay.audit import audit_plan, require_clean
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.carry import Start, StateSource
from gridwright_solvers.site.contradictions import contradictions
from gridwright_solvers.site.plan import Briefing, Plan, Promise, Status
from gridwright_solvers.site.site import Site


def audited_plan(site: Site, method: Method[Any], briefing: Briefing, start: Start) -> Plan:
    plan = method.plan(site, briefing, start.state)
    briefing = briefing.part(slice(len(plan.schedule.slots)))
    conditions = briefing.conditions
    subject = f"the {method.name} plan for {conditions.days[0]}"
    require_clean(audit_plan(site, plan, briefing, final=method.keeps_final_charge), subject)
    # A carried state is nobody's mistake, so there the plan reports a surplus and goes on.
    if start.source is StateSource.SITE_FILE and (
        faults := list(contradictions(site, plan, conditions))
    ):
        raise InputError("\n".join(faults))
    if len(conditions.day_parts) > 1:
        briefing = briefing.part(conditions.day_parts[0])
        plan = _first_day(site, plan, briefing)
        require_clean(audit_plan(site, plan, briefing, final=False), subject)
    return replace(plan, promise=Promise(briefing.thresholds_kw, briefing.sets))


def _first_day(site: Site, plan: Plan, briefing: Briefing) -> Plan:
    """The part of a plan that `briefing` covers, with that part's cost and shortfalls."""
    slots = briefing.conditions.slots
    day = slice(len(slots))
    schedule, position_kw = plan.schedule.part(day), plan.position_kw[day]
    cost = sum(bill(site, schedule, position_kw, briefing.conditions, plan.start).values())
    cost += plan.risk_cost
    if briefing.price_interval is not None:
        cost += briefing.price_interval.worst_harm(
            position_kw, slots.hours, plan.price_budget_hours
        )
    shortfalls = tuple(miss for miss in plan.shortfalls if miss.time < slots.end)
    status = plan.status
    if status is Status.SHORTFALL and not shortfalls:
        status = (
            Status.OPTIMAL if plan.gap is not None and plan.gap <= CURVE_GAP else Status.FEASIBLE
        )
    return replace(
        plan,
        schedule=schedule,
        position_kw=position_kw,
        expected_price_per_kwh=plan.expected_price_per_kwh[day],
        status=status,
        cost=cost,
        shortfalls=shortfalls,
        outcomes=tuple(each.part(day) for each in plan.outcomes),
        rules=tuple(term for term in plan.rules if term.slot < len(slots)),
    )
