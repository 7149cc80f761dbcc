"""`lyapunov`: a newsvendor bid day-ahead, then drift-plus-penalty control of the batteries.

All devices but batteries run as under `forecast`. `tuning` chooses each battery's virtual queue,
`bidding` chooses the position, and `control` runs the queues in real time. The mathematics is in
`algorithm`, which cites its source. docs/methods/lyapunov.md lists the departures from it.
"""

from dataclasses import replace

from gridwright_solvers.methods.deterministic import plan_optimally
from gridwright_solvers.methods.inputs import FORECAST_ERRORS, POINT_FORECAST
from gridwright_solvers.methods.lyapunov.bidding import bid_kw, expected_prices
from gridwright_solvers.methods.lyapunov.control import LyapunovPolicy, controller_of
from gridwright_solvers.methods.lyapunov.settings import LyapunovSettings
from gridwright_solvers.methods.lyapunov.tuning import reserve_price, tuned_queues
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site import State


def plan_lyapunov(
    site: Site, inputs: PlanningInputs, start: State, settings: LyapunovSettings
) -> Plan:
    """Return the `forecast` plan, with a newsvendor bid and a virtual queue for each battery.

    A re-plan keeps the queues, which were chosen on weeks of data.
    """
    plan = plan_optimally(site, inputs, start, settings)
    inputs = inputs.part(slice(len(plan.position_kw)))
    kept = inputs.in_force.policy if inputs.in_force else None
    if kept and set((earlier := LyapunovPolicy.model_validate(kept)).queues) == set(site.batteries):
        queues, flat_price = earlier.queues, earlier.flat_price
    else:
        queues, flat_price = tuned_queues(site, plan.schedule, inputs, settings)
    policy = LyapunovPolicy(
        queues=queues,
        flat_price=flat_price,
        reserve_price=reserve_price(site, inputs, settings),
        credits_discharge=settings.risk_term == "paper",
        real_time_price=expected_prices(site, inputs)[1].tolist(),
    )
    if inputs.position_kw is not None:
        return replace(plan, policy=policy.model_dump())
    position_kw = bid_kw(site, plan, policy, inputs)
    before, after = (
        sum(bill(site, plan.schedule, kw, inputs.conditions, start).values())
        for kw in (plan.position_kw, position_kw)
    )
    cost = plan.cost + after - before
    return replace(plan, position_kw=position_kw, cost=cost, policy=policy.model_dump())


LYAPUNOV = Method(
    name="lyapunov",
    description="A newsvendor bid, and batteries run by a virtual queue that weighs outages.",
    inputs=(POINT_FORECAST, FORECAST_ERRORS),
    settings_type=LyapunovSettings,
    planner=plan_lyapunov,
    controller=controller_of,
    values_storage=True,
)
