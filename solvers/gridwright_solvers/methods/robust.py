"""`robust`: meet KL thresholds for power and heat, against a budget of adverse prices."""

from gridwright_solvers.methods.deterministic import solved
from gridwright_solvers.methods.inputs import KL_THRESHOLDS, POINT_FORECAST, PRICE_INTERVAL
from gridwright_solvers.methods.method import Method, SolverSettings
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.settings import RiskSettings


class RobustSettings(SolverSettings, RiskSettings):
    """The keys under `methods.robust`."""


def robust_model(
    site: Site, inputs: PlanningInputs, start: State, budget_hours: float
) -> SiteModel:
    """Problem 29 of the robust CHP paper."""
    model = SiteModel(site, inputs.conditions, start, inputs.thresholds_kw)
    if inputs.price_interval is not None and budget_hours > 0:
        model.guard_prices(inputs.price_interval, budget_hours)
    return model


def plan_robustly(
    site: Site, inputs: PlanningInputs, start: State, settings: RobustSettings
) -> Plan:
    model = robust_model(site, inputs, start, settings.price_budget_hours)
    return solved(model, site, inputs, start, settings)


ROBUST = Method(
    name="robust",
    description="Meets thresholds that demand exceeds at a stated risk, against adverse prices.",
    inputs=(POINT_FORECAST, KL_THRESHOLDS, PRICE_INTERVAL),
    settings_type=RobustSettings,
    planner=plan_robustly,
)
