"""`robust`: meet KL thresholds for power and heat, and allow for a budget of adverse prices.

Supply must reach a threshold that net demand exceeds with probability at most `risk`, under every
distribution within a Kullback-Leibler (KL) distance `radius` of the one fitted to past errors.
Day-ahead prices may move against the site for `price_budget_hours` of each day:

    minimise    cost at forecast prices + level * price_budget_hours / h + sum(excess[t])
    subject to  supply[t] >= threshold[t], for power and for heat
                level + excess[t] >= h * (rise[t] * import[t] + fall[t] * export[t])
                level >= 0, excess[t] >= 0

    supply           what can be delivered if the margin is held, as in `HeldMarginModel`, and what
                     is scheduled if it is bought, as in the paper (kW)
    h                the slot length (hours)
    import, export   the exchange with the grid (kW)
    rise, fall       how far the price may move from its forecast (per kWh)
    level, excess    the dual variables of the price budget (money)

Source: problem 29 of R. Wang, P. Wang and G. Xiao (2015), "A robust optimization approach for
energy generation scheduling in microgrids", Energy Conversion and Management 106, 597-607.
"""

from functools import partial

from gridwright_solvers.methods.deterministic import solve_or_fall_back
from gridwright_solvers.methods.inputs import KL_THRESHOLDS, POINT_FORECAST, PRICE_INTERVAL
from gridwright_solvers.methods.margins import MarginSettings, holds_margin, plan_with_held_margin
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.site import State
from gridwright_solvers.uncertainty.settings import RiskSettings


class RobustSettings(MarginSettings, RiskSettings):
    """The keys under `methods.robust`."""


def robust_model(
    site: Site, inputs: PlanningInputs, start: State, budget_hours: float
) -> SiteModel:
    """Build the paper's model: a bought margin, and a price budget of `budget_hours` a day."""
    model = SiteModel(site, inputs.conditions, start, inputs.thresholds_kw)
    _add_price_risk(inputs, budget_hours, model)
    return model


def _add_price_risk(inputs: PlanningInputs, budget_hours: float, model: SiteModel) -> None:
    if inputs.price_interval is not None and budget_hours > 0:
        model.add_price_risk(inputs.price_interval, budget_hours)


def plan_robustly(
    site: Site, inputs: PlanningInputs, start: State, settings: RobustSettings
) -> Plan:
    """Return the plan that meets the thresholds at the least worst-case cost."""
    if holds_margin(settings):
        extend = partial(_add_price_risk, inputs, settings.price_budget_hours)
        return plan_with_held_margin(site, inputs, start, settings.time_limit_seconds, extend)
    model = robust_model(site, inputs, start, settings.price_budget_hours)
    return solve_or_fall_back(model, site, inputs, start, settings)


ROBUST = Method(
    name="robust",
    description="Meets thresholds that demand exceeds at a stated risk, against adverse prices.",
    inputs=(POINT_FORECAST, KL_THRESHOLDS, PRICE_INTERVAL),
    settings_type=RobustSettings,
    planner=plan_robustly,
    values_storage=True,
)
