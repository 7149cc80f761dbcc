"""The key `margin`, and planning with a held margin, which `robust` and the budget sets share."""

import time
from collections.abc import Callable
from dataclasses import replace

from gridwright_solvers.methods.deterministic import solve_or_fall_back
from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site
from gridwright_solvers.microgrid.plan import Margin
from gridwright_solvers.model.headroom import margins_kw, with_spare_headroom
from gridwright_solvers.model.held_margin import HeldMarginModel
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site import Carrier, State

_LEAST_SECONDS = 1e-9


class MarginSettings(SolverSettings):
    """The settings of every method that provides for demand above the forecast."""

    margin: Margin = Margin.HELD
    """For demand above the forecast, `held` keeps capacity ready, and `bought` buys day-ahead."""


def holds_margin(settings: SolverSettings) -> bool:
    """Return whether the margin is held. A plug-in's own settings, without the key, buy it."""
    return isinstance(settings, MarginSettings) and settings.margin is Margin.HELD


def plan_with_held_margin(
    site: Site,
    inputs: PlanningInputs,
    start: State,
    time_limit_seconds: float,
    extend: Callable[[SiteModel], None],
) -> Plan:
    """Return the cheapest plan for the forecast that can deliver `inputs.thresholds_kw`.

    `extend` adds the method's own costs and constraints to a model. Where the connection is large,
    the plan for the forecast alone usually has the headroom, so that smaller model is tried first.
    """
    began, conditions, thresholds_kw = time.perf_counter(), inputs.conditions, inputs.thresholds_kw
    tariff = site.connection.tariff(conditions)
    wanted_kw = margins_kw(site, conditions, thresholds_kw)[Carrier.POWER]
    if (wanted_kw <= tariff.import_limit_kw + tariff.export_limit_kw).all():
        extend(model := SiteModel(site, conditions, start))
        plain = model.solve(time_limit_seconds / 2)
        if plain and (plan := with_spare_headroom(site, plain, conditions, thresholds_kw)):
            return plan
    extend(model := HeldMarginModel(site, conditions, start, thresholds_kw))
    seconds = max(time_limit_seconds - (time.perf_counter() - began), _LEAST_SECONDS)
    plan = solve_or_fall_back(
        model, site, inputs, start, SolverSettings(time_limit_seconds=seconds)
    )
    return replace(plan, solve_seconds=time.perf_counter() - began)
