"""`static` and `adaptive` with a held margin: a plan for the forecast, and a bound on its day.

First, the cheapest plan for the forecast is found that can deliver the sets' highest demand. It
gives the schedule and the bid. Second, decision rules for the planned day are found that keep to
that bid and serve every outcome in the sets, at the least worst-case cost. That cost is the bound.
"""

import time
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from gridwright_solvers.methods.decision_rules.planner import plan_with_rules
from gridwright_solvers.methods.decision_rules.settings import Adapting
from gridwright_solvers.methods.margins import plan_with_held_margin
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.microgrid.deviations import one_slot, set_thresholds_kw
from gridwright_solvers.microgrid.plan import Margin
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site import State
from gridwright_solvers.site.schedule import MARGIN_TARGET, Shortfall

_SCHEDULE_SHARE = 0.5
"""The share of the time limit that the first step may take."""


def plan_with_bound(
    site: Site,
    inputs: PlanningInputs,
    start: State,
    adapting: Collection[Adapting],
    time_limit_seconds: float,
) -> Plan:
    """Return a plan that holds the margin for `inputs.sets`, with rules that bound its day's cost.

    If there are no rules in time, the plan has no bound, and is marked as a fallback. A re-plan
    has none either, as the rules would take most of its time and do not change its schedule.
    """
    began = time.perf_counter()
    held = replace(inputs, thresholds_kw=set_thresholds_kw(site, inputs.conditions, inputs.sets))
    extend = partial(_charge_for_longer_trips, site, inputs)
    plan = plan_with_held_margin(site, held, start, _SCHEDULE_SHARE * time_limit_seconds, extend)
    if inputs.in_force is not None:
        return replace(plan, policy={"margin": Margin.HELD.value})
    day, today = inputs.conditions.day_parts[0], inputs.first_day()
    within = replace(plan, schedule=plan.schedule.part(day), position_kw=plan.position_kw[day])
    found, seconds = None, time_limit_seconds - plan.solve_seconds
    if plan.status is not Status.FALLBACK:
        found = plan_with_rules(
            site, today, start, adapting, time_limit_seconds=seconds, within=within
        )
    policy = {**((found.plan.policy or {}) if found else {}), "margin": Margin.HELD.value}
    plan = replace(plan, policy=policy, solve_seconds=time.perf_counter() - began)
    if found is None:
        return replace(plan, status=Status.FALLBACK, gap=None)

    by_rules = found.plan
    billed = sum(bill(site, within.schedule, within.position_kw, today.conditions, start).values())
    risk_cost = max(by_rules.cost - billed, 0.0)
    shortfalls = _with_uncovered(plan.shortfalls, by_rules.shortfalls)
    return replace(
        plan,
        status=Status.SHORTFALL if shortfalls else plan.status,
        cost=plan.cost + risk_cost,
        shortfalls=shortfalls,
        risk_cost=risk_cost,
        rules=by_rules.rules,
        by_rules=by_rules,
    )


def _charge_for_longer_trips(site: Site, inputs: PlanningInputs, model: SiteModel) -> None:
    """Have each car return with the extra energy that its set allows the day's trips to use.

    The constraint is soft. What it misses, the rules miss too, and they report it.
    """
    for each in inputs.sets:
        if each.device is None or (energy_kwh := model.rows[each.device].energy_kwh) is None:
            continue
        rise_kwh, days = one_slot(each)[0], inputs.conditions.day_parts
        extra_kwh = np.concatenate([rise_kwh[day].cumsum() for day in days])
        wanted_kwh = (site.storage[each.device].rating.min_kwh + extra_kwh) * (rise_kwh > 0)
        with_slack_kwh = energy_kwh + model.program.miss(None, wanted_kwh)
        trips = wanted_kwh > 0
        model.program.at_most(wanted_kwh[trips], with_slack_kwh[trips], name=f"{each.device}_use")


def _with_uncovered(
    planned: tuple[Shortfall, ...], of_rules: tuple[Shortfall, ...]
) -> tuple[Shortfall, ...]:
    """Add the margins that the rules do not cover. Where both miss one, the larger miss counts."""
    uncovered = (each for each in of_rules if each.what in MARGIN_TARGET.values())
    merged = list(planned)
    places = {(each.time, each.device, each.what): index for index, each in enumerate(planned)}
    for each in uncovered:
        if (index := places.get((each.time, each.device, each.what))) is None:
            merged.append(each)
        elif each.amount_kwh > merged[index].amount_kwh:
            merged[index] = each
    return tuple(merged)
