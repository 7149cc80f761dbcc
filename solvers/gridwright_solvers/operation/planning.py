"""Makes one day's plan over its horizon, audits it, and cuts it at midnight."""

from dataclasses import replace
from typing import Any

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import (
    InitialState,
    Plan,
    PlanningInputs,
    Site,
    StateSource,
    Status,
)
from gridwright_solvers.microgrid.contradictions import contradictions
from gridwright_solvers.microgrid.plan import Guarantees
from gridwright_solvers.optimize.search import CURVE_GAP
from gridwright_solvers.replay.audit import audit_plan, require_clean
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.values.curves import storage_values_of
from gridwright_solvers.site.schedule import MARGIN
from gridwright_solvers.uncertainty.error_paths import ErrorPaths


def audited_plan(
    site: Site,
    method: Method[Any],
    inputs: PlanningInputs,
    start: InitialState,
    errors: ErrorPaths | None = None,
) -> Plan:
    """Return the method's plan for the first day of `inputs`.

    `errors` are those that the values of stored energy allow for.

    Raises `AuditError` if it fails the audit, and `InputError` if the site file's initial state
    contradicts its other keys.
    """
    plan = method.plan(site, inputs, start.state)
    inputs = inputs.part(slice(len(plan.schedule.slots)))
    conditions = inputs.conditions
    subject = f"the {method.name} plan for {conditions.days[0]}"
    require_clean(audit_plan(site, plan, inputs, final=method.keeps_final_charge), subject)
    # A carried state is not the user's mistake, so then the plan only reports a surplus.
    if start.source is StateSource.SITE_FILE and (
        found := list(contradictions(site, plan, conditions))
    ):
        raise InputError("\n".join(found))
    # A margin that was bought is delivered as planned, as in the papers.
    if method.values_storage and site.storage and MARGIN not in plan.schedule.rows:
        count = len(conditions.slots)
        errors = errors.part(slice(count)) if errors else ErrorPaths.none(count)
        plan = replace(plan, storage_values=storage_values_of(site, plan, conditions, errors))
    if len(conditions.day_parts) > 1:
        inputs = inputs.part(conditions.day_parts[0])
        plan = _first_day(site, plan, inputs)
        require_clean(audit_plan(site, plan, inputs, final=False), subject)
    if inputs.position_kw is not None:
        plan = _with_position(site, plan, inputs, inputs.position_kw)
    return replace(plan, promise=Guarantees(inputs.thresholds_kw, inputs.sets))


def _with_position(site: Site, plan: Plan, inputs: PlanningInputs, position_kw: Floats) -> Plan:
    """Replace the plan's bid by a position that is already fixed, and price the deviations."""
    own, fixed = (
        sum(bill(site, plan.schedule, each, inputs.conditions, plan.start).values())
        for each in (plan.position_kw, position_kw)
    )
    return replace(plan, position_kw=position_kw, cost=plan.cost - own + fixed)


def _first_day(site: Site, plan: Plan, inputs: PlanningInputs) -> Plan:
    """Return the part of a plan that `inputs` covers, with that part's cost and shortfalls."""
    slots = inputs.conditions.slots
    day = slice(len(slots))
    schedule, position_kw = plan.schedule.part(day), plan.position_kw[day]
    cost = sum(bill(site, schedule, position_kw, inputs.conditions, plan.start).values())
    cost += plan.risk_cost
    if (interval := inputs.price_interval) is not None:
        cost += interval.worst_case_cost(position_kw, slots.hours, plan.price_budget_hours)
    shortfalls = tuple(each for each in plan.shortfalls if each.time < slots.end)
    status = plan.status
    if status is Status.SHORTFALL and not shortfalls:
        is_optimal = plan.gap is not None and plan.gap <= CURVE_GAP
        status = Status.OPTIMAL if is_optimal else Status.FEASIBLE
    return replace(
        plan,
        schedule=schedule,
        position_kw=position_kw,
        expected_price_per_kwh=plan.expected_price_per_kwh[day],
        status=status,
        cost=cost,
        shortfalls=shortfalls,
        reserve_kwh={name: kwh[day] for name, kwh in plan.reserve_kwh.items()},
        delivery=plan.delivery.part(day) if plan.delivery else None,
        outcomes=tuple(each.part(day) for each in plan.outcomes),
        rules=tuple(term for term in plan.rules if term.slot < len(slots)),
    )
