"""`lyapunov`: a newsvendor bid, then drift-plus-penalty control of the batteries."""

from dataclasses import replace

from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import ACTUALS as ACTUALS
from gridwright_solvers.methods.inputs import BUDGET_SETS as BUDGET_SETS
from gridwright_solvers.methods.inputs import (
    FORECAST_ERRORS,
    POINT_FORECAST,
)
from gridwright_solvers.methods.inputs import KL_THRESHOLDS as KL_THRESHOLDS
from gridwright_solvers.methods.inputs import PRICE_INTERVAL as PRICE_INTERVAL
from gridwright_solvers.methods.inputs import WEIGHTED_SCENARIOS as WEIGHTED_SCENARIOS
from gridwright_solvers.methods.inputs import Input as Input
from gridwright_solvers.methods.lyapunov.bidding import bid_kw, expected_prices
from gridwright_solvers.methods.lyapunov.control import Policy, controller_of
from gridwright_solvers.methods.lyapunov.settings import LyapunovSettings
from gridwright_solvers.methods.lyapunov.tuning import tuned_queues
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.method import Sight as Sight
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site.state import State


def plan_two_stages(
    site: Site, inputs: PlanningInputs, start: State, settings: LyapunovSettings
) -> Plan:
    """The `forecast` plan, with a bid for all but the batteries and a queue for each of those."""
    plan = plan_optimally(site, inputs, start, settings)
    inputs = inputs.part(slice(len(plan.position_kw)))
    position_kw = bid_kw(site, plan.schedule, inputs)
    before, after = (
        sum(bill(site, plan.schedule, kw, inputs.conditions, start).values())
        for kw in (plan.position_kw, position_kw)
    )
    policy = Policy(
        queues=tuned_queues(site, plan.schedule, inputs, settings),
        credits_discharge=settings.risk_term == "paper",
        real_time_price=expected_prices(site, inputs)[1].tolist(),
    )
    return replace(
        plan, position_kw=position_kw, cost=plan.cost + after - before, policy=policy.model_dump()
    )


LYAPUNOV = Method(
    name="lyapunov",
    description="A newsvendor bid, and batteries run by a virtual queue that weighs outages.",
    inputs=(POINT_FORECAST, FORECAST_ERRORS),
    settings_type=LyapunovSettings,
    planner=plan_two_stages,
    controller=controller_of,
)
