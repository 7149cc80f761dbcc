"""Rechecks every limit and recomputes every cost from a finished schedule.

It is written apart from the model, the simulator and the bill, and calls none of them. From a
device it takes only the keys, the output that the weather allows, and its timetable.
"""

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import AuditError
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.audit.device_rules import check_device
from gridwright_solvers.replay.audit.findings import Findings
from gridwright_solvers.replay.audit.plan_rules import (
    check_commitments,
    check_final_charge,
    check_promises,
    worst_price_harm,
)
from gridwright_solvers.replay.audit.site_rules import (
    check_balances,
    check_grid,
    check_losses,
    check_shape,
    pay_for_peaks,
)
from gridwright_solvers.replay.audit.worst_case import check_rules
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, MARGIN, Schedule
from gridwright_solvers.site.state import State


def audit_plan(site: Site, plan: Plan, inputs: PlanningInputs, *, final: bool = True) -> list[str]:
    """Every way in which a plan breaks a limit, hides a miss or misstates its cost.

    With `final`, the stores' `final_kwh` is owed at its end.
    """
    findings = Findings(site.calendar, inputs.conditions.slots)
    if check_shape(findings, site, plan.schedule, plan.position_kw):
        _check_day(findings, site, plan.schedule, plan.position_kw, inputs.conditions, plan.start)
        exchange_kw = (plan.schedule.flow_kw(GRID),) * 2
        if plan.rules or (inputs.sets and plan.risk_cost):
            exchange_kw = check_rules(findings, site, plan, inputs, final=final)
        check_promises(findings, site, plan, inputs, exchange_kw)
        if final:
            check_final_charge(findings, site, plan, inputs.conditions)
        findings.add_cost(worst_price_harm(plan, inputs) + plan.risk_cost)
        findings.compare_cost(plan.cost)
        if plan.outcomes:
            findings.lines += _audit_outcomes(site, plan, inputs)
    return findings.lines


def audit_dispatch(
    site: Site,
    dispatch: Schedule,
    position_kw: Floats,
    actual: Conditions,
    start: State,
    cost: float,
) -> list[str]:
    """Every way in which a replayed day breaks a limit or misstates its settled cost."""
    findings = Findings(site.calendar, actual.slots)
    if check_shape(findings, site, dispatch, position_kw):
        _check_day(findings, site, dispatch, position_kw, actual, start)
        if MARGIN in dispatch.rows:
            findings.lines.append("margin: only a plan can hold one")
        findings.compare_cost(cost)
    return findings.lines


def _audit_outcomes(site: Site, plan: Plan, inputs: PlanningInputs) -> list[str]:
    """Each scenario's schedule keeps the limits and the commitments, and they give `risk_cost`."""
    if inputs.scenarios is None or len(inputs.scenarios.trajectories) != len(plan.outcomes):
        return ["scenarios: the plan has no schedule for each"]
    day, lines = inputs.conditions.day_parts[0], []

    def checked(schedule: Schedule, conditions: Conditions) -> Findings:
        findings, schedule = Findings(site.calendar, conditions.slots.part(day)), schedule.part(day)
        if check_shape(findings, site, schedule, position_kw := plan.position_kw[day]):
            check_commitments(findings, site, schedule, plan.schedule.part(day))
            _check_day(findings, site, schedule, position_kw, conditions.part(day), plan.start)
        return findings

    expected = Findings(site.calendar, inputs.conditions.slots)
    for index, course in enumerate(inputs.scenarios.trajectories):
        findings = checked(plan.outcomes[index], course)
        lines += [f"scenario {index + 1}, {line}" for line in findings.lines]
        expected.add_cost(inputs.scenarios.weights[index] * findings.cost)
    expected.compare_cost(checked(plan.schedule, inputs.conditions).cost + plan.risk_cost)
    return lines + [f"expected {line}" for line in expected.lines]


def require_clean(findings: list[str], subject: str) -> None:
    if findings:
        raise AuditError(f"{subject} failed the audit and was not stored: {'; '.join(findings)}")


def _check_day(
    findings: Findings,
    site: Site,
    schedule: Schedule,
    position_kw: Floats,
    conditions: Conditions,
    start: State,
) -> None:
    for name, device in site.devices.items():
        check_device(
            device, findings.about(name), schedule.rows[name], conditions, start.devices[name]
        )
    check_grid(findings, site, schedule, position_kw, conditions)
    pay_for_peaks(findings, site, schedule, conditions, start.peak_kw)
    check_losses(findings, site, schedule)
    check_balances(findings, site, schedule, conditions)
